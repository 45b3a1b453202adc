"""Prints the tables of docs/performance.md."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed import (
    batches,
    breadth,
    busy,
    fairness,
    growth,
    policies,
    restart,
    stalls,
    throughput,
)
from benchmarks.speed.product import Run

PARTS = {
    part.__name__: part
    for part in (
        throughput.requests,
        busy.busy_policy,
        policies.rankings,
        policies.restore_points,
        batches.batches,
        batches.model_age,
        breadth.many_models,
        breadth.many_streams,
        fairness.fairness,
        restart.restart,
        stalls.stalls,
        growth.dimensions,
        growth.actions,
        growth.crowds,
    )
}


def checkout(text: str) -> Path:
    """Without a package of its own there, Python would quietly run this checkout's."""
    if not Path(text, "app", "__main__.py").is_file():
        raise argparse.ArgumentTypeError(f"{text} is not a checkout of untuned")
    return Path(text).resolve()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", action="extend")
    parser.add_argument("--seconds", type=float, default=2, help="of each timed pass")
    parser.add_argument("--repeats", type=int, default=11, help="how many passes")
    parser.add_argument(
        "--against",
        type=checkout,
        metavar="DIRECTORY",
        help="another checkout, whose rates and restart are measured in turn with this one's",
    )
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        started = time.monotonic()
        with tempfile.TemporaryDirectory() as directory:
            run = Run(Path(directory), arguments.seconds, arguments.repeats, arguments.against)
            for line in PARTS[name](run):
                print(line, flush=True)
        print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
        print()
