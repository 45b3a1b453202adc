"""What a ranking costs beside a single decision, and what a restore point takes."""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

from app.policies import Outcome, Policy
from benchmarks.speed.load import Load
from benchmarks.speed.product import Product, Run
from benchmarks.speed.turns import row, spread, table

_ITEMS = [f"item-{i}" for i in range(60)]
_CONTEXTS = [
    {f"x{i}": x for i, x in enumerate(numbers)}
    for numbers in np.random.default_rng(0).normal(size=(10_000, 10)).round(2).tolist()
]


def rankings(run: Run) -> Iterator[str]:
    """Five slots over one action, among 60 with ten features of context."""
    yield table("time of", "µs for one action", "µs for five slots", "ratio")
    passes = [[_in_process(slots) for slots in (None, 5)] for _ in range(run.repeats)]
    for part, name in enumerate(("deciding, in process", "learning in batches, in process")):
        yield _compared(name, [[each[part] for each in pair] for pair in passes])
    with Product(run.directory) as product:
        http, loads = product.http(product.key), []
        for slots in (None, 5):
            path = f"/v1/policies/slots-{slots}"
            config = {"actions": _ITEMS, "slots": slots, "default_reward": 0}
            http.put(path, json=config).raise_for_status()
            http.post(f"{path}/batch", json={"examples": _log(slots)}).raise_for_status()
            bodies = [{"features": features} for features in _CONTEXTS[:1000]]
            loads.append(Load(product.url, f"{path}/predict", bodies, product.key))
        times = [[1e6 / load.run(run.seconds).rate for load in loads] for _ in range(run.repeats)]
        yield _compared("`predict`, over HTTP", times)


def restore_points(run: Run) -> Iterator[str]:
    """Each after 10,000 rounds with ten features."""
    rng = np.random.default_rng(0)
    labelled = [{"features": x, "label": x["x0"] * x["x1"] + rng.normal()} for x in _CONTEXTS]

    def logged(actions: list[Any]) -> list[Any]:
        choices = rng.integers(len(actions), size=len(_CONTEXTS)).tolist()
        return [
            {"features": x, "action": actions[i], "reward": rng.random() < 0.1}
            for x, i in zip(_CONTEXTS, choices, strict=True)
        ]

    cases = {
        "a policy of ten actions": ("policies", {"actions": _ITEMS[:10]}, logged(_ITEMS[:10])),
        "a policy with a range of 46 steps": (
            "policies",
            {"range": {"lower": 5, "upper": 50, "step": 1}},
            logged(list(range(5, 51))),
        ),
        "a model": ("models", {}, labelled),
        'a model with `"forest": false`': ("models", {"forest": False}, labelled),
    }
    yield table("of", "state, KB", "a point, KB")
    with Product(run.directory) as product:
        http, store = product.http(product.key), product.embedded()
        for number, (name, (kind, config, examples)) in enumerate(cases.items()):
            path = f"/v1/{kind}/case-{number}"
            http.put(path, json=config).raise_for_status()
            http.post(f"{path}/batch", json={"examples": examples}, timeout=300).raise_for_status()
            snapshot = http.get(f"{path}/snapshot").content  # whose state becomes the only point
            http.put(f"{path}/snapshot?replace=true", content=snapshot).raise_for_status()
            keys = (next(store.scan_iter(f"*case-{number}}}:{end}")) for end in ("state", "points"))
            yield row(
                name, *(f"{(store.memory_usage(key, samples=0) or 0) / 1000:,.0f}" for key in keys)
            )


def _compared(name: str, passes: list[list[float]]) -> str:
    one, five = zip(*passes, strict=True)
    return row(name, f"{median(one):.0f}", f"{median(five):.0f}", spread(five, one))


def _log(slots: int | None) -> list[dict[str, Any]]:
    rng, rows = np.random.default_rng(0), []
    for features in _CONTEXTS[:2000]:
        items, clicks = rng.permutation(_ITEMS)[:5].tolist(), (rng.random(5) < 0.05).tolist()
        page = {"slots": [{"action": item} for item in items], "rewards": clicks}
        rows.append(
            {"features": features} | (page if slots else {"action": items[0], "reward": clicks[0]})
        )
    return rows


def _in_process(slots: int | None) -> tuple[float, float]:
    """The microseconds to decide and to learn, in the last of four batches of 500."""
    rng, policy = np.random.default_rng(0), Policy(_ITEMS, slots=slots)
    state = policy.init()
    for first in range(0, 2000, 500):
        contexts, started = _CONTEXTS[first : first + 500], time.perf_counter()
        made = [policy.decide(state, features, None, rng.random()) for features in contexts]
        deciding, outcomes = time.perf_counter() - started, []
        for features, each in zip(contexts, made, strict=True):
            page = [slot._replace(reward=float(rng.random() < 0.05)) for slot in each.slots]
            reward = float(rng.random() < 0.05)
            outcomes.append(Outcome(features, each.action, reward, record=each.record, slots=page))
        started = time.perf_counter()
        state = policy.learn(state, outcomes)
    return 2000.0 * deciding, 2000.0 * (time.perf_counter() - started)
