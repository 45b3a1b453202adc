"""How often an interval misses the truth at any time in a run."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from app.jit.records import table_of
from app.policies import Estimate, Outcome, Outstanding, Policy, baseline_share, totals
from app.policies.evaluation import Bounds, Evaluator

ACTIONS = ("a", "b", "c")  # the first is the baseline
DAY = 480  # rounds
READINGS = 40
Share = float | Literal["auto"]


class World(NamedTuple):
    rates: tuple[float, float, float]
    swing: float = 0.0  # the part by which all rates rise and fall in a day
    tail: float = 0.0  # the σ of a sale's log-normal size, whose mean is 1
    delay: int = 0  # the most rounds that a reward of 0 takes; any other comes at once
    shares: tuple[Share, ...] = ("auto",)  # each holds for an equal part of the run
    is_log: bool = False  # of a rule that gives the baseline from 0.5% to 50%
    declared: Bounds | None = (0.0, 1.0)


WORLDS = {
    "no true lift": World((0.1, 0.1, 0.1)),
    "no true lift, no `reward_range`": World((0.1, 0.1, 0.1), declared=None),
    "rare clicks": World((0.005, 0.01, 0.007)),
    "rates that swing by the hour": World((0.1, 0.3, 0.2), swing=0.9),
    "late rewards, the clicks first": World((0.3, 0.5, 0.2), delay=100),
    "heavy-tailed sales": World((0.1, 0.15, 0.05), tail=1.5, declared=None),
    "changes of the share": World((0.1, 0.4, 0.2), shares=(0.5, 0.02, "auto", 0.01, 0.2)),
    "a log with small probabilities": World((0.3, 0.1, 0.2), is_log=True),
}


class Real:
    """The policy itself, which is told the time of day."""

    def __init__(self, world: World) -> None:
        def policy(share: Share) -> Policy:
            return Policy(ACTIONS, None, ACTIONS[0], world.declared, baseline_share=share)

        self._policies = {share: policy(share) for share in world.shares}
        self._policy = policy("auto")
        self._state = self._policy.init()

    def decide(self, level: float, share: Share, draw: float) -> tuple[list[float], int, Any]:
        self._policy, features = self._policies[share], {"sun": level}
        made = self._policy.decide(self._state, features, None, draw)
        chances = [each.probability for each in sorted(made.ranking)]
        return chances, ACTIONS.index(str(made.action)), (features, made.record)

    def learn(
        self, note: Any, action: int, reward: float, logged: float, late: Outstanding
    ) -> None:
        features, record = note
        row = Outcome(features, ACTIONS[action], reward, None, logged, None if logged else record)
        self._state = self._policy.learn(self._state, [row._replace(outstanding=late)])

    def estimates(self, late: Outstanding) -> list[Estimate]:
        return self._policy.evaluator(self._state, outstanding=late).estimates()


class Greedy:
    """The policy's evaluation and automatic share, with a far quicker way to choose."""

    def __init__(self, world: World) -> None:
        self._world, self._totals, self._share = world, totals.blank(), baseline_share.GENEROUS
        self._means, self._counts = [0.5] * 3, [1.0] * 3

    def decide(self, level: float, share: Share, draw: float) -> tuple[list[float], int, Any]:
        least, means = self._share if isinstance(share, str) else share, self._means
        chances = [least, 0.02, 0.02]
        chances[means.index(max(means))] += 0.96 - least
        return chances, _drawn(chances, draw), (chances, means.copy())

    def learn(
        self, note: Any, action: int, reward: float, logged: float, late: Outstanding
    ) -> None:
        chances, means = note
        actual, own = logged or chances[action], sum(map(float.__mul__, chances, means))
        weights = chances[action] / actual, (action == 0) / actual, 1.0 / 3.0 / actual
        limits = weights if logged else (0.0, 1.0 / chances[0], 1.0 / 3.0 / min(chances))
        predictions = own if logged else means[action], means[0], sum(means) / 3.0
        round = *weights, *limits, *predictions, means[action], own, reward, 0.0
        self._totals = totals.entered(self._totals, table_of(totals.Round, [round]))
        self._counts[action] += 1.0
        self._means[action] += (reward - self._means[action]) / self._counts[action]
        if self._totals.decisions % baseline_share.INTERVAL == 0 and not logged:
            self._share = baseline_share.automatic(self._evaluator(late))

    def estimates(self, late: Outstanding) -> list[Estimate]:
        return self._evaluator(late).estimates()

    def _evaluator(self, late: Outstanding) -> Evaluator:
        return Evaluator(self._totals, self._world.declared, self._world.is_log, late)


def misses(
    world: World, kind: Callable[[World], Real | Greedy], rounds: int, seed: int
) -> list[bool]:
    """Whether each of the four intervals ever missed its rule's true mean over the rounds so far.

    That is up to the latest round whose reward has come.
    """
    player, missed, truths = kind(world), [False] * 4, [(0.0, 0.0, 0.0)]
    waiting: list[tuple[float, int, Any, int, float, float]] = []
    frontier = learned = 0
    late = Outstanding()
    for turn, (level, draw, luck, size, wait) in enumerate(_turns(world, rounds, seed), 1):
        share = world.shares[(turn - 1) * len(world.shares) // rounds]
        chances, action, note = player.decide(level, share, draw)
        logged, rates = 0.0, [rate * level for rate in world.rates]
        if world.is_log:
            least = 0.005 * 100.0**wait
            action = _drawn(theirs := [least, 0.5, 0.5 - least], draw)
            logged = theirs[action]
        served, baseline, uniform = truths[-1]
        served += sum(map(float.__mul__, chances, rates))
        truths.append((served, baseline + rates[0], uniform + sum(rates) / 3.0))

        reward = size * (luck < rates[action])
        due = turn + (0.0 if reward else wait * world.delay)
        heapq.heappush(waiting, (due, turn, note, action, reward, logged))
        while waiting and waiting[0][0] <= turn:
            _, made, note, action, reward, logged = heapq.heappop(waiting)
            frontier, learned = max(frontier, made), learned + 1
            late = Outstanding(frontier - learned)
            player.learn(note, action, reward, logged, late)

        if turn % (rounds // READINGS) == 0 and frontier:
            means = [total / frontier for total in truths[frontier]]
            for rule, (_, lower, upper) in enumerate(player.estimates(late)):
                truth = [*means, means[0] - means[1]][rule]
                missed[rule] |= (
                    lower is not None and upper is not None and not lower <= truth <= upper
                )
    return missed


def _turns(world: World, rounds: int, seed: int) -> Iterator[Sequence[float]]:
    rng: Generator = np.random.default_rng(seed)
    levels = 1.0 + world.swing * np.sin(math.tau * np.arange(rounds) / DAY)
    sizes = rng.lognormal(-(world.tail**2) / 2.0, world.tail, rounds)
    draws, lucks, waits = rng.random((3, rounds))
    yield from np.column_stack([levels, draws, lucks, sizes, waits]).tolist()


def _drawn(chances: Sequence[float], draw: float) -> int:
    return (draw >= chances[0]) + (draw >= chances[0] + chances[1])
