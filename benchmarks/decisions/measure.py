"""Plays a problem, and says what share of the best possible reward was earned."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.decisions import players
from benchmarks.decisions.players import Linear, Player
from benchmarks.decisions.problems import Floats, Problem, Round, offer
from benchmarks.decisions.tables import Row

FIRST_SEED = 1000
"""Those below were used in design."""
LEVELS = 16
"""The peers choose among this many evenly spaced numbers of a range."""

Entrant = Callable[[Generator, Problem, Sequence[Round]], Player]
"""Makes a player, which may look at all the contexts beforehand to standardise them."""


def untuned(rng: Generator, problem: Problem, turns: Sequence[Round]) -> Player:
    return players.Untuned(rng, problem.range)


def thompson(rng: Generator, problem: Problem, turns: Sequence[Round]) -> Player:
    return players.Thompson(rng)


def vowpal_wabbit(settings: str) -> Entrant:
    return lambda rng, problem, turns: players.VowpalWabbit(rng, settings)


def linucb(width: float) -> Entrant:
    return lambda rng, problem, turns: Linear(rng, turns, partial(players.LinUCB, width))


def bayesian_bandits(rng: Generator, problem: Problem, turns: Sequence[Round]) -> Player:
    return Linear(rng, turns, partial(players.BayesianBandits, rng))


ENTRANTS: dict[str, Sequence[Entrant]] = {
    "untuned": [untuned],
    "Thompson": [thompson],
    "VW": [vowpal_wabbit(players.VW_DEFAULT)],
    "VW tuned": [vowpal_wabbit(settings) for settings in players.VW_SETTINGS],
    "LinUCB tuned": [linucb(width) for width in players.LINUCB_WIDTHS],
    "bayesianbandits": [bayesian_bandits],
}
"""Where there are several, the best on each problem is reported, chosen in hindsight."""


def as_problem(name: str, rows: Sequence[Row]) -> Problem:
    """A table as a bandit problem, with a reward of 1 for naming a row's class."""
    classes = sorted({label for _, label in rows})
    turns = [offer(features, [float(label == one) for one in classes]) for features, label in rows]
    return Problem(name, lambda rng: iter(turns), lambda rng, action, mean: mean, len(rows))


def play(problem: Problem, entrant: Entrant, seed: int) -> Floats:
    """Two rows, by round: the expected reward of the action taken, and that of the best."""
    world, luck, choices = np.random.default_rng(seed).spawn(3)
    turns = list(itertools.islice(problem.rounds(world), problem.length))
    if problem.range and entrant is not untuned:
        levels: dict[Any, Any] = {x: {} for x in np.linspace(*problem.range[:2], LEVELS).tolist()}
        turns = [turn._replace(actions=levels) for turn in turns]
    player, earned = entrant(choices, problem, turns), []
    waiting: deque[tuple[Callable[[float], None], float]] = deque()
    for turn in turns:
        action, learn = player.choose(turn)
        earned.append(turn.mean(action))
        waiting.append((learn, problem.noise(luck, action, earned[-1])))
        while len(earned) % problem.batch == 0 and len(waiting) > problem.delay:
            learn, reward = waiting.popleft()
            learn(reward)
    return np.array([earned, [turn.best for turn in turns]])


def share(played: Floats) -> float:
    earned, best = played.sum(axis=1)
    return float(earned / best)


def last_third(played: Floats) -> float:
    return share(played[:, -played.shape[1] // 3 :])
