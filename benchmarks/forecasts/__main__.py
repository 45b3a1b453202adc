"""Prints the figures of docs/classes.md and docs/intervals.md."""

import argparse

from benchmarks.forecasts import classes, intervals

PARTS = {"classes": classes.report, "coverage": intervals.coverage, "jumps": intervals.jumps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    for name in [only] if only else PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
