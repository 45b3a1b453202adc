"""The calls on one stream."""

from collections.abc import Awaitable

import numpy as np

from app import streams
from app.errors import Problem
from app.learners import Feedback
from app.service.backend import Backend
from app.service.commit.idempotency import digest, once
from app.service.commit.transaction import Transaction
from app.service.resources.catalog import Catalog
from app.service.resources.engine import sharing
from app.service.streams.engine import StoredStream, StreamEngine
from app.service.streams.schemas import Regret, Step, StreamFeedback
from app.service.tenant import Tenant
from app.service.views import Sample

StreamTransaction = Transaction[StreamEngine, StoredStream]


class Update:
    """One feedback, ready to be applied to whatever the stream's state turns out to be."""

    __slots__ = ("_digest", "_feedback", "_report")

    def __init__(self, report: StreamFeedback) -> None:
        self._report = report
        gradient = np.array(report.gradient, np.float64)
        self._feedback = Feedback(gradient, report.next_hint, report.penalty)
        self._digest = digest(gradient.tobytes() + b"%a %a" % (report.next_hint, report.penalty))

    def fingerprint(self) -> bytes:
        report = self._report
        return digest(
            self._digest + b"%a %a %a" % (report.round, report.loss, report.baseline_loss)
        )

    def __call__(self, transaction: StreamTransaction) -> Step:
        engine, state, report = transaction.engine, transaction.state, self._report
        mark = float(int.from_bytes(self._digest[:6]))  # as much as a float64 holds exactly
        if report.round is not None and report.round != state.rounds + 1:
            if report.round == state.rounds and mark == state.last_feedback:
                return engine.step(state)
            detail = (
                f"round: this feedback is for round {report.round}, but the stream is at round "
                f"{state.rounds + 1}; call predict again, or leave round out"
            )
            raise Problem(409, "round_conflict", detail, field="round", round=state.rounds + 1)
        state = StoredStream(
            state.created_at,
            transaction.now,
            mark,
            state.loss.add(report.loss),
            state.baseline_loss.add(report.baseline_loss),
            engine.learner.update(state.learner, self._feedback),
        )
        transaction.replace(state, engine.due_samples(state))
        return engine.step(state)


class Streams(Catalog[StreamEngine, StoredStream]):
    def __init__(self, backend: Backend) -> None:
        super().__init__("streams", backend, sharing(StreamEngine))

    def feedback(
        self, tenant: Tenant, name: str, report: StreamFeedback, key: str | None
    ) -> Awaitable[Step]:
        update = Update(report)
        claim = self.backend.claim(tenant, update.fingerprint(), "key", key) if key else None
        return self.committer.write(tenant.ref(self.kind, name), once(claim, update))

    async def tend(self) -> None:
        """Load the compiled code once it would pay. No call ever waits for it."""
        if streams.is_wanted():
            self.backend.compiled_code[self.kind].begin_loading()

    def trend_value(self, sample: Sample) -> float | None:
        return next(iter(sample["iterate"]), None)

    def predict(self, tenant: Tenant, name: str) -> Awaitable[Step]:
        return self.committer.read(tenant.ref(self.kind, name), lambda t: t.engine.step(t.state))

    def regret(self, tenant: Tenant, name: str, comparator: list[float]) -> Awaitable[Regret]:
        ref = tenant.ref(self.kind, name)
        return self.committer.read(ref, lambda t: t.engine.regret(t.state, comparator))
