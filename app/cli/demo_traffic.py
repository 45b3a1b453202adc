"""Simulated callers. Each is a generator that plays one round at a time through the HTTP API."""

import itertools
import math
import random
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import httpx

Post = Callable[[str, Any], Any]
Caller = Callable[[Post, random.Random], Iterator[None]]

_FAST_ROUNDS = 300  # played at full speed, so that the charts start with a shape
_PAUSE_SECONDS = 0.1


def _stock_level(post: Post, chance: random.Random) -> Iterator[None]:
    """A shortage costs three times a surplus. The baseline always orders 100."""
    [order] = post("predict", None)["iterate"]
    for day in itertools.count():
        demand = chance.gauss(120 + 25 * math.sin(day / 400), 15)
        loss, baseline = (max(3 * (demand - each), each - demand) for each in (order, 100))
        report = {
            "gradient": [-3 if demand > order else 1],
            "loss": loss,
            "baseline_loss": baseline,
        }
        [order] = post("feedback", report)["iterate"]
        yield


def _forecast_blend(post: Post, chance: random.Random) -> Iterator[None]:
    """Weights over three forecasters of unequal skill. The baseline weighs them equally."""
    weights = post("predict", None)["iterate"]
    while True:
        errors = [chance.gauss(0, spread) for spread in (1, 2, 4)]
        error = math.fsum(w * e for w, e in zip(weights, errors, strict=True))
        losses = {"loss": error**2, "baseline_loss": (sum(errors) / 3) ** 2}
        weights = post("feedback", {"gradient": [2 * error * e for e in errors], **losses})[
            "iterate"
        ]
        yield


def _far_answer(post: Post, chance: random.Random) -> Iterator[None]:
    """The paper's learner with its answer 5,000 away, which earns it a note."""
    [guess] = post("predict", None)["iterate"]
    while True:
        miss = guess - chance.gauss(5000, 100)
        [guess] = post("feedback", {"gradient": [math.copysign(1, miss)], "loss": abs(miss)})[
            "iterate"
        ]
        yield


def _delivery_minutes(post: Post, chance: random.Random) -> Iterator[None]:
    zones = {"centre": 6, "north": 2, "harbour": 9, "suburbs": 0}
    while True:
        km, items, rain = chance.uniform(0.5, 12), chance.randint(1, 8), chance.random() < 0.25
        zone = chance.choice(list(zones))
        minutes = 9 + 2.5 * km + 0.8 * items + 5 * rain + zones[zone] + chance.gauss(0, 3)
        features = {"km": km, "items": items, "rain": rain, "zone": zone}
        post("feedback", {"features": features, "label": minutes})
        yield


def _tickets(post: Post, chance: random.Random) -> Iterator[None]:
    """Each word of a ticket is one of its team's, or else of any team's."""
    teams = {
        "billing": ["invoice", "charged", "refund", "card"],
        "delivery": ["parcel", "late", "courier", "address"],
        "accounts": ["password", "locked", "email", "login"],
    }
    common = [*itertools.chain(*teams.values()), "please", "help", "order", "today"]
    while True:
        team = chance.choice(list(teams))
        words = [chance.choice(teams[team] if chance.random() < 0.5 else common) for _ in range(6)]
        post("feedback", {"features": {"text": " ".join(words)}, "label": team})
        yield


def _clicks(post: Post, chance: random.Random) -> Iterator[None]:
    """Only a click gets a label; the rest take the default when their wait ends."""
    slots = {"top": 0.8, "side": -0.6, "footer": -2.0}
    for view in itertools.count():
        slot, discount = chance.choice(list(slots)), chance.choice([0, 10, 20, 30])
        post("predict", {"features": {"slot": slot, "discount": discount}, "id": f"view-{view}"})
        if chance.random() < 1 / (1 + math.exp(1.5 - slots[slot] - 0.05 * discount)):
            post("feedback", {"id": f"view-{view}", "label": 1})
        yield


