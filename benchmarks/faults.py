"""The long fault run: `python -m benchmarks.faults`. Exits with 1 if anything was lost."""

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from harness import faults
from harness.faults import TOPOLOGIES, Outcome
from harness.faults.checker import Verdict


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=1_000_000, help="over all the set-ups")
    parser.add_argument("--faults", type=int, default=200, help="over all the set-ups")
    parser.add_argument("--only", choices=TOPOLOGIES, action="append", help="run this set-up")
    parser.add_argument("--jobs", type=int, default=2, help="how many set-ups run at once")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    topologies = arguments.only or TOPOLOGIES
    calls, count = (math.ceil(n / len(topologies)) for n in (arguments.calls, arguments.faults))
    run = partial(_run, calls, count, arguments.seed)

    print("| Redis | acknowledged | lost | repeated | replay | checkpoints seen | faults |")
    print("|---|--:|--:|--:|---|--:|---|", flush=True)
    started, outcomes = time.monotonic(), []
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        runs = {topology: pool.submit(run, topology) for topology in topologies}
        for topology, running in runs.items():
            if error := running.exception():
                print(f"| {topology} | the run broke off: {error!r} |", flush=True)
                traceback.print_exception(error)
            else:
                outcomes.append(running.result())
                print(_row(topology, outcomes[-1]), flush=True)
    total = _total(outcomes)
    print(_row("all", total))
    print(f"\n{time.monotonic() - started:.0f} s")
    return 0 if total.verdict.clean and len(outcomes) == len(runs) else 1


def _run(calls: int, count: int, seed: int, topology: str) -> Outcome:
    with tempfile.TemporaryDirectory() as directory:
        return faults.run(Path(directory), topology, calls, count, seed=seed)


def _total(outcomes: list[Outcome]) -> Outcome:
    verdicts = [outcome.verdict for outcome in outcomes]
    verdict = Verdict(
        sum(verdict.acknowledged for verdict in verdicts),
        sum(verdict.lost for verdict in verdicts),
        sum(verdict.repeated for verdict in verdicts),
        sorted({name for verdict in verdicts for name in verdict.diverged}),
    )
    struck = Counter({"of any kind": sum(outcome.faults.total() for outcome in outcomes)})
    return Outcome(verdict, struck, sum(outcome.checkpoints for outcome in outcomes))


def _row(name: str, outcome: Outcome) -> str:
    acknowledged, lost, repeated, diverged = outcome.verdict
    replay = f"differs: {', '.join(diverged)}" if diverged else "identical"
    kinds = ", ".join(f"{kind} ×{count}" for kind, count in sorted(outcome.faults.items()))
    counts = f"{acknowledged:,} | {lost} | {repeated}"
    return f"| {name} | {counts} | {replay} | {outcome.checkpoints:,} | {kinds} |"


if __name__ == "__main__":
    sys.exit(main())
