"""What the fault test teaches. A new kind of resource is one class here, listed in `SUBJECTS`."""

import json
import random
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from app.learners import Feedback
from app.models import Example
from app.policies import Outcome
from app.service.models.engine import ModelEngine
from app.service.policies.engine import PolicyEngine
from app.service.streams.engine import StreamEngine
from app.store.keys import Ref

Post = Callable[[str, Any], Awaitable[Any]]
"""Sends a body to a path under one idempotency key, until it is acknowledged."""


class Acknowledged(NamedTuple):
    round: int  # the round in the reply
    sent: Any
    answer: Any


_UNSEEN = {
    "live.starts",
    "counts.automatic_share",
    *(
        f"live.sums.{name}"
        for name in ("predictions", "corrections", "squares", "largest", "weight_limit")
    ),
}


class Replay(NamedTuple):
    answers: list[Any]
    state: dict[str, Any]  # the fields of a snapshot's state that follow from the calls alone


class Subject(ABC):
    kind: ClassVar[str]

    def __init__(self, name: str, **config: Any) -> None:
        self.name = name
        self.config = config
        self.path = f"/v1/{self.kind}/{name}"
        self.key = Ref("default", self.kind, name).key("state")

    @abstractmethod
    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        """Make the calls of one round."""

    @abstractmethod
    def replay(self, config: dict[str, Any], calls: list[Acknowledged]) -> Replay:
        """Learn the calls in order, in this process, given the configuration of a snapshot."""

    def comparable(self, state: dict[str, Any]) -> dict[str, Any]:
        """A snapshot's state, without any part of a field that does not follow from the calls."""
        return state


class Stream(Subject):
    kind = "streams"

    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        gradient = [chance.gauss(0.1, 1) for _ in range(self.config["dimension"])]
        reply = await post(f"{self.path}/feedback", {"gradient": gradient})
        return Acknowledged(reply["round"], gradient, reply["iterate"])

    def replay(self, config: dict[str, Any], calls: list[Acknowledged]) -> Replay:
        engine = StreamEngine(json.dumps(config).encode())
        stored = engine.initial(0.0)
        state, answers = engine.stream.init(), []  # in plain Python, whatever the service ran
        for call in calls:
            state = engine.stream.update(state, Feedback(np.array(call.sent)))
            answers.append(engine.stream.predict(state).tolist())
        exported = engine.export(stored._replace(learner=engine.learner.flat.numbers(state)))
        return Replay(answers, {"learner": exported["learner"]})


class Model(Subject):
    kind = "models"

    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        features, label = self._draw(chance)
        reply = await post(f"{self.path}/feedback", {"features": features, "label": label})
        return Acknowledged(reply["round"], Example(features, label), reply["prediction"])

    def replay(self, config: dict[str, Any], calls: list[Acknowledged]) -> Replay:
        engine = ModelEngine(json.dumps(config).encode())
        stored, examples = engine.initial(0.0), [call.sent for call in calls]
        state, fresh = engine.model.learn(stored.model, examples)
        pairs = zip(fresh, examples, strict=True)
        answers = [made if example.served is None else example.served for made, example in pairs]
        exported = engine.export(stored._replace(model=state))
        return Replay(answers, {part: exported[part] for part in ("names", "arrays")})

    def _draw(self, chance: random.Random) -> tuple[dict[str, Any], float]:
        x = chance.gauss(0.1, 1)
        return {"x": x, "kind": chance.choice("abc")}, x + chance.gauss(0.1, 1)


class DelayedModel(Model):
    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        (features, label), id = self._draw(chance), chance.randbytes(12).hex()
        served = await post(f"{self.path}/predict", {"features": features, "id": id})
        reply = await post(f"{self.path}/feedback", {"id": id, "label": label})
        example = Example(features, label, served=served["prediction"])
        return Acknowledged(reply["round"], example, reply["prediction"])


class Policy(Subject):
    """The snapshot's evaluation shows that each reward met the decision that its caller saw."""

    kind = "policies"

    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        features, actions = {"x": chance.gauss(0.1, 1)}, self.config["actions"]
        made = await post(f"{self.path}/predict", {"features": features})
        action, probability = made["action"], made["probability"]
        reward = features["x"] * actions.index(action) + chance.gauss(0.1, 1)
        reply = await post(f"{self.path}/feedback", {"id": made["id"], "reward": reward})
        record = {
            "against": None,
            "baseline": (action == actions[0]) / probability,
            "uniform": 1 / len(actions) / probability,
        }
        return Acknowledged(reply["round"], Outcome(features, action, reward, record=record), None)

    def replay(self, config: dict[str, Any], calls: list[Acknowledged]) -> Replay:
        engine = PolicyEngine(0.0, json.dumps(config).encode())
        stored = engine.learn(engine.initial(0.0), [call.sent for call in calls], 0.0)[0]
        exported = engine.export(stored)
        return Replay([None] * len(calls), self.comparable(exported))

    def comparable(self, state: dict[str, Any]) -> dict[str, Any]:
        """Without what depends on when each decision was made, and on what was predicted then."""
        arrays = {name: each for name, each in state["arrays"].items() if name not in _UNSEEN}
        return {"names": state["names"], "arrays": arrays}


SUBJECTS: tuple[Subject, ...] = (
    Stream("plain", dimension=3),
    Stream("guarded", dimension=3, learner="guarded"),
    Stream("simplex", dimension=3, domain={"type": "simplex"}),
    Model("direct"),
    DelayedModel("delayed"),
    Policy("chooser", actions=["a", "b", "c"]),
)
