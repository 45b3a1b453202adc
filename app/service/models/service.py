"""The calls on one model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar, cast

from app.errors import Problem
from app.learners import Refused
from app.models import Forecast, Label, RefusedExample, WeightedExample
from app.service import offload
from app.service.backend import Backend
from app.service.commit.idempotency import Claim, once
from app.service.features import are_heavy, as_warnings
from app.service.models import delayed, replies
from app.service.models.engine import ModelEngine, ModelTransaction, StoredModel
from app.service.models.schemas import ModelBatch, ModelFeedback, Question, Questions
from app.service.models.views import ModelView, Prediction, Predictions, SeriesView
from app.service.problems import within_batch
from app.service.resources.engine import sharing
from app.service.tenant import Tenant, storage_limit
from app.service.waiting.catalog import WaitingCatalog

R = TypeVar("R")


class Models(WaitingCatalog[ModelEngine, StoredModel]):
    def __init__(self, backend: Backend) -> None:
        super().__init__("models", backend, sharing(ModelEngine))

    async def predict(self, tenant: Tenant, name: str, question: Question) -> Prediction:
        await self.compiled_code.ready()
        ref, features, id = tenant.ref(self.kind, name), question.features, question.id
        if id is None:

            def answer(t: ModelTransaction) -> Prediction:
                forecast = t.engine.model.forecast(t.state.model, features)
                return t.engine.reply(t.state, features, forecast)

            return await self.committer.read(ref, answer)
        if tenant.full:
            raise storage_limit()
        ask = _fitting(tenant, lambda t: delayed.ask(t, id, features))
        return await self.answer(ref, ask)

    async def predictions(self, tenant: Tenant, name: str, questions: Questions) -> Predictions:
        await self.compiled_code.ready()
        ref = tenant.ref(self.kind, name)
        examples = [item["features"] for item in questions.examples]
        engine, state = await self.committer.read(ref, lambda t: (t.engine, t.state))

        def answer() -> Predictions:
            try:
                forecasts = engine.model.forecasts(state.model, examples)
            except RefusedExample as refusal:
                raise within_batch(refusal) from None
            reply = replies.many(engine.config, forecasts, state.rounds + 1)
            if examples and (cautions := engine.model.warnings(state.model, examples[0])):
                reply["warnings"] = as_warnings(cautions)
            return reply

        return await offload.run(answer) if engine.heavy or are_heavy(examples) else answer()

    async def feedback(
        self, tenant: Tenant, name: str, report: ModelFeedback, key: str | None
    ) -> Prediction:
        await self.compiled_code.ready()
        ref, id, label = tenant.ref(self.kind, name), report.id, report.label
        claim = self.claim(tenant, key, [id, report.features, *_identity(label, report.weight)])
        if id is None:
            example = WeightedExample(report.features or {}, label, None, report.weight)
            operation, heavy = _Labelled(example, tenant, claim), are_heavy([example.features])
            return await self.committer.write(ref, operation, heavy=heavy, together=_together)

        memory = self.backend.idempotency_seconds

        def join(transaction: ModelTransaction) -> Prediction:
            return delayed.join(transaction, id, label, report.weight, memory)

        joining = _fitting(tenant, once(claim, join))
        reply, engine, pulse = await self.committer.write(
            ref, lambda t: (joining(t), t.engine, t.pulse)
        )
        if engine.config.default_label is not None:  # this label may be the next to be learned
            await self.end_waits(ref, engine.patience, pulse.is_busy)
        return reply

    async def batch(
        self, tenant: Tenant, name: str, batch: ModelBatch, key: str | None
    ) -> Predictions:
        await self.compiled_code.ready()

        def prepare() -> tuple[list[WeightedExample], Claim | None]:
            examples = [
                WeightedExample(each["features"], each["label"], None, each.get("weight", 1.0))
                for each in batch.examples
            ]
            content = key and [(e.features, *_identity(e.label, e.weight)) for e in examples]
            return examples, self.claim(tenant, key, content)

        def learn(transaction: ModelTransaction) -> Predictions:
            answer = partial(replies.many, transaction.engine.config)
            try:
                return _learn(transaction, examples, tenant, answer)
            except RefusedExample as refusal:
                raise within_batch(refusal) from None

        heavy = are_heavy(each["features"] for each in batch.examples)
        examples, claim = await offload.run(prepare) if heavy else prepare()
        ref = tenant.ref(self.kind, name)
        return await self.committer.write(ref, _fitting(tenant, once(claim, learn)), heavy=heavy)

    async def series(self, tenant: Tenant, name: str, series: str | None) -> SeriesView:
        await self.compiled_code.ready()
        ref = tenant.ref(self.kind, name)
        model, state = await self.committer.read(ref, lambda t: (t.engine.model, t.state.model))
        report, count = await offload.run(model.series, state, series), model.series_count(state)
        if report is None:
            detail = f"series: this model has {count:,} series" + (
                f", but no {series!r}" * bool(count)
            )
            raise Problem(404, "unknown_series", detail, field="series")
        return replies.chart(report, count)

    async def view(self, tenant: Tenant, name: str) -> ModelView:
        view = cast(ModelView, await super().view(tenant, name))
        view["labels"]["pending"] = await self.count_pending(tenant, name)
        return view


@dataclass(slots=True)
class _Labelled:
    """One labelled example, as an operation."""

    example: WeightedExample
    tenant: Tenant
    claim: Claim | None

    def __call__(self, transaction: ModelTransaction) -> Prediction:
        def learn(t: ModelTransaction) -> Prediction:
            return _learn(t, [self.example], self.tenant, _each)[0]

        return _fitting(self.tenant, once(self.claim, learn))(transaction)


def _together(
    transaction: ModelTransaction, operations: list[_Labelled]
) -> list[Prediction] | None:
    """Examples that arrive together are learned as a batch, unless one is a repeat or refused."""
    tenant = operations[0].tenant
    claims = [operation.claim for operation in operations if operation.claim]
    examples = [operation.example for operation in operations]
    if len({claim.name for claim in claims}) < len(claims):
        return None
    try:
        if any(claim.recall(transaction) for claim in claims):
            return None
        answers = _fitting(tenant, lambda t: _learn(t, examples, tenant, _each))(transaction)
    except (Problem, Refused):
        return None
    for operation, answer in zip(operations, answers, strict=True):
        if operation.claim:
            operation.claim.keep(transaction, answer)
    return answers


def _each(forecasts: list[Forecast], next_round: int) -> list[Prediction]:
    first = next_round - len(forecasts) + 1
    return [replies.one(forecast, round) for round, forecast in enumerate(forecasts, first)]


def _fitting(
    tenant: Tenant, operation: Callable[[ModelTransaction], R]
) -> Callable[[ModelTransaction], R]:
    """First fit the forest to the tenant's room. That stands even if the operation is refused."""

    def run(transaction: ModelTransaction) -> R:
        state = transaction.engine.fitted(transaction.state, tenant.room)
        if state is not transaction.state:
            transaction.replace(state)
        return operation(transaction)

    return run


def _identity(label: Label, weight: float) -> tuple[Label, ...]:
    """For an idempotency key. One way of writing a label, or the usual weight, is as another."""
    label = label if isinstance(label, str) else float(label)
    return (label,) if weight == 1.0 else (label, weight)


def _learn(
    transaction: ModelTransaction,
    examples: Sequence[WeightedExample],
    tenant: Tenant,
    answer: Callable[[list[Forecast], int], R],
) -> R:
    """`answer` makes the reply of the forecasts and the next round. It may still refuse."""
    engine, before = transaction.engine, transaction.state
    state, forecasts, samples = engine.learn(before, examples, transaction.now)
    if tenant.full and state.model.breadth > before.model.breadth:
        raise storage_limit()
    reply = answer(forecasts, state.rounds + 1)
    transaction.replace(state, samples, examples)
    return reply
