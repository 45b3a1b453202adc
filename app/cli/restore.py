"""`untuned restore`: make a data directory from a backup."""

import argparse
from pathlib import Path

from app.cli import stored
from app.store.embedded import files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a file that `untuned backup` wrote")
    stored.add_data_dir(parser)


def run(arguments: argparse.Namespace) -> None:
    with stored.data_dir(arguments, f"restore {arguments.file}") as directory:
        files.restore(arguments.file, directory)
    print(f"restored {arguments.file} to {directory}")
