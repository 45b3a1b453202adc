"""Simulated problems, in which the expected reward of every action is known."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from app.policies import Range

Floats = NDArray[np.float64]
Features = dict[str, float | str]


class Round(NamedTuple):
    features: Features
    actions: dict[str, Features]  # each id with its features; empty for a range
    mean: Callable[[Any], float]  # of the reward for an id or a number
    best: float


Noise = Callable[[Generator, Any, float], float]
"""Draws a reward, given the action and its mean."""


class Problem(NamedTuple):
    name: str
    rounds: Callable[[Generator], Iterator[Round]]
    noise: Noise
    length: int = 4500
    range: Range | None = None
    delay: int = 0  # rounds that each reward takes to come
    batch: int = 1  # rewards are reported only once in so many rounds


def click(rng: Generator, action: Any, mean: float) -> float:
    return float(rng.random() < mean)


def normal(rng: Generator, action: Any, mean: float) -> float:
    return mean + rng.normal()


def sale(rng: Generator, price: Any, mean: float) -> float:
    return float(price) if rng.random() * price < mean else 0.0


def basket(rng: Generator, action: Any, mean: float) -> float:
    """A sale of a log-normal size, whose mean is 100."""
    return 100.0 * rng.lognormal(-1.125, 1.5) if 100.0 * rng.random() < mean else 0.0


def offer(
    features: Features, means: Sequence[float] | Floats, actions: dict[str, Features] | None = None
) -> Round:
    actions = actions or {f"a{place}": {} for place in range(len(means))}
    by_id = dict(zip(actions, np.asarray(means, float).tolist(), strict=True))
    return Round(features, actions, by_id.__getitem__, max(by_id.values()))


def named(prefix: str, values: Floats) -> Features:
    return {f"{prefix}{place}": value for place, value in enumerate(values.tolist())}


def sigmoid(margins: Any) -> Any:
    return 0.5 + 0.5 * np.tanh(margins / 2.0)


def fixed(*means: float, noise: int = 0) -> Callable[[Generator], Iterator[Round]]:
    """Actions whose means never change, with some features that do not matter."""

    def rounds(rng: Generator) -> Iterator[Round]:
        shuffled = rng.permutation(means)
        while True:
            yield offer(named("x", rng.normal(size=noise)), shuffled)

    return rounds


def segments(count: int, actions: int) -> Callable[[Generator], Iterator[Round]]:
    """Each segment has a favourite of its own."""

    def rounds(rng: Generator) -> Iterator[Round]:
        rates = rng.uniform(0.1, 0.3, (count, actions))
        rates[range(count), rng.integers(actions, size=count)] = 0.7
        while True:
            segment = rng.integers(count)
            yield offer({"segment": f"s{segment}"}, rates[segment])

    return rounds


def linear(link: Callable[[Floats], Floats]) -> Callable[[Generator], Iterator[Round]]:
    """Ten actions and ten features, in units from 0.001 to a million."""

    def rounds(rng: Generator) -> Iterator[Round]:
        weights = rng.normal(size=(10, 10)) / math.sqrt(10.0)
        while True:
            context = rng.normal(size=10)
            yield offer(
                named("x", (context + 3.0) * np.logspace(-3, 6, 10)), link(weights @ context)
            )

    return rounds


def bands(rng: Generator) -> Iterator[Round]:
    """Each action suits one band of ages."""
    while True:
        age = rng.uniform(18.0, 78.0)
        suits = np.exp(-(((age - np.array([22.0, 40.0, 56.0, 74.0])) / 12.0) ** 2))
        yield offer({"age": age}, 0.1 + 0.6 * suits)


def crossed(rng: Generator) -> Iterator[Round]:
    """The best action depends on two categories together, and on neither alone."""
    while True:
        device, region = rng.integers(2), rng.integers(4)
        features = {"device": f"d{device}", "region": f"r{region}"} | named("x", rng.normal(size=3))
        yield offer(features, np.where(np.arange(2) == (device + region) % 2, 0.6, 0.2))


def quadrants(rng: Generator) -> Iterator[Round]:
    """The same with two of six numbers."""
    while True:
        context = rng.normal(size=6)
        margin = 2.0 * context[0] * context[1]
        yield offer(named("x", context), sigmoid(np.array([margin, -margin, -0.5])))


def codes(rng: Generator) -> Iterator[Round]:
    """Eight segments, which are sent as numbers."""
    favourites = rng.integers(4, size=8)
    while True:
        plan = rng.integers(8)
        yield offer({"plan": float(plan)}, np.where(np.arange(4) == favourites[plan], 0.6, 0.2))


def queries(rng: Generator) -> Iterator[Round]:
    """A text of common words, and one of the five that belong to each action."""
    while True:
        meant = rng.integers(4)
        words = [f"w{word}" for word in rng.zipf(1.3, 6)] + [f"k{meant}x{rng.integers(5)}"]
        text = " ".join(rng.permutation(words))
        yield offer({"query": text}, np.where(np.arange(4) == meant, 0.6, 0.2))


def catalogue(size: int, shown: int, life: int) -> Callable[[Generator], Iterator[Round]]:
    """Items whose features suit the user's. All of them are replaced every `life` rounds."""

    def rounds(rng: Generator) -> Iterator[Round]:
        taste, appeal = rng.normal(size=(4, 4)) / 3.0, rng.normal(size=4) / 3.0
        for batch in range(10**9):
            items = rng.normal(size=(size, 4))
            own = [named("f", 10.0 * item + 50.0) for item in items]
            for _ in range(life):
                user, some = rng.normal(size=4), rng.permutation(size)[:shown]
                rates = sigmoid(items[some] @ (taste @ user + appeal) - 1.0)
                yield offer(named("x", user), rates, {f"{batch}-{i}": own[i] for i in some})

    return rounds