def _banners(post: Post, chance: random.Random) -> Iterator[None]:
    """Each device has its own best banner. The baseline always shows the first."""
    rates = {
        "phone": {"new-in": 0.15, "sale": 0.2, "free-delivery": 0.5},
        "desktop": {"new-in": 0.2, "sale": 0.55, "free-delivery": 0.15},
    }
    while True:
        device = chance.choice(list(rates))
        decision = post("predict", {"features": {"device": device}})
        clicked = chance.random() < rates[device][decision["action"]]
        post("feedback", {"id": decision["id"], "reward": int(clicked)})
        yield


def _price(post: Post, chance: random.Random) -> Iterator[None]:
    """The reward is the revenue. Members will pay more. The baseline always asks 12."""
    while True:
        member = chance.random() < 0.3
        decision = post("predict", {"features": {"member": member}})
        bought = chance.gauss(36 if member else 27, 6) > decision["action"]
        post("feedback", {"id": decision["id"], "reward": decision["action"] * bought})
        yield


_PRODUCTS = {
    "mug": 0.1,
    "cap": 0.15,
    "pen": 0.05,
    "bag": 0.5,
    "lamp": 0.2,
    "socks": 0.35,
    "tea": 0.6,
}


def _shelf(post: Post, chance: random.Random) -> Iterator[None]:
    """Three of seven products. Each slot is seen by 60% of those who see the one above."""
    while True:
        page = post("predict", {})
        rates = [_PRODUCTS[slot["action"]] * 0.6**place for place, slot in enumerate(page["slots"])]
        post("feedback", {"id": page["id"], "rewards": [chance.random() < rate for rate in rates]})
        yield


_CALLERS: dict[str, tuple[dict[str, Any], Caller]] = {
    "policies/simulated-banners": (
        {
            "actions": ["new-in", "sale", "free-delivery"],
            "baseline": "new-in",
            "reward_range": [0, 1],
        },
        _banners,
    ),
    "policies/simulated-price": (
        {"range": {"lower": 5, "upper": 50, "step": 1}, "baseline": 12},
        _price,
    ),
    "policies/simulated-shelf": (
        {
            "actions": list(_PRODUCTS),
            "slots": 3,
            "baseline": ["mug", "cap", "bag"],
            "reward_range": [0, 1],
        },
        _shelf,
    ),
    "streams/simulated-stock-level": (
        {"dimension": 1, "learner": "guarded", "domain": {"type": "box", "lower": 0}},
        _stock_level,
    ),
    "streams/simulated-forecast-blend": (
        {"dimension": 3, "learner": "guarded", "domain": {"type": "simplex"}},
        _forecast_blend,
    ),
    "streams/simulated-far-answer": ({"dimension": 1}, _far_answer),
    "models/simulated-delivery-minutes": ({"interval": 0.8}, _delivery_minutes),
    "models/simulated-tickets": ({"loss": "multiclass"}, _tickets),
    "models/simulated-clicks": (
        {"loss": "logistic", "label_wait_seconds": 3, "default_label": 0},
        _clicks,
    ),
}


def start(address: str, key: str | None) -> None:
    headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
    http = httpx.Client(base_url=f"{address}/v1", headers=headers, timeout=300, trust_env=False)
    for path in _CALLERS:
        threading.Thread(target=_play, args=(http, path), daemon=True).start()


def _play(http: httpx.Client, path: str) -> None:
    def post(verb: str, body: Any) -> Any:
        return http.post(f"{path}/{verb}", json=body).raise_for_status().json()

    config, caller = _CALLERS[path]
    try:
        http.put(path, json=config).raise_for_status()
        for played, _ in enumerate(caller(post, random.Random(path))):
            time.sleep(_PAUSE_SECONDS if played > _FAST_ROUNDS else 0)
    except httpx.HTTPError:  # the service is stopping, or a visitor has deleted this one
        return
