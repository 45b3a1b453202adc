"""A fault test in the manner of Jepsen: callers, a nemesis, and a checker of the history."""

import contextlib
import random
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import redis

from harness.faults.checker import Verdict, check
from harness.faults.nemesis import DROPS, TOPOLOGIES, Nemesis
from harness.faults.subjects import SUBJECTS
from harness.faults.workload import Workload
from harness.processes import ROOT, wait_for

__all__ = ["TOPOLOGIES", "Outcome", "run"]

_LEAST_BETWEEN_FAULTS = 100  # calls; more than were under way, so the service has recovered


class Outcome(NamedTuple):
    verdict: Verdict
    faults: Counter[str]
    checkpoints: int  # at least so many were followed by a log


def run(
    directory: Path,
    topology: str,
    calls: int,
    faults: int | None = None,
    *,
    seed: int = 0,
    source: Path = ROOT,
    only: str | None = None,
) -> Outcome:
    """Go on until at least `calls` are acknowledged and `faults` have struck, spread evenly. By
    default, each kind of fault strikes once.

    `source` is the tree whose service is run; `only` keeps one kind of fault.
    """
    chance, struck, checkpoints = random.Random(seed), Counter[str](), set[bytes | None]()
    with contextlib.ExitStack() as stack:
        nemesis = Nemesis(stack, directory, topology, source, chance)
        with Workload(nemesis.service.port, seed) as workload:

            def reached(goal: int) -> bool:
                key = random.choice(SUBJECTS).key
                with contextlib.suppress(redis.RedisError):
                    checkpoints.add(nemesis.primary_of(key).call("HGET", key, "base"))
                return workload.acknowledged >= goal

            def go_on_until(goal: int) -> None:
                goal = max(goal, workload.acknowledged + _LEAST_BETWEEN_FAULTS)
                wait_for(partial(reached, goal), f"{goal} calls", 600)

            nemesis.faults["HTTP replies dropped"] = partial(workload.drop_replies, DROPS)
            kinds = [only] if only else chance.sample(sorted(nemesis.faults), len(nemesis.faults))
            faults = len(kinds) if faults is None else faults
            for i in range(faults):
                go_on_until(calls * (i + 1) // (faults + 1))
                nemesis.faults[kind := kinds[i % len(kinds)]]()
                struck[kind] += 1
            go_on_until(calls)
        verdict = check(stack.enter_context(nemesis.service.http()), workload.history)
        return Outcome(verdict, struck, len(checkpoints - {None}))