def topics(rng: Generator) -> Iterator[Round]:
    """Articles are new every 100 rounds, and readers like those on their own topic."""
    for batch in range(10**9):
        about = rng.integers(5, size=12)
        articles: dict[str, Features] = {
            f"{batch}-{place}": {"topic": f"t{topic}"} for place, topic in enumerate(about)
        }
        for liked in rng.integers(5, size=100):
            yield offer({"likes": f"t{liked}"}, np.where(about == liked, 0.5, 0.1), articles)


def moods(rng: Generator) -> Iterator[Round]:
    """The context moves the rewards of thirty actions far more than the choice does."""
    means, weights = rng.permutation(np.linspace(0.0, 2.0, 30)), rng.normal(size=8)
    while True:
        context = rng.normal(size=8)
        yield offer(named("x", context), means + weights @ context)


def swapping(after: int) -> Callable[[Generator], Iterator[Round]]:
    def rounds(rng: Generator) -> Iterator[Round]:
        rates = np.array([0.5, 0.35, 0.3, 0.25, 0.1])
        for turn in range(10**9):
            yield offer({}, rates if turn < after else rates[[4, 1, 2, 3, 0]])

    return rounds


def swinging(after: int) -> Callable[[Generator], Iterator[Round]]:
    """The same swap, while all the rates fall to a quarter and rise again every 200 rounds."""

    def rounds(rng: Generator) -> Iterator[Round]:
        for turn, steady in enumerate(swapping(after)(rng)):
            factor = 0.4 if turn // 100 % 2 else 1.6
            yield offer({}, [factor * steady.mean(name) for name in steady.actions])

    return rounds


def arriving(after: int) -> Callable[[Generator], Iterator[Round]]:
    def rounds(rng: Generator) -> Iterator[Round]:
        for turn in range(10**9):
            yield offer({}, [0.3, 0.2, 0.1] if turn < after else [0.3, 0.2, 0.1, 0.5])

    return rounds


def improving(after: int) -> Callable[[Generator], Iterator[Round]]:
    """The worst action becomes the best, with no sign of it in the others' rewards."""

    def rounds(rng: Generator) -> Iterator[Round]:
        for turn in range(10**9):
            yield offer({}, [0.3, 0.2, 0.1 if turn < after else 0.6])

    return rounds


def turning(rng: Generator) -> Iterator[Round]:
    """The weights of four actions turn steadily, through a right angle in 4,000 rounds."""
    first, second = rng.normal(size=(2, 4, 3))
    for turn in range(10**9):
        context, angle = rng.normal(size=3), turn * math.pi / 8000.0
        weights = math.cos(angle) * first + math.sin(angle) * second
        yield offer(named("x", context), weights @ context + 2.0)


