"""Guarded streams that were stored in format 1, before they had a clipper or a tracker."""

import numpy as np
import pytest

from app.learners import Feedback, build
from app.learners.leader import OPENING, LeaderState
from app.service.streams.engine import StreamEngine
from app.state.documents import Mismatch
from app.state.packing import HEADLESS
from app.state.streams import STREAM
from app.state.trees import filled, named
from benchmarks.regret.tracking import ABSOLUTE, pinball


def play(stream, state, targets, loss=ABSOLUTE, outliers=(), bettors_only=False):
    """The last state, and each round's error."""
    errors = -targets
    for t, error in enumerate(errors):
        error += state.iterate
        state = stream.update(state, Feedback(loss.slope(error) * (1e6 if t in outliers else 1.0)))
        if bettors_only:  # the opening never ends, which is how format 1 learned
            leader = LeaderState(*state.learner.leader[:4], *stream.learner.leader.init()[4:])
            state = state._replace(learner=state.learner._replace(leader=leader))
    return state, errors


def in_format_1(state):
    document = named(state)
    guarded = document["learner"]
    del guarded["leader_loss"], guarded["gradient_sum"]
    del guarded["leader"]["clipper"], guarded["leader"]["tracker"]
    return document


def upgraded(stream, document):
    state = filled(stream.init(), STREAM.upgraded({"learner": document}, 1)["learner"])
    stream.check(state)
    return state


def test_an_old_stream_goes_on_exactly_and_then_smoothly():
    stream, targets = build(2, "guarded"), np.random.default_rng(0).normal(30, 1, (1200, 2))
    old, _ = play(stream, stream.init(), targets[:1000], bettors_only=True)
    _, expected = play(stream, old, targets[1000:], bettors_only=True)
    new, errors = play(stream, upgraded(stream, in_format_1(old)), targets[1000:])
    assert errors[: OPENING + 1].tolist() == expected[: OPENING + 1].tolist()
    assert np.abs(errors).mean() < 1.1 * np.abs(expected).mean()
    _, regret, bound = stream.certificate(new, stream.hindsight(new).comparator)
    assert regret <= bound


@pytest.mark.parametrize("outliers", [(0,), (50, 200, 201, 300, 350)], ids=str)
def test_a_stream_spoiled_by_outliers_recovers(outliers):
    stream, targets = build(2, "guarded"), np.random.default_rng(1).normal(30, 1, (800, 2))
    old, spoiled = play(stream, stream.init(), targets[:400], outliers=outliers, bettors_only=True)
    _, errors = play(stream, upgraded(stream, in_format_1(old)), targets[400:])
    assert np.abs(spoiled[-40:]).mean() > 5
    assert np.abs(errors[200:]).mean() < 1


def test_an_old_alert_threshold_does_not_take_its_alerts_for_outliers():
    stream, targets = build(1, "guarded"), np.random.default_rng(2).normal(5, 1, (3500, 1))
    loss = pinball(0.998)
    old, _ = play(stream, stream.init(), targets[:3000], loss, bettors_only=True)
    _, errors = play(stream, upgraded(stream, in_format_1(old)), targets[3000:], loss)
    assert (errors < 0).sum() <= 3


@pytest.mark.parametrize("wrong", [1.0, {}, np.zeros(3)], ids=repr)
@pytest.mark.parametrize("field", ["leader", "trust"])
def test_a_malformed_document_is_refused(field, wrong):
    stream = build(2, "guarded")
    document = in_format_1(stream.init())
    document["learner"][field] = wrong
    with pytest.raises(Mismatch):
        upgraded(stream, document)


@pytest.mark.parametrize(("dimension", "blob_1"), [(1, 472), (1000, 64424)])
def test_it_counts_toward_max_bytes_no_more_than_it_did(dimension, blob_1):
    engine = StreamEngine(b'{"dimension": %d, "learner": "guarded"}' % dimension)
    assert engine.essential_size(engine.initial(0.0)) == blob_1 - HEADLESS
