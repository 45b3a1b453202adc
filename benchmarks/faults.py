"""The long fault run: `python -m benchmarks.faults`. Exits with 1 if anything was lost."""

import argparse
import sys
import tempfile
from pathlib import Path

from harness import faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=35_000, help="for each kind of Redis")
    parser.add_argument("--faults", type=int, default=20, help="for each kind of Redis")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Redis | acknowledged | lost | repeated | replay | faults |\n|---|---|---|---|---|---|")
    clean = True
    for topology in faults.TOPOLOGIES:
        with tempfile.TemporaryDirectory() as directory:
            verdict, struck = faults.run(
                Path(directory), topology, arguments.calls, arguments.faults, seed=arguments.seed
            )
        replay = f"differs: {', '.join(verdict.diverged)}" if verdict.diverged else "identical"
        kinds = ", ".join(f"{kind} ×{count}" for kind, count in sorted(struck.items()))
        cells = (
            topology,
            f"{verdict.acknowledged:,}",
            verdict.lost,
            verdict.repeated,
            replay,
            kinds,
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        clean &= verdict.clean
    return 0 if clean else 1


if __name__ == "__main__":
    sys.exit(main())
