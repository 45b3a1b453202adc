"""Untuned and its peers behind one pair of verbs."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from app.policies import Outcome, Policy, Range
from benchmarks.decisions.problems import Features, Floats, Round

VW_DEFAULT = "--squarecb"
VW_SETTINGS = (
    VW_DEFAULT,
    "--epsilon 0.05",
    "--squarecb --coin",
    *(
        f"{exploration} -l {rate}"
        for rate in (0.03, 0.3, 3)
        for exploration in (
            "--epsilon 0",
            "--epsilon 0.02",
            "--squarecb --gamma_scale 100",
            "--squarecb --gamma_scale 1000",
            "--cover 4 --nounif",
            "--regcbopt",
        )
    ),
)
LINUCB_WIDTHS = (0.1, 0.3, 1.0)


Choice = tuple[Any, Callable[[float], None]]
"""An action, and the function that learns its reward whenever that comes."""


class Player(Protocol):
    def choose(self, turn: Round) -> Choice: ...


class Untuned:
    def __init__(self, rng: Generator, span: Range | None = None) -> None:
        self._rng, self.policy = rng, Policy(range=span)
        self.state = self.policy.init()

    def choose(self, turn: Round) -> Choice:
        actions = [{"id": name, "features": own} for name, own in turn.actions.items()]
        made = self.policy.decide(self.state, turn.features, actions or None, self._rng.random())

        def learn(reward: float) -> None:
            outcome = Outcome(turn.features, made.action, reward, record=made.record)
            self.state = self.policy.learn(self.state, [outcome])

        return made.action, learn


class Thompson:
    """For clicks, from a Beta(1, 1) prior. Each different context is a problem of its own."""

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self._counts: dict[Any, Floats] = {}

    def choose(self, turn: Round) -> Choice:
        categories = tuple(value for value in turn.features.values() if isinstance(value, str))
        counts = self._counts.setdefault(categories, np.ones((2, len(turn.actions))))
        place = self._rng.beta(counts[1], counts[0]).argmax()

        def learn(reward: float) -> None:
            counts[int(reward), place] += 1.0

        return list(turn.actions)[place], learn


class VowpalWabbit:
    """With the context crossed with each action's id and features, and cost as minus the reward."""

    def __init__(self, rng: Generator, settings: str) -> None:
        import vowpalwabbit

        self._rng = rng
        self._workspace = vowpalwabbit.Workspace(f"--quiet --cb_explore_adf -q sa {settings}")
        self._numbers: dict[Any, int] = {}

    def choose(self, turn: Round) -> Choice:
        lines = [f"shared |s {self._text(turn.features)}"]
        for name, own in turn.actions.items():
            lines.append(f"|a {self._text({'id': str(name), **own})}")
        chances = np.cumsum(self._workspace.predict(lines))
        place = int(chances.searchsorted(self._rng.random() * chances[-1], "right"))
        chance = chances[place] - (chances[place - 1] if place else 0.0)

        def learn(reward: float) -> None:
            lines[place + 1] = f"0:{-reward}:{min(chance, 1.0)} {lines[place + 1]}"
            self._workspace.learn(lines)

        return list(turn.actions)[place], learn

    def _text(self, features: Features) -> str:
        """Names are numbered, since the format reserves characters."""
        numbers, terms = self._numbers, _one_hot(features).items()
        return " ".join(f"f{numbers.setdefault(name, len(numbers))}:{x}" for name, x in terms)


class Columns:
    """One-hot categories, numbers standardised in hindsight, and a constant."""

    def __init__(self, rows: Sequence[Features]) -> None:
        names = dict.fromkeys(name for row in rows for name in _one_hot(row))
        self._places = {name: place for place, name in enumerate(names, 1)}
        self._mean, self._spread = np.zeros(len(names) + 1), np.ones(len(names) + 1)
        table = np.array([self.of(row) for row in rows])
        numeric = np.array([False, *(isinstance(name, str) for name in names)])
        numeric &= table.std(axis=0) > 0.0
        self._mean[numeric] = table.mean(axis=0)[numeric]
        self._spread[numeric] = table.std(axis=0)[numeric]

    def of(self, features: Features) -> Floats:
        row = np.zeros(len(self._mean))
        row[0] = 1.0
        for name, value in _one_hot(features).items():
            row[self._places[name]] = value
        return (row - self._mean) / self._spread


class Scorer(Protocol):
    def score(self, rows: Floats) -> Floats: ...
    def learn(self, row: Floats, reward: float) -> None: ...


class Linear:
    """A model for each action; or if they have features, one model of those times the context."""

    def __init__(self, rng: Generator, turns: Sequence[Round], model: Callable[[], Scorer]) -> None:
        self._rng = rng
        self._context = Columns([turn.features for turn in turns])
        described = [own for turn in turns for own in turn.actions.values() if own]
        self._traits = Columns(described) if described else None
        self._models: dict[Any, Scorer] = defaultdict(model)

    def choose(self, turn: Round) -> Choice:
        names, context = list(turn.actions), self._context.of(turn.features)
        if self._traits:
            traits = np.array([self._traits.of(own) for own in turn.actions.values()])
            rows, models = np.kron(traits, context), [self._models[None]] * len(names)
            scores = models[0].score(rows)
        else:
            rows, models = np.tile(context, (len(names), 1)), [self._models[name] for name in names]
            scores = np.concatenate([model.score(context[None]) for model in models])
        place = self._rng.choice(np.flatnonzero(scores == scores.max()))
        return names[place], partial(models[place].learn, rows[place])


class LinUCB:
    """Li, Chu, Langford and Schapire (2010), with a ridge of 1."""

    def __init__(self, width: float) -> None:
        self._width, self._inverse, self._cross = width, np.zeros((0, 0)), np.zeros(0)

    def score(self, rows: Floats) -> Floats:
        if not len(self._cross):
            self._inverse, self._cross = np.eye(rows.shape[1]), np.zeros(rows.shape[1])
        gains = rows @ self._inverse
        scores: Floats = gains @ self._cross + self._width * np.sqrt((gains * rows).sum(axis=1))
        return scores

    def learn(self, row: Floats, reward: float) -> None:
        gain = self._inverse @ row
        gain /= math.sqrt(1.0 + gain @ row)
        self._inverse -= np.outer(gain, gain)
        self._cross += reward * row


class BayesianBandits:
    """Thompson sampling from that package's regression with unknown noise, as it comes."""

    def __init__(self, rng: Generator) -> None:
        from bayesianbandits import NormalInverseGammaRegressor

        self._model = NormalInverseGammaRegressor(random_state=rng)

    def score(self, rows: Floats) -> Floats:
        return np.ravel(self._model.sample(rows))

    def learn(self, row: Floats, reward: float) -> None:
        self._model.partial_fit(row[None], np.array([reward]))


def _one_hot(features: Features) -> dict[str | tuple[str, str], float]:
    return {
        (name, value) if isinstance(value, str) else name: 1.0 if isinstance(value, str) else value
        for name, value in features.items()
    }
