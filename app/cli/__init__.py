"""The `untuned` command. Each subcommand is a module with `configure` and `run`."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from app import __version__
from app.errors import Fatal

COMMANDS = {
    "serve": "run the service",
    "demo": "run the service with simulated traffic, to watch it learn",
    "replay": "learn from a file of past examples, and print how well it went",
    "tenant": "create, list, limit, rotate, revoke or delete tenants",
    "backup": "copy the embedded store to a file, while it runs",
    "restore": "make a data directory from a backup",
    "repair": "mend an embedded store that will not start, keeping a copy",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="untuned", description="Online decisions with no learning rate to tune."
    )
    parser.add_argument("--version", action="version", version=f"untuned {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # only the chosen command pays for its imports
            module = importlib.import_module(f"app.cli.{name}")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    try:
        arguments.run(arguments)
    except Fatal as error:
        print(f"untuned: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
