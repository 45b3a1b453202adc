"""Pages of a few items out of many: untuned beside Vowpal Wabbit and Thompson sampling."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from app.policies import Outcome, Policy
from benchmarks.decisions.grid import with_error
from benchmarks.decisions.problems import Features, Floats, sigmoid
from benchmarks.markdown import heading, row

BATCH = 20
"""Pages whose clicks are reported together."""
VW_SETTINGS = [
    f"{exploration} -l {rate}"
    for exploration in ("--epsilon 0.02", "--epsilon 0.1", "--squarecb --gamma_scale 1000")
    for rate in (0.003, 0.03, 0.3)
]
SEGMENTS = ("phone", "tablet", "desktop")


class Shop(NamedTuple):
    items: int
    slots: int
    pages: int
    has_context: bool  # an item's appeal depends on the visitor's device and age
    cascades: bool  # the visitor reads down and stops at the first click

    @property
    def seen(self) -> Floats:
        """The chance that each slot is looked at, unless the visitor cascades."""
        return (
            np.ones(self.slots)
            if self.cascades
            else 1.0 / np.sqrt(1.0 + 2.0 * np.arange(self.slots))
        )

    def expected(self, appeals: Floats) -> float:
        """The clicks of a page whose items have these appeals."""
        return float(1.0 - np.prod(1.0 - appeals) if self.cascades else appeals @ self.seen)

    def clicks(self, appeals: Floats, rng: Generator) -> list[float]:
        clicks = rng.random(self.slots) < appeals * self.seen
        shown: list[float] = (
            1.0 * (clicks & (clicks.cumsum() == 1) if self.cascades else clicks)
        ).tolist()
        return shown


SHOPS = {
    "4 of 60, by position": Shop(60, 4, 10_000, False, False),
    "4 of 60, first click": Shop(60, 4, 10_000, False, True),
    "3 of 30 by visitor, by position": Shop(30, 3, 10_000, True, False),
    "3 of 30 by visitor, first click": Shop(30, 3, 10_000, True, True),
}
Page = tuple[list[int], Callable[[list[float]], None]]
"""The items shown, and the function that takes their clicks."""


class Ranker(Protocol):
    def choose(self, features: Features) -> Page: ...


class Untuned:
    def __init__(self, shop: Shop, rng: Generator) -> None:
        self._rng, self._policy = rng, Policy(list(map(str, range(shop.items))), slots=shop.slots)
        self._state, self._outcomes = self._policy.init(), list[Outcome]()

    def choose(self, features: Features) -> Page:
        if self._outcomes:
            self._state, self._outcomes = self._policy.learn(self._state, self._outcomes), []
        made = self._policy.decide(self._state, features, None, self._rng.random())

        def learn(clicks: list[float]) -> None:
            slots = [
                slot._replace(reward=click) for slot, click in zip(made.slots, clicks, strict=True)
            ]
            self._outcomes.append(
                Outcome(features, made.action, sum(clicks), record=made.record, slots=slots)
            )

        return [int(str(slot.action)) for slot in made.slots], learn


class Thompson:
    """From Beta(1, 1) priors, and told how the visitor reads.

    An impression counts by its chance of being seen. After a cascading visitor's click, none does.
    Each device is a problem of its own.
    """

    def __init__(self, shop: Shop, rng: Generator) -> None:
        self._shop, self._rng, self._counts = shop, rng, dict[object, Floats]()

    def choose(self, features: Features) -> Page:
        shop = self._shop
        clicked, seen = self._counts.setdefault(features.get("device"), np.zeros((2, shop.items)))
        draws = self._rng.beta(1.0 + clicked, 1.0 + np.maximum(seen - clicked, 0.0))
        items = np.argsort(-draws)[: shop.slots]

        def learn(clicks: list[float]) -> None:
            clicked[items] += clicks
            seen[items] += np.cumsum(clicks) == clicks if shop.cascades else shop.seen

        return items.tolist(), learn


class VowpalWabbit:
    """Its conditional contextual bandit, which crosses each slot with the rest by itself."""

    def __init__(self, shop: Shop, rng: Generator, settings: str) -> None:
        import vowpalwabbit

        options = f"--quiet --ccb_explore_adf -q sa --random_seed {rng.integers(2**30)} {settings}"
        self._shop, self._workspace = shop, vowpalwabbit.Workspace(options)
        self._items = [f"ccb action |a item{item}" for item in range(shop.items)]

    def choose(self, features: Features) -> Page:
        terms = (f"{k}={v}" if isinstance(v, str) else f"{k}:{v}" for k, v in features.items())
        head = [f"ccb shared |s constant {' '.join(terms)}", *self._items]
        chosen = [
            slot[0] for slot in self._workspace.predict(head + ["ccb slot |"] * self._shop.slots)
        ]

        def learn(clicks: list[float]) -> None:
            labelled = zip(chosen, clicks, strict=True)
            self._workspace.learn(
                head
                + [f"ccb slot {item}:{-click}:{chance} |" for (item, chance), click in labelled]
            )

        return [item for item, _ in chosen], learn


def play(shop: Shop, player: str, seed: int) -> tuple[float, float]:
    """The expected clicks of all its pages, and of the best. A `player` may be settings of VW's."""
    world, luck, choices = np.random.default_rng(seed).spawn(3)
    known: dict[str, Callable[[Shop, Generator], Ranker]] = {
        "untuned": Untuned,
        "Thompson": Thompson,
    }
    ranker = known.get(player, partial(VowpalWabbit, settings=player))(shop, choices)
    logits = world.normal(-3.6, 0.5, shop.items)
    by_device, by_age = world.normal(0.0, 0.8, (3, shop.items)), world.normal(0.0, 0.4, shop.items)
    earned = best = 0.0
    for _ in range(shop.pages // BATCH):
        reports = []
        for _ in range(BATCH):
            features: Features = {}
            margins = logits
            if shop.has_context:
                device, age = world.integers(3), round(world.normal(), 2)
                features = {"device": SEGMENTS[device], "age": age}
                margins = logits + by_device[device] + age * by_age
            (items, learn), appeals = ranker.choose(features), sigmoid(margins)
            earned += shop.expected(appeals[items])
            best += shop.expected(np.sort(appeals)[: -shop.slots - 1 : -1])
            reports.append((learn, shop.clicks(appeals[items], luck)))
        for learn, clicks in reports:
            learn(clicks)
    return earned, best


def report(names: Sequence[str], seeds: range) -> None:
    """Vowpal Wabbit's best settings are chosen in hindsight, for each shop, over the same seeds."""
    names = [name for name in names if name in ("untuned", "Thompson", "VW tuned")]
    ratios = [f"regret over {name}" for name in names[1:]]
    heading("Share of the best page's clicks, over the whole run", "Problem", *names, *ratios)
    with ProcessPoolExecutor() as pool:
        for title, shop in SHOPS.items():
            totals = []
            for name in names:
                players = VW_SETTINGS if name == "VW tuned" else [name]
                runs = zip(*itertools.product([shop], players, seeds), strict=True)
                played = np.reshape(list(pool.map(play, *runs)), (len(players), len(seeds), 2))
                totals.append(played[played[:, :, 0].sum(axis=1).argmax()].T)
            regrets = [(best - earned).sum() for earned, best in totals]
            shares = (with_error(earned / best) for earned, best in totals)
            row(title, *shares, *(f"{regrets[0] / regret:.2f}" for regret in regrets[1:]))
