"""`untuned repair`: mend the embedded store's append-only file, keeping a copy."""

import argparse

from app.cli import stored
from app.store.embedded import files


def configure(parser: argparse.ArgumentParser) -> None:
    stored.add_data_dir(parser)
    parser.add_argument(
        "--discard",
        action="store_true",
        help="drop everything from the first damage on, acknowledged rounds included",
    )


def run(arguments: argparse.Namespace) -> None:
    with stored.data_dir(arguments, "repair the store") as directory:
        done = files.repair(directory, discard=arguments.discard)
    if done:
        print(f"removed the last {done.removed_bytes:,} bytes; the file as it was is {done.copy}")
    else:
        print(f"the store in {directory} is sound, and was left alone")
