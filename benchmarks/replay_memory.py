"""Peak memory of `untuned replay` as a file grows: `python -m benchmarks.replay_memory`.

Each size runs in a process of its own. The exit status is 1 if memory is not flat.
"""

import argparse
import csv
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

FLAT = 1.1  # the largest ratio of peaks that counts as flat
WARM_UP_ROWS = 1000


def orders(count: int) -> Iterator[dict[str, object]]:
    """Rows with what tempts a reader to grow: a unique key, and categories that keep arriving."""
    rng = random.Random(0)
    for index in range(count):
        weight, distance, zone = rng.lognormvariate(0, 1), rng.uniform(1, 900), rng.randrange(8)
        yield {
            "order": f"A{index}",
            "customer": f"C{index // 3}",
            "zone": f"zone {zone}",
            "weight": round(weight, 2),
            "distance": round(distance, 1),
            "cost": round(2 * weight + distance / 50 + zone + rng.gauss(0, 1), 2),
        }


def write(path: Path, count: int) -> None:
    with path.open("w", newline="") as file:
        if path.suffix == ".jsonl":
            file.writelines(json.dumps(row) + "\n" for row in orders(count))
        else:
            writer = csv.DictWriter(file, next(orders(1)))
            writer.writeheader()
            writer.writerows(orders(count))


def replay(path: Path, count: int) -> tuple[float, float]:
    """Replay a file of `count` rows, and return the peak resident MiB and the seconds taken."""
    write(path, count)
    command = [sys.executable, "-m", "app", "replay", str(path), "--target", "cost", "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0 or json.loads(output)["rows"] != count:
        sys.exit(f"the replay of {count:,} rows failed")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return peak, time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs=2, default=[100_000, 1_000_000])
    parser.add_argument("--format", choices=("csv", "jsonl"), default="csv")
    arguments = parser.parse_args()
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"orders.{arguments.format}")
        replay(path, WARM_UP_ROWS)  # a first run may compile, which would inflate its peak
        for count in arguments.rows:
            peak, seconds = replay(path, count)
            peaks.append(peak)
            print(f"{count:>11,} rows   {peak:6.1f} MiB   {seconds:6.1f} s", flush=True)
    ratio = peaks[1] / peaks[0]
    print(f"ratio of peaks: {ratio:.3f}")
    sys.exit(ratio > FLAT)


if __name__ == "__main__":
    main()
