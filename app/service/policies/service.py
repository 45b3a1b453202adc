"""The calls on one policy."""

import contextlib
import secrets
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from app.errors import Problem
from app.features.limits import RefusedExample
from app.learners import Refused
from app.policies import Outcome
from app.policies.rankings import Excluded
from app.service import offload
from app.service.backend import Backend
from app.service.commit.idempotency import Claim, key_reused, once, record_name
from app.service.features import are_heavy
from app.service.fields import Strict
from app.service.policies import decisions, journal, offers, reports, rewards, subjects
from app.service.policies.decisions import Request
from app.service.policies.engine import PolicyEngine, PolicyTransaction
from app.service.policies.schemas import Activation, Context, PolicyBatch, Reward, Situation
from app.service.policies.stored import StoredPolicy
from app.service.policies.views import Decision, DecisionPage, NextRound, PolicySample, Preview
from app.service.problems import within_batch
from app.service.resources.engine import sharing
from app.service.resources.snapshots import Snapshot
from app.service.tenant import Tenant, storage_limit
from app.service.views import Overview
from app.service.waiting.catalog import WaitingCatalog
from app.service.waiting.recent import Recent
from app.service.waiting.ticket import slot_of
from app.store.errors import Unavailable
from app.store.keys import Ref

R = TypeVar("R")

_LARGE_BYTES = 2 * 2**20