def pricing(name: str, span: Range, *demands: Callable[[Any], Any], cost: float = 0.0) -> Problem:
    """Each demand is a segment's chance of buying at a price. A sale earns that less the cost."""
    lower, upper, step = span
    prices = np.arange(lower, upper + step / 2, step) if step else np.linspace(lower, upper, 20_001)

    def one(segment: int, demand: Callable[[Any], Any]) -> Round:
        features: Features = {"segment": f"s{segment}"} if len(demands) > 1 else {}
        best = float(((prices - cost) * demand(prices)).max())
        return Round(features, {}, lambda price: float((price - cost) * demand(price)), best)

    def rounds(rng: Generator) -> Iterator[Round]:
        each = [one(*pair) for pair in enumerate(demands)]
        while True:
            yield each[rng.integers(len(each))]

    return Problem(name, rounds, lambda rng, price, mean: sale(rng, price - cost, mean), range=span)


def willing(middle: float, width: float, most: float = 1.0) -> Callable[[Any], Any]:
    return lambda price: most * sigmoid((middle - price) / width)


def cliff(edge: float, rate: float = 0.8) -> Callable[[Any], Any]:
    return lambda price: np.where(price <= edge, rate, 0.05 * rate)


def doses(rng: Generator) -> Iterator[Round]:
    """A number that is no price: the best depends on a feature, and a miss costs its square."""
    while True:
        ideal = rng.uniform(-3.0, 3.0)
        yield Round({"weight": 70.0 + 5.0 * ideal}, {}, _around(ideal), 5.0)


def _around(ideal: float) -> Callable[[Any], float]:
    return lambda dose: float(5.0 - 0.3 * (dose - ideal) ** 2)


CHANGES = {
    "the best and the worst swap": swapping,
    "they swap while all rates swing": swinging,
    "a better action appears": arriving,
    "only the worst improves": improving,
}
ACTIONS = (
    Problem("banners", fixed(0.1, 0.15, 0.2, 0.25, 0.3), click),
    Problem("idle features", fixed(0.1, 0.15, 0.2, 0.25, 0.3, noise=10), click),
    Problem("rare clicks", fixed(0.005, 0.01, 0.01, 0.02), click, 15_000),
    Problem("4% and 3%", fixed(0.04, 0.03), click, 15_000),
    Problem("100 actions", fixed(*np.linspace(0.05, 0.3, 97), 0.4, 0.5, 0.6), click),
    Problem("heavy tail", fixed(4.0, 6.0, 8.0, 12.0), basket, 6000),
    Problem("3 segments", segments(3, 4), click),
    Problem("30 segments", segments(30, 4), click),
    Problem("linear", linear(lambda margins: margins + 2.0), normal),
    Problem("logistic", linear(lambda margins: sigmoid(2.0 * margins)), click),
    Problem("bands", bands, click),
    Problem("crossed", crossed, click),
    Problem("quadrants", quadrants, click),
    Problem("codes", codes, click),
    Problem("queries", queries, click),
    Problem("moods", moods, normal),
    Problem("catalogue", catalogue(200, 20, 10**9), click),
    Problem("new items", catalogue(10, 10, 50), click),
    Problem("topics", topics, click),
    Problem("swap", swapping(2000), click),
    Problem("arrival", arriving(2000), click),
    Problem("turning", turning, normal),
)
PRICES = (
    pricing("price", Range(5.0, 50.0), willing(25.0, 5.0)),
    pricing("price at the edge", Range(1.0, 10.0), willing(25.0, 5.0)),
    pricing("price before a cliff", Range(0.0, 100.0), cliff(37.0)),
    pricing(
        "price in wide range", Range(100.0, 100_000.0, 50.0), lambda price: np.exp(-price / 4000.0)
    ),
    pricing("price in few steps", Range(0.001, 0.01, 0.001), willing(0.006, 0.001)),
    pricing("price, few buy", Range(10.0, 200.0, 1.0), willing(90.0, 20.0, 0.2)),
    pricing(
        "price by segment",
        Range(5.0, 80.0),
        willing(15.0, 3.0),
        willing(30.0, 6.0),
        willing(60.0, 10.0),
    ),
    pricing(
        "price by segment, few buy",
        Range(12.0, 60.0),
        willing(17.0, 4.0, 0.2),
        willing(27.0, 6.0, 0.1),
        willing(48.0, 8.0, 0.075),
        cost=10.0,
    )._replace(length=10_000),
    pricing("cliffs by segment", Range(1.0, 100.0, 1.0), cliff(30.0), cliff(70.0, 0.6)),
    Problem("dose", doses, normal, range=Range(-5.0, 5.0)),
)
