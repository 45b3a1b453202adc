"""Running streams, and taking their states apart."""

import numpy as np
import pytest

from app.learners import Feedback, Refused
from benchmarks.regret.sweep import enrolled

every_entry = pytest.mark.parametrize("entry", enrolled(), ids=str)


def feed(stream, gradients, state=None):
    state = stream.init() if state is None else state
    for gradient in gradients:
        state = stream.update(state, Feedback(np.array(gradient, float)))
    return state


def refusal(call, *args, **kwargs):
    """The code and field with which a call is refused."""
    with pytest.raises(Refused) as caught:
        call(*args, **kwargs)
    assert caught.value.field in str(caught.value) == caught.value.detail
    return caught.value.code, caught.value.field


def leaves(state):
    if isinstance(state, tuple):
        return [leaf for field in state for leaf in leaves(field)]
    return [state]


def flatten(state):
    return np.concatenate([np.ravel(leaf) for leaf in leaves(state)])


def unflatten(template, numbers):
    """A state with the structure of `template` that shares nothing with any other."""
    numbers = iter(numbers.tolist())

    def rebuild(node):
        if isinstance(node, tuple):
            return type(node)(*map(rebuild, node))
        if isinstance(node, np.ndarray):
            return np.array([next(numbers) for _ in range(node.size)]).reshape(node.shape)
        return next(numbers)

    return rebuild(template)


def assert_sound(stream, state):
    """The state can be stored and restored, and everything that reads it gives sane numbers."""
    assert np.isfinite(flatten(state)).all()
    assert stream.domain is None or stream.domain.contains(stream.predict(state))
    summary = stream.summary(state)
    assert -1 <= summary.outward_pull <= 1
    assert 0 <= summary.typical_gradient_norm <= summary.max_gradient_norm
    certificate = stream.certificate(state, summary.average_iterate)
    assert np.isfinite(certificate.regret)
    assert not np.isnan(certificate.bound)
    assert np.isfinite(stream.certificate(state, stream.hindsight(state).comparator).regret)
