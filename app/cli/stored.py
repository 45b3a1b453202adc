"""What the commands on the embedded store's files share."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from app import settings
from app.errors import Fatal


def add_data_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data-dir", help="the data directory (default: as for `untuned serve`)")


@contextlib.contextmanager
def data_dir(arguments: argparse.Namespace, doing: str) -> Iterator[Path]:
    """The directory, in a context where a failure of the file system is one line."""
    chosen = settings.load(**{"data_dir": arguments.data_dir} if arguments.data_dir else {})
    if chosen.redis_url and not arguments.data_dir:
        raise Fatal(
            f"{settings.PREFIX}REDIS_URL is set, and this command is for the embedded store; "
            "use your Redis's own tools, or give --data-dir"
        )
    try:
        yield chosen.data_dir.resolve()
    except OSError as error:
        raise Fatal(f"cannot {doing}: {error}") from None
