"""`untuned backup`: copy the embedded store to one file, whether or not the service is running."""

import argparse
from pathlib import Path

from app.cli import stored
from app.store.embedded import files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a new file, such as monday.tar.gz")
    stored.add_data_dir(parser)


def run(arguments: argparse.Namespace) -> None:
    with stored.data_dir(arguments, f"back up to {arguments.file}") as directory:
        files.back_up(directory, arguments.file)
    print(f"backed up {directory} to {arguments.file}, {arguments.file.stat().st_size:,} bytes")
