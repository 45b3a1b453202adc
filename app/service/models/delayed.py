"""Examples that wait for their label, each as an operation on a model's transaction.

With a default label, the order in which labels arrive gives them away: clicks come early, and
all the rest at the end of the wait. Learning in that order would teach a model that everything
is a click, and then that nothing is. Such a model therefore learns in the order of its
predictions: a label counts at once, and is held until every earlier wait has ended.
"""

import time

from app.errors import Problem
from app.models import Features, Label, WeightedExample
from app.service.models import replies
from app.service.models.engine import ModelTransaction, Waiting
from app.service.models.views import Prediction
from app.service.waiting.ticket import Ticket, fingerprint


def ask(transaction: ModelTransaction, id: str, features: Features) -> Prediction:
    """Predict, and keep the features for the label. Safe to repeat."""
    ticket = Ticket(transaction, id)
    engine, state = transaction.engine, transaction.state
    if ticket.waiting:
        if ticket.waiting["features"] != features:
            raise ticket.in_use("is waiting with other features")
        return engine.reply(state, features, ticket.waiting["served"])
    if ticket.shed:
        raise ticket.in_use("has had its label already")
    if ticket.memory and ticket.memory["features"] == fingerprint(features).hex():
        return engine.reply(state, features, ticket.memory["reply"])
    served = replies.compact(engine.model.forecast(state.model, features))
    deadline = time.time() + engine.patience.seconds
    ticket.hold(Waiting(features, served, deadline, era=state.labels.era).record())
    if ticket.memory:
        ticket.forget()
    return engine.reply(state, features, served)


def join(
    transaction: ModelTransaction, id: str, value: Label, weight: float, memory: float
) -> Prediction:
    """Give a waiting example its label, and remember that for `memory` seconds."""
    ticket = Ticket(transaction, id)
    engine, state = transaction.engine, transaction.state
    label = engine.model.label(value)
    waiting = ticket.waiting and Waiting(**ticket.waiting)
    if ticket.memory and (ticket.memory["label"], ticket.memory.get("weight", 1)) == (
        label,
        weight,
    ):
        first: Prediction = ticket.memory["reply"]
        return first
    if ticket.memory or ticket.shed or (waiting and waiting.label is not None):
        detail = f"id: {id!r} has had its label already, and a label is learned only once"
        raise Problem(409, "already_labelled", detail, field="id")
    if not (waiting and ticket.open):
        raise ticket.unknown("Send the features with the label, or PATCH label_wait_seconds")

    labels = state.labels.ended("joined")
    if engine.config.default_label is None:
        examples = [WeightedExample(waiting.features, label, waiting.served, weight)]
        state, _, samples = engine.learn(state._replace(labels=labels), examples, transaction.now)
        transaction.replace(state, samples, examples)
        ticket.release()
    else:
        engine.model.check(state.model, WeightedExample({}, label))
        state = state._replace(labels=labels._replace(held=labels.held + 1))
        transaction.replace(state, engine.due_samples(state), [])
        labelled = waiting._replace(label=label, weight=weight, era=labels.era)
        ticket.hold(labelled.record(), ready=True)
    reply = replies.one(waiting.served, state.rounds + 1)
    features = fingerprint(waiting.features).hex()
    ticket.remember(
        {"features": features, "label": label, "weight": weight, "reply": reply}, memory
    )
    return reply
