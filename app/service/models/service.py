"""The calls on one model."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from app.models import Example, RefusedExample
from app.service import offload
from app.service.backend import Backend
from app.service.commit.idempotency import Claim, once
from app.service.features import are_heavy
from app.service.models import delayed
from app.service.models.engine import ModelEngine, ModelTransaction, StoredModel
from app.service.models.schemas import (
    ModelBatch,
    ModelFeedback,
    ModelView,
    Prediction,
    Predictions,
    Question,
)
from app.service.problems import within_batch
from app.service.resources.engine import sharing
from app.service.tenant import Tenant, storage_limit
from app.service.waiting.catalog import WaitingCatalog

R = TypeVar("R")


class Models(WaitingCatalog[ModelEngine, StoredModel]):
    def __init__(self, backend: Backend) -> None:
        super().__init__("models", backend, sharing(ModelEngine))

    async def predict(self, tenant: Tenant, name: str, question: Question) -> Prediction:
        await self.kernel.ready()
        ref, features, id = tenant.ref(self.kind, name), question.features, question.id
        if id is None:

            def answer(t: ModelTransaction) -> Prediction:
                prediction = t.engine.model.predict(t.state.model, features)
                return t.engine.reply(t.state, features, prediction)

            return await self.committer.read(ref, answer)
        if tenant.full:
            raise storage_limit()
        ask = _fitting(tenant, lambda t: delayed.ask(t, id, features))
        return await self.write_and_sweep(ref, ask)

    async def feedback(
        self, tenant: Tenant, name: str, report: ModelFeedback, key: str | None
    ) -> Prediction:
        await self.kernel.ready()
        ref, id, label = tenant.ref(self.kind, name), report.id, report.label
        claim = self.claim(tenant, key, [id, report.features, float(label)])
        if id is None:
            example = Example(report.features or {}, label)

            def learn(transaction: ModelTransaction) -> Prediction:
                reply = _learn(transaction, [example], tenant)
                return {"prediction": reply["predictions"][0], "round": reply["round"]}

            heavy = are_heavy([example.features])
            return await self.committer.write(
                ref, _fitting(tenant, once(claim, learn)), heavy=heavy
            )

        def join(transaction: ModelTransaction) -> Prediction:
            return delayed.join(transaction, id, label, self.backend.idempotency_seconds)

        joining = _fitting(tenant, once(claim, join))
        reply, engine = await self.committer.write(ref, lambda t: (joining(t), t.engine))
        if engine.config.default_label is not None:  # this label may be the next to be learned
            await self.sweeper.end_waits(ref, engine.patience)
        return reply

    async def batch(
        self, tenant: Tenant, name: str, batch: ModelBatch, key: str | None
    ) -> Predictions:
        await self.kernel.ready()

        def prepare() -> tuple[list[Example], Claim | None]:
            examples = [Example(item.features, float(item.label)) for item in batch.examples]
            return examples, self.claim(tenant, key, key and [example[:2] for example in examples])

        def learn(transaction: ModelTransaction) -> Predictions:
            try:
                return _learn(transaction, examples, tenant)
            except RefusedExample as refusal:
                raise within_batch(refusal) from None

        heavy = are_heavy(item.features for item in batch.examples)
        examples, claim = await offload.run(prepare) if heavy else prepare()
        ref = tenant.ref(self.kind, name)
        return await self.committer.write(ref, _fitting(tenant, once(claim, learn)), heavy=heavy)

    async def view(self, tenant: Tenant, name: str) -> ModelView:
        view = cast(ModelView, await super().view(tenant, name))
        view["labels"]["pending"] = await self.count_pending(tenant, name)
        return view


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


def _learn(
    transaction: ModelTransaction, examples: Sequence[Example], tenant: Tenant
) -> Predictions:
    engine, before = transaction.engine, transaction.state
    state, predictions, samples = engine.learn(before, examples, transaction.now)
    if tenant.full and state.model.vocabulary.breadth > before.model.vocabulary.breadth:
        raise storage_limit()
    transaction.replace(state, samples, examples)
    return {"round": state.rounds + 1, "predictions": predictions}
