"""Keeping the snapshot of the largest stream within the body limit.

A long vector is written as [] if it can be worked out again. One that has its first value can, and
half of a guarded leader always does. So can the iterate and its projection in a box, whose sides
may fill a quarter of the body.
"""

from typing import Any

import numpy as np

from app.learners import Box, Stream
from app.learners.constrained import Constrained
from app.state.documents import Document, dotted, nested
from app.state.trees import filled

_LONG = 10_000


def abridged(state: Document, first: Document, stream: Stream) -> Document:
    leaves = dict(dotted(state))
    for path, implied in (_long(first) | _played(state, stream)).items():
        if leaves[path].tobytes() == implied.tobytes():
            leaves[path] = implied[:0]
    return nested(leaves)


def completed(state: Document, first: Document, stream: Stream) -> Document:
    """The inverse of `abridged`, for untrusted input. What does not fit is left to be refused."""
    leaves = dict(dotted(state))
    empty = {path for path, leaf in leaves.items() if not np.size(leaf)} & _long(first).keys()
    if not empty:
        return state
    for_now = nested(leaves | {path: leaf for path, leaf in dotted(first) if path in empty})
    played = {path: leaf for path, leaf in _played(for_now, stream).items() if path in empty}
    return nested(dict(dotted(for_now)) | played)


def _long(document: Document) -> dict[str, Any]:
    return {path: leaf for path, leaf in dotted(document) if np.size(leaf) >= _LONG}


def _played(state: Document, stream: Stream) -> dict[str, Any]:
    stack = stream.learner
    boxed = isinstance(stream.domain, Box) and stream.dimension >= _LONG
    if not (boxed and isinstance(stack, Constrained)):
        return {}
    inner = filled(stream.init(), state.get("learner"), "state.learner").learner.inner
    stack.inner.check(inner)
    projection = stack.domain.project(stack.inner.predict(inner))
    return {"learner.iterate": projection + 0.0, "learner.learner.projection": projection}
