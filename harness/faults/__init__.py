"""A fault test in the manner of Jepsen: clients, a nemesis, and a checker of the history."""

import contextlib
import random
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from harness.faults.checker import Verdict, check
from harness.faults.nemesis import TOPOLOGIES, Nemesis
from harness.faults.workload import Workload
from harness.processes import ROOT

__all__ = ["TOPOLOGIES", "Outcome", "run"]


class Outcome(NamedTuple):
    verdict: Verdict
    faults: Counter[str]


def run(
    directory: Path,
    topology: str,
    calls: int,
    faults: int,
    *,
    seed: int = 0,
    source: Path = ROOT,
    only: str | None = None,
) -> Outcome:
    """Go on until at least `calls` are acknowledged and `faults` have struck, spread evenly.

    `source` is the tree whose service is run; `only` keeps one kind of fault.
    """
    chance, struck = random.Random(seed), Counter[str]()
    with contextlib.ExitStack() as stack:
        nemesis = Nemesis(stack, directory, topology, source, chance)
        kinds = [only] if only else chance.sample(sorted(nemesis.faults), len(nemesis.faults))
        with Workload(nemesis.url, seed) as workload:
            for i in range(faults):
                workload.wait_for_more(calls // (faults + 1))
                time.sleep(chance.uniform(0, 0.05))
                nemesis.faults[kind := kinds[i % len(kinds)]]()
                struck[kind] += 1
            workload.wait_for_more(max(calls // (faults + 1), calls - len(workload.history)))
        return Outcome(check(nemesis.url, workload.history), struck)
