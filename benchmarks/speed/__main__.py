"""Prints the tables of docs/performance.md."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.speed import growth, stalls, throughput

PARTS = {
    part.__name__: part
    for part in (
        throughput.requests,
        throughput.batches,
        stalls.stalls,
        growth.dimensions,
        growth.crowds,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--seconds", type=int, default=2, help="of each timed run")
    parser.add_argument("--repeats", type=int, default=11)
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        with tempfile.TemporaryDirectory() as directory:
            for line in PARTS[name](Path(directory), arguments.seconds, arguments.repeats):
                print(line, flush=True)
        print()
