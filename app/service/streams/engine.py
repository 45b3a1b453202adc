"""A stream's learner, with the bookkeeping that the service keeps beside it."""

import struct
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from app import learners
from app.learners import StreamState, Vector
from app.service.fields import LARGEST
from app.service.resources import snapshots
from app.service.resources.engine import Engine, finite, relative
from app.service.streams.notes import stream_notes
from app.service.streams.schemas import (
    BallDomain,
    BoxDomain,
    Regret,
    SimplexDomain,
    Step,
    StreamCertificate,
    StreamConfig,
    StreamView,
)
from app.service.streams.snapshot import abridged, completed
from app.service.views import SAMPLED_COORDINATES, Sample, Standing
from app.state import exchange, packing, streams
from app.state.documents import Document
from app.state.flat import Flat, flat_for
from app.state.trees import filled, named
from app.streams import FlatStream, rounds

_METADATA = struct.Struct("<9d")  # the numbers of a `StoredStream` that come before its learner's
_RECENT_ROUNDS = 50
_HEAVY_DIMENSION = 10_000
_AGAINST = "the best fixed decision in hindsight"


class Average(NamedTuple):
    """Of a figure that the caller may report with each round."""

    reports: float = 0.0
    overall: float = 0.0
    recent: float = 0.0

    def add(self, value: float | None) -> "Average":
        if value is None:
            return self
        count = self.reports + 1
        return Average(
            count,
            self.overall + (value - self.overall) / count,
            self.recent + (value - self.recent) / min(count, _RECENT_ROUNDS),
        )

    def figures(self) -> tuple[float | None, float | None]:
        return (self.overall, self.recent) if self.reports else (None, None)


_UNREPORTED = Average()


class StoredStream(NamedTuple):
    created_at: float
    updated_at: float
    last_feedback: float  # a digest, by which a resend of the latest round is known
    loss: Average
    baseline_loss: Average
    learner: Vector  # a `StreamState`, flat

    @property
    def rounds(self) -> int:
        return rounds(self.learner)


