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
from harness.processes import wait_for

Post = Callable[[str, Any], Awaitable[Any]]
"""Sends a body to a path under one idempotency key, until it is acknowledged. Gives None if
it names a decision whose wait has ended."""
Read = Callable[[str], Any]
_ACTIONS = ["a", "b", "c"]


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
    weight: ClassVar[float] = 1.0  # how often it is taught

    def __init__(self, name: str, **config: Any) -> None:
        self.name = name
        self.config = config
        self.path = f"/v1/{self.kind}/{name}"
        self.key = Ref("default", self.kind, name).key("state")

    @abstractmethod
    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        """Make the calls of one round."""

    def ordered(self, read: Read, calls: list[Acknowledged]) -> tuple[list[Acknowledged], int, int]:
        """The calls in the order learned, and how many were lost, and how many repeated."""
        stored = set(range(2, read(self.path)["round"] + 1))
        held = stored & {call.round for call in calls}
        return (
            sorted(calls, key=lambda call: call.round),
            len(calls) - len(held),
            len(stored - held),
        )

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
    """Its rewards are not learned in the order of their replies, so its journal gives the order.

    The snapshot's evaluation shows that each reward met the decision that its caller saw.
    """

    kind, weight = "policies", 0.6  # so that a million calls fit in the journals

    def __init__(self, name: str, deferred: bool = False, **config: Any) -> None:
        super().__init__(name, actions=_ACTIONS, max_decisions=100_000, **config)
        self._deferred = deferred

    async def teach(self, post: Post, chance: random.Random) -> Acknowledged:
        features, silent = {"x": chance.gauss(0.1, 1)}, self.config.get("default_reward")
        made = await post(
            f"{self.path}/predict", {"features": features, "deferred": self._deferred}
        )
        action, probability, id = made["action"], made["probability"], made["id"]
        is_active, reward, reply = not self._deferred, None, None
        if self._deferred and chance.random() < 0.8:
            is_active = await post(f"{self.path}/activate", {"id": id}) is not None
        most = 3 if self.config.get("rewards") == "sum" else 1
        for _ in range(chance.randint(silent is None, most)):
            part = features["x"] * _ACTIONS.index(action) + chance.gauss(0.1, 1)
            if reply := await post(f"{self.path}/feedback", {"id": id, "reward": part}):
                reward = part + (reward or 0.0)
        record = {
            "against": None,
            "baseline": (action == _ACTIONS[0]) / probability,
            "uniform": 1 / len(_ACTIONS) / probability,
        }
        earned = silent if reward is None else reward
        if not is_active or earned is None:
            return Acknowledged(0, None, None)
        outcome = Outcome(features, action, earned, None, probability, record, reward is None)
        return Acknowledged(reply["round"] if reply else 0, outcome, id)

    def ordered(self, read: Read, calls: list[Acknowledged]) -> tuple[list[Acknowledged], int, int]:
        wait_for(lambda: not read(self.path)["rewards"]["pending"], "the waits to end", 120)
        expected, cursor, learned = {call.answer: call for call in calls if call.sent}, "", []
        while cursor is not None:
            page = read(f"{self.path}/decisions?limit=1000&cursor={cursor}")
            for item in page["items"]:
                call = expected.pop(item["id"], None)
                seen = item["action"], item["probability"], item["reward"]
                if call and seen == (call.sent.action, call.sent.probability, call.sent.reward):
                    learned.append(call._replace(answer=None))
            cursor = page["next_cursor"]
        lost = sum(bool(call.sent) for call in calls) - len(learned)
        return learned, lost, read(self.path)["round"] - 1 - len(learned)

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
    Policy("chooser"),
    Policy("defaulting", default_reward=0, reward_wait_seconds=2),
    Policy("summing", rewards="sum", reward_wait_seconds=2),
    Policy("deferring", deferred=True, default_reward=0, reward_wait_seconds=2),
)
