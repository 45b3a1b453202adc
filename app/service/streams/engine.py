"""A stream's learner, with the bookkeeping that the service keeps beside it."""

from typing import Any, NamedTuple

import numpy as np

from app import learners
from app.learners import StreamState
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
from app.service.views import SAMPLED_COORDINATES, Note, Sample
from app.state import exchange, streams
from app.state.packing import Layout
from app.state.trees import Document, filled, named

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


class StoredStream(NamedTuple):
    created_at: float
    updated_at: float
    last_feedback: float  # a digest, by which a resend of the latest round is known
    loss: Average
    baseline_loss: Average
    learner: StreamState

    @property
    def rounds(self) -> int:
        return int(self.learner.rounds)


class StreamEngine(Engine[StoredStream]):
    config: StreamConfig
    format = streams.STREAM

    def __init__(self, stored_config: bytes) -> None:
        self.config = config = StreamConfig.model_validate_json(stored_config)
        self.learner_name = config.learner
        options: dict[str, Any] = dict(config) | {"domain": _domain(config.domain)}
        self.learner = learners.build(**options)
        matrix = "full_matrix" in (config.learner, config.method)
        self.heavy = matrix or config.dimension >= _HEAVY_DIMENSION
        self._layout = Layout(self.initial(0.0), self.format.version)
        self.head = self._layout.start
        # No more than format 1 took, so that a tenant that fitted its `max_bytes` still does.
        self._essential_size = streams.size_1(dict(config))

    def initial(self, now: float) -> StoredStream:
        return StoredStream(now, now, 0.0, Average(), Average(), self.learner.init())

    def encode(self, state: StoredStream) -> bytes:
        return self._layout.pack(state)

    def decode(self, blob: bytes) -> StoredStream:
        if self._layout.fits(blob):
            return self._layout.unpack(blob)
        return filled(self.initial(0.0), streams.unpack(blob, dict(self.config)))

    def size(self, state: StoredStream) -> int:
        return self._layout.size

    def essential_size(self, state: StoredStream) -> int:
        return self._essential_size

    def export(self, state: StoredStream) -> Document:
        document = abridged(named(state), named(self.initial(0.0)), self.learner)
        return Document(exchange.exported(document))

    def adopt(self, exported: Document, version: int) -> StoredStream:
        document = self.format.upgraded(exchange.adopted(exported, "state"), version)
        first = self.initial(0.0)
        state = filled(first, completed(document, named(first), self.learner))
        snapshots.require_times(state.created_at, state.updated_at)
        snapshots.require_count(state.learner.rounds, "state.learner.rounds")
        for name, average in (("loss", state.loss), ("baseline_loss", state.baseline_loss)):
            snapshots.require_count(average.reports, f"state.{name}.reports")
            if max(abs(average.overall), abs(average.recent)) > 2 * LARGEST:
                raise snapshots.invalid(f"state.{name}", "is larger than any loss can be")
        self.learner.check(state.learner)
        return state

    def step(self, state: StoredStream) -> Step:
        return {"round": state.rounds + 1, "iterate": self.learner.predict(state.learner)}

    def regret(self, state: StoredStream, comparator: list[float]) -> Regret:
        rounds, regret, bound = self.learner.certificate(state.learner, np.array(comparator))
        return {"rounds": rounds, "regret": finite(regret), "bound": finite(bound)}

    def certificate(self, state: StoredStream) -> StreamCertificate:
        comparator, radius = self.learner.hindsight(state.learner)
        _, regret, bound = self.learner.certificate(state.learner, comparator)
        return {
            "against": _AGAINST,
            "comparator": comparator,
            "radius": radius,
            "regret": finite(regret),
            "bound": finite(bound),
        }

    def sample(self, state: StoredStream) -> Sample:
        summary = self.learner.summary(state.learner)
        certificate = self.learner.certificate(state.learner, summary.average_iterate)
        best = self.certificate(state)
        return {
            "round": state.rounds + 1,
            "time": state.updated_at,
            "loss": state.loss.figures()[1],
            "baseline_loss": state.baseline_loss.figures()[1],
            "gradient_norm": summary.gradient_norm,
            "iterate": self.learner.predict(state.learner)[:SAMPLED_COORDINATES].tolist(),
            "regret": finite(certificate.regret),
            "bound": finite(certificate.bound),
            "best_regret": best["regret"],
            "best_bound": best["bound"],
        }

    def gain(self, state: StoredStream) -> float | None:
        return relative(state.loss.figures()[1], state.baseline_loss.figures()[1])

    def notes(self, state: StoredStream) -> list[Note]:
        return stream_notes(self.config, self.learner.summary(state.learner))

    def view(self, name: str, state: StoredStream) -> StreamView:
        summary = self.learner.summary(state.learner)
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