class StreamEngine(Engine[StoredStream]):
    config: StreamConfig
    format = streams.STREAM

    def __init__(self, stored_config: bytes) -> None:
        self.config = config = StreamConfig.model_validate_json(stored_config)
        self.learner_name = config.learner
        options: dict[str, Any] = dict(config) | {"domain": _domain(config.domain)}
        self.stream = learners.build(**options)
        self.learner = FlatStream(self.stream)
        matrix = "full_matrix" in (config.learner, config.method)
        self.heavy = matrix or config.dimension >= _HEAVY_DIMENSION
        self._head = _head(self.learner.flat)
        self._size = _METADATA.size + 8 * self.learner.flat.size
        # No more than format 1 took, so that a tenant that fitted its `max_bytes` still does.
        self._essential_size = streams.size_1(dict(config))

    def initial(self, now: float) -> StoredStream:
        return StoredStream(now, now, 0.0, _UNREPORTED, _UNREPORTED, self.learner.init())

    def encode(self, state: StoredStream) -> bytes:
        metadata = _METADATA.pack(*state[:3], *state.loss, *state.baseline_loss)
        return b"".join((self._head, metadata, state.learner.data))

    def decode(self, blob: bytes) -> StoredStream:
        start = len(self._head)
        if len(blob) != start + self._size or not blob.startswith(self._head):
            document = streams.unpack(blob, dict(self.config))
            return self._flattened(filled(_template(self.stream.init()), document))
        metadata = _METADATA.unpack_from(blob, start)
        learner = np.frombuffer(blob, offset=start + _METADATA.size).copy()  # aligned
        return StoredStream._make(
            (*metadata[:3], _average(metadata[3:6]), _average(metadata[6:]), learner)
        )

    def size(self, state: StoredStream) -> int:
        return self._size

    def footprint(self, size: int) -> int:
        return 512 + size

    def essential_size(self, state: StoredStream) -> int:
        return self._essential_size

    def export(self, state: StoredStream) -> Document:
        document = named(state) | {"learner": named(self._tree(state))}
        first = named(_template(self.stream.init()))
        return Document(exchange.exported(abridged(document, first, self.stream)))

    def adopt(self, exported: Document, version: int) -> StoredStream:
        document = self.format.upgraded(exchange.adopted(exported, "state"), version)
        first = _template(self.stream.init())
        state = filled(first, completed(document, named(first), self.stream))
        snapshots.require_times(state.created_at, state.updated_at)
        snapshots.require_count(state.learner.rounds, "state.learner.rounds")
        for name, average in (("loss", state.loss), ("baseline_loss", state.baseline_loss)):
            snapshots.require_count(average.reports, f"state.{name}.reports")
            if max(abs(average.overall), abs(average.recent)) > 2 * LARGEST:
                raise snapshots.invalid(f"state.{name}", "is larger than any loss can be")
        self.stream.check(state.learner)
        return self._flattened(state)

    def step(self, state: StoredStream) -> Step:
        return {"round": state.rounds + 1, "iterate": self.learner.predict(state.learner)}

    def regret(self, state: StoredStream, comparator: list[float]) -> Regret:
        rounds, regret, bound = self.stream.certificate(self._tree(state), np.array(comparator))
        return {"rounds": rounds, "regret": finite(regret), "bound": finite(bound)}

    def certificate(self, state: StoredStream) -> StreamCertificate:
        comparator, radius = self.stream.hindsight(tree := self._tree(state))
        _, regret, bound = self.stream.certificate(tree, comparator)
        return {
            "against": _AGAINST,
            "comparator": comparator,
            "radius": radius,
            "regret": finite(regret),
            "bound": finite(bound),
        }

    def sample(self, state: StoredStream) -> Sample:
        regret, bound, best_regret, best_bound = map(finite, self.learner.regrets(state.learner))
        return {
            "round": state.rounds + 1,
            "time": state.updated_at,
            "loss": state.loss.figures()[1],
            "baseline_loss": state.baseline_loss.figures()[1],
            "gradient_norm": self.learner.latest_norm(state.learner),
            "iterate": self.learner.predict(state.learner)[:SAMPLED_COORDINATES].tolist(),
            "regret": regret,
            "bound": bound,
            "best_regret": best_regret,
            "best_bound": best_bound,
        }

    def standing(self, state: StoredStream) -> Standing:
        notes = stream_notes(self.config, self.stream.summary(self._tree(state)))
        gain = relative(state.loss.figures()[1], state.baseline_loss.figures()[1])
        return {"gain": gain, "notes": notes}

    def view(self, name: str, state: StoredStream) -> StreamView:
        summary = self.stream.summary(self._tree(state))
        mean_loss, recent_loss = state.loss.figures()
        baseline_loss, recent_baseline_loss = state.baseline_loss.figures()
        return {
            **self.overview(name, state),
            "config": self.config,
            "iterate": self.learner.predict(state.learner),
            "average_iterate": summary.average_iterate,
            "certificate": self.certificate(state),
            "statistics": {
                "mean_loss": mean_loss,
                "recent_loss": recent_loss,
                "baseline_loss": baseline_loss,
                "recent_baseline_loss": recent_baseline_loss,
                "gradient_norm": summary.gradient_norm,
                "typical_gradient_norm": summary.typical_gradient_norm,
                "max_gradient_norm": summary.max_gradient_norm,
                "hint": summary.hint,
            },
        }

    def _tree(self, state: StoredStream) -> StreamState:
        return self.learner.flat.tree(state.learner)

    def _flattened(self, state: Any) -> StoredStream:
        return StoredStream._make((*state[:-1], self.learner.flat.numbers(state.learner)))


def _template(learner: StreamState) -> Any:
    """A stored stream with its learner's fields by name, as they are in a document."""
    return StoredStream._make((0.0, 0.0, 0.0, _UNREPORTED, _UNREPORTED, learner))


@lru_cache(maxsize=256)
def _head(flat: Flat[StreamState]) -> bytes:
    template = _template(flat.tree(np.empty(flat.size)))
    return packing.head_for(flat_for(template).shapes, streams.STREAM.version)


def _average(numbers: tuple[float, ...]) -> Average:
    return Average(*numbers) if any(numbers) else _UNREPORTED


def _domain(
    domain: BoxDomain | BallDomain | SimplexDomain | None,
) -> learners.Box | learners.Ball | learners.Simplex | None:
    match domain:
        case BoxDomain():
            return learners.Box(domain.lower, domain.upper)
        case BallDomain():
            return learners.Ball(domain.radius)
        case SimplexDomain():
            return learners.Simplex()
    return None
