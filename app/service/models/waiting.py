"""Examples that wait for their label, each as an operation on a model's transaction.

With a default label, the order in which labels arrive gives them away: clicks come early, and
all the rest at the end of the wait. Learning in that order would teach a model that everything
is a click, and then that nothing is. Such a model therefore learns in the order of its
predictions: a label counts at once, and is held until every earlier wait has ended.
"""

import time
from typing import NamedTuple

import orjson

from app.errors import Problem
from app.learners import Refused
from app.models import Example, Features
from app.service.commit.idempotency import digest, record_name
from app.service.models.engine import ModelTransaction, StoredModel
from app.service.models.schemas import Prediction
from app.store.codec import pack_bundle, unpack_bundle
from app.store.resources import READY


class Waiting(NamedTuple):
    features: Features
    served: float
    deadline: float
    label: float | None = None

    def pack(self) -> bytes:
        return (b"" if self.label is None else READY) + pack_bundle(self._asdict())

    @classmethod
    def unpack(cls, record: bytes) -> "Waiting":
        return cls(**unpack_bundle(record.removeprefix(READY)))


class _Joined(NamedTuple):
    """Remembered for as long as an idempotency key, so that a repeat learns nothing."""

    features: str
    label: float
    reply: Prediction


def fingerprint(content: object) -> bytes:
    return digest(orjson.dumps(content, option=orjson.OPT_SORT_KEYS))


def ask(transaction: ModelTransaction, id: str, features: Features) -> Prediction:
    """Predict, and keep the features for the label. Safe to repeat."""
    name = record_name("id", id)
    waiting, joined = _look_up(transaction, name)
    engine, state = transaction.engine, transaction.state
    if waiting:
        if waiting.features != features:
            detail = f"id: {id!r} is waiting with other features; give each prediction its own id"
            raise Problem(409, "id_in_use", detail, field="id")
        return {"prediction": waiting.served, "round": state.rounds + 1}
    if joined and joined.features == fingerprint(features).hex():
        return {"prediction": joined.reply["prediction"], "round": state.rounds + 1}
    served = engine.model.predict(state.model, features)
    deadline = time.time() + engine.config.label_wait_seconds
    transaction.put("pending", name, Waiting(features, served, deadline).pack(), deadline)
    if joined:  # the id now names a new example
        transaction.drop("replies", name)
    return {"prediction": served, "round": state.rounds + 1}


def join(transaction: ModelTransaction, id: str, value: float, memory: float) -> Prediction:
    """Give a waiting example its label, and remember that for `memory` seconds."""
    name = record_name("id", id)
    waiting, joined = _look_up(transaction, name)
    engine, state = transaction.engine, transaction.state
    label = engine.model.label(value)
    if joined and joined.label == label:
        return joined.reply
    if joined or (waiting and waiting.label is not None):
        detail = f"id: {id!r} has had its label already, and a label is learned only once"
        raise Problem(409, "already_labelled", detail, field="id")
    if not waiting or waiting.deadline < transaction.now:
        detail = (
            f"id: no prediction with the id {id!r} is waiting; it was never made, or its wait has "
            "ended. Send the features with the label, or raise label_wait_seconds"
        )
        raise Problem(404, "unknown_id", detail, field="id")

    labels = state.labels.ended("joined")
    if engine.config.default_label is None:
        example = Example(waiting.features, label, waiting.served)
        state, _, samples = engine.learn(transaction, state._replace(labels=labels), [example])
        transaction.replace(state, samples)
        transaction.drop("pending", name)
    else:
        state = state._replace(labels=labels._replace(held=labels.held + 1))
        transaction.replace(state, engine.due_samples(state))
        transaction.put("pending", name, waiting._replace(label=label).pack(), waiting.deadline)
    reply: Prediction = {"prediction": waiting.served, "round": state.rounds + 1}
    joined = _Joined(fingerprint(waiting.features).hex(), label, reply)
    transaction.put("replies", name, pack_bundle(joined._asdict()), transaction.now + memory)
    return reply


def end(transaction: ModelTransaction, names: list[str]) -> None:
    """End these waits, in order. Those that another worker has ended already are passed over."""
    for name in names:
        if record := transaction.record("pending", name):
            transaction.replace(*_ended(transaction, Waiting.unpack(record)))
            transaction.drop("pending", name)


def _ended(transaction: ModelTransaction, waiting: Waiting) -> tuple[StoredModel, dict[str, bytes]]:
    engine, state = transaction.engine, transaction.state
    if waiting.label is None:
        label, labels = engine.config.default_label, state.labels.ended("defaulted")
    else:
        label, labels = waiting.label, state.labels._replace(held=max(state.labels.held - 1, 0.0))
    if label is not None:
        example = Example(waiting.features, label, waiting.served)
        try:
            state, _, samples = engine.learn(transaction, state._replace(labels=labels), [example])
        except Refused:  # a feature has changed its type since the prediction
            pass
        else:
            return state, samples
    return state._replace(labels=state.labels.ended("dropped")), {}


def _look_up(transaction: ModelTransaction, name: str) -> tuple[Waiting | None, _Joined | None]:
    waiting, joined = transaction.record("pending", name), transaction.record("replies", name)
    return (
        Waiting.unpack(waiting) if waiting else None,
        _Joined(**unpack_bundle(joined)) if joined else None,
    )