class Policies(WaitingCatalog[PolicyEngine, StoredPolicy]):
    def __init__(self, backend: Backend) -> None:
        open = sharing(partial(PolicyEngine, backend.idempotency_seconds))
        super().__init__("policies", backend, open)
        self._recent = Recent()

    async def predict(
        self,
        tenant: Tenant,
        name: str,
        situation: Situation,
        key: str | None = None,
        slot_ids: Sequence[str] = (),
        excluded: Excluded = (),
    ) -> Decision:
        """An id is its own idempotency key, so a key serves only to make one."""
        await self.compiled_code.ready()
        ref = tenant.ref(self.kind, name)
        id = situation.id or (record_name("key", key) if key else secrets.token_hex(16))
        if tenant.full:
            raise storage_limit()
        brought = offers.brought(situation.actions) if situation.actions else None
        request = Request(id, not (situation.id or key), situation, brought, slot_ids, excluded)
        heavy = self._is_large(ref) or are_heavy([situation.features])
        heavy = heavy or bool(brought and brought.is_heavy)
        try:
            decision, record = await self.answer(ref, request, heavy, decisions.appraise_together)
        except Problem as problem:
            if problem.code == "id_in_use" and situation.id is None:
                raise key_reused() from None
            raise
        if record:
            self._recent.add(ref, slot_of(id), record.value)
        return decision

    async def preview(self, tenant: Tenant, name: str, context: Context) -> Preview:
        engine, state = await self._opened(tenant, name)
        return await offload.run(reports.preview, engine.policy, state, context)

    async def feedback(
        self, tenant: Tenant, name: str, report: Reward, key: str | None = None
    ) -> NextRound:
        return await self.reward(tenant, name, report, rewards.report_of(report), key)

    async def reward(
        self, tenant: Tenant, name: str, target: Activation, report: rewards.Report, key: str | None
    ) -> NextRound:
        def give(t: PolicyTransaction) -> NextRound:
            whose = target.id or [subjects.digest(t, target.subject or "")]
            claim = self.claim(tenant, key, [whose, *report.content])
            return once(claim, lambda _: rewards.reward(t, _id(t, target), report))(t)

        ref = tenant.ref(self.kind, name)
        try:
            return await self._advance(ref, target.id, give)
        except rewards.TooLate as refusal:
            if refusal.news:
                await self.committer.write(ref, partial(rewards.count_late, id=refusal.id))
            raise

    async def activate(self, tenant: Tenant, name: str, target: Activation) -> None:
        ref = tenant.ref(self.kind, name)
        await self._advance(ref, target.id, lambda t: rewards.activate(t, _id(t, target)))

    async def batch(
        self, tenant: Tenant, name: str, batch: PolicyBatch, key: str | None
    ) -> NextRound:
        await self.compiled_code.ready()

        def prepare() -> tuple[list[Outcome], Claim | None]:
            rows: list[Outcome] = []
            try:
                for row in batch.examples:
                    rows.append(row.outcome())
            except Refused as refusal:
                raise within_batch(RefusedExample.of(refusal, len(rows))) from None
            return rows, self.claim(tenant, key, key and [(*row[:5], *row.slots) for row in rows])

        def learn(transaction: PolicyTransaction) -> NextRound:
            engine, before = transaction.engine, transaction.state
            try:
                state, samples = engine.learn(before, rows, transaction.now)
            except RefusedExample as refusal:
                raise within_batch(refusal) from None
            if tenant.full and engine.essential_size(state) > engine.essential_size(before):
                raise storage_limit()
            transaction.replace(state, samples, rows)
            return {"round": state.rounds + 1}

        rows, claim = await offload.run(prepare)
        ref = tenant.ref(self.kind, name)
        return await self.committer.write(ref, once(claim, learn), heavy=True)

    async def decisions(
        self, tenant: Tenant, name: str, cursor: str, limit: int, newest_first: bool
    ) -> DecisionPage:
        ref = tenant.ref(self.kind, name)
        engine, state = await self._opened(tenant, name)
        config, latest = engine.config, state.policy.rounds
        if newest_first:
            numbers = range(int(cursor) - 1 if cursor else latest, 0, -1)
        else:
            numbers = range(int(cursor or 0) + 1, latest + 1)
        records, next_cursor = await self.backend.resources.journal(
            ref, numbers, limit, *journal.page_bytes(config)
        )
        return await offload.run(journal.page, config, state, records, next_cursor)

    async def create(self, tenant: Tenant, name: str, config: Strict) -> bool:
        await self.compiled_code.ready()
        return await super().create(tenant, name, config)

    async def restore(
        self, tenant: Tenant, name: str, snapshot: Snapshot[Any], replace: bool = False
    ) -> bool:
        await self.compiled_code.ready()
        return await super().restore(tenant, name, snapshot, replace)

    async def further_fields(self, ref: Ref) -> dict[str, Any]:
        records = await self.backend.resources.records(ref, "subjects")
        kept = await offload.run(subjects.exported, records, time.time())
        return {"subjects": kept} if kept else {}

    async def snapshot(self, tenant: Tenant, name: str) -> dict[str, Any]:
        await self._opened(tenant, name)
        return await super().snapshot(tenant, name)

    async def view(self, tenant: Tenant, name: str) -> Overview:
        engine, state = await self._opened(tenant, name)
        return await offload.run(engine.view, name, state)

    async def change(self, tenant: Tenant, name: str, changes: Strict) -> None:
        await self.compiled_code.ready()
        await super().change(tenant, name, changes)
        if "max_decisions" in changes.model_fields_set:
            ref = tenant.ref(self.kind, name)
            while True:  # a commit forgets only so many
                gone = await self.committer.write(ref, journal.shorten)
                if not (await self.backend.resources.journal(ref, gone, 1, 1, 0))[0]:
                    return

    def trend_value(self, sample: PolicySample) -> float | None:
        return sample["reward"]

    def is_current(self, summary: bytes) -> bool:
        return b'"verdict":' in summary

    def _is_large(self, ref: Ref) -> bool:
        """Whether a round may take too long for the event loop, as one with many actions does."""
        held = self.backend.cache.get(ref)
        return held is not None and held.state_bytes > _LARGE_BYTES

    async def _opened(self, tenant: Tenant, name: str) -> tuple[PolicyEngine, StoredPolicy]:
        """With the rewards learned whose turn has come, as a busy policy's would be in a moment."""
        await self.compiled_code.ready()
        ref = tenant.ref(self.kind, name)
        engine, state = await self.committer.read(ref, lambda t: (t.engine, t.state))
        if not state.rewards.held:
            return engine, state
        with contextlib.suppress(Unavailable):
            await self.sweeper.end_waits(ref, engine.patience)
        return await self.committer.read(ref, lambda t: (t.engine, t.state))

    async def _advance(self, ref: Ref, id: str | None, step: Callable[[PolicyTransaction], R]) -> R:
        """Take a step with a waiting decision, after which others may have their turn."""
        await self.compiled_code.ready()
        reply, engine, held, is_busy = await self.committer.write(
            ref,
            lambda t: (step(t), t.engine, t.state.rewards.held, t.is_crowded or t.pulse.is_busy),
            heavy=self._is_large(ref),
            expected=self._recent.take(ref, slot_of(id)) if id else None,
        )
        if held and engine.config.rewards == "first":
            await self.end_waits(ref, engine.patience, is_busy)
        return reply


def _id(transaction: PolicyTransaction, target: Activation) -> str:
    return target.id or subjects.latest_id(transaction, target.subject or "")
