"""A policy, with the bookkeeping that the service keeps beside it."""

import contextlib
from collections.abc import Sequence

import orjson

from app.features.limits import RefusedExample
from app.policies import Outcome, Policy, PolicyState, Range
from app.service.commit.codec import Logged
from app.service.commit.transaction import Transaction
from app.service.fields import Strict
from app.service.policies import journal, memory, reports
from app.service.policies.notes import policy_notes
from app.service.policies.schemas import PolicyConfig
from app.service.policies.stored import PolicyLedger, StoredPolicy, Traffic, Waiting
from app.service.policies.views import PolicySample, PolicyView
from app.service.resources import history, snapshots
from app.service.views import Standing
from app.service.waiting.engine import Outcomes, Patience, WaitingEngine
from app.state import exchange, policies
from app.state.documents import Document, Mismatch
from app.state.trees import filled

_HEAVY_ACTIONS = 256
_METADATA = ("ledger", "rewards", "traffic")

PolicyTransaction = Transaction["PolicyEngine", StoredPolicy]


class PolicyEngine(WaitingEngine[StoredPolicy], Logged[StoredPolicy]):
    config: PolicyConfig
    format, log_format = policies.POLICY, policies.POLICY_LOG
    waiting_format = policies.WAITING_DECISION
    learner_name = "bandit"
    fewest_entries = 128  # a checkpoint costs as much as ten rounds, and a decision is a commit too

    def __init__(self, memory_seconds: float, stored_config: bytes) -> None:
        """A decision that has ended is remembered for `memory_seconds`."""
        self.config = config = PolicyConfig.model_validate(
            policies.current_config(orjson.loads(stored_config))
        )
        span = Range(**config.range.model_dump()) if config.range else None
        searches = config.max_decisions > 0  # 0 is the way to have no context kept
        settings = config.reward_range, searches, config.types, config.baseline_share
        self.policy = Policy(config.actions, span, config.baseline, *settings)
        self.patience = Patience(config.reward_wait_seconds, config.max_pending)
        self.memory_seconds = memory_seconds
        self.heavy = len(config.actions or ()) > _HEAVY_ACTIONS
        if config.default_reward is not None:
            self.policy.reward(config.default_reward, "default_reward")

    def initial(self, now: float) -> StoredPolicy:
        return StoredPolicy(PolicyLedger(now, now), Outcomes(), Traffic.new(), self.policy.init())

    def learn(
        self, state: StoredPolicy, rows: Sequence[Outcome], now: float
    ) -> tuple[StoredPolicy, dict[str, bytes]]:
        """The state after the rows of a log, and the history samples that fell due on the way."""
        done, samples = 0, dict[str, bytes]()
        for stop in history.stops(state.rounds, len(rows)):
            try:
                learned = self.policy.learn(state.policy, rows[done:stop])
            except RefusedExample as refusal:
                refusal.index += done
                raise
            ledger = state.ledger._replace(updated_at=now)
            state = state._replace(ledger=ledger, policy=learned)
            samples |= self.due_samples(state)
            done = stop
        return state, samples

    def end_waits(self, transaction: PolicyTransaction, records: Sequence[Document]) -> None:
        for decision in (Waiting(**record) for record in records):
            state = transaction.state
            rewards, traffic = state.rewards, state.traffic
            if decision.counts:
                rewards = rewards._replace(held=max(rewards.held - 1, 0.0))
            elif decision.place:
                how = "dropped" if self.config.default_reward is None else "defaulted"
                rewards = rewards.ended(how)
            if decision.deadline > transaction.now and not self.is_settled(decision):
                traffic = traffic._replace(cut_short=traffic.cut_short + 1)
            self.finish(transaction, decision, rewards, traffic)

    def is_settled(self, decision: Waiting) -> bool:
        """Whether nothing more can come for it."""
        return decision.counts and self.config.rewards == "first"

    def finish(
        self, transaction: PolicyTransaction, decision: Waiting, rewards: Outcomes, traffic: Traffic
    ) -> None:
        """End a decision's wait: learn it and log it, if it has anything to teach."""
        before, now = transaction.state, transaction.now
        reward = self.config.default_reward if decision.reward is None else decision.reward
        ledger, learned, entries = before.ledger, before.policy, []
        traffic = traffic.without(decision)
        if decision.place and reward is not None:
            ledger = PolicyLedger(before.created_at, now)
            entries = [decision.outcome(reward, traffic.outstanding)]
            learned = self._insist(learned, entries[0])
            if learned is not before.policy:
                journal.add(transaction, learned.rounds, decision, reward)
        state = StoredPolicy(ledger, rewards, traffic, learned)
        samples = self.due_samples(state) if state.rounds > before.rounds else {}
        transaction.replace(state, samples, entries)
        memory.keep(transaction, decision)

    def _insist(self, state: PolicyState, outcome: Outcome) -> PolicyState:
        """Learn what has been acknowledged: without its context, if that is now refused."""
        with contextlib.suppress(RefusedExample):
            return self.policy.learn(state, [outcome])
        with contextlib.suppress(RefusedExample):
            return self.policy.learn(state, [outcome._replace(features={})])
        return state

    def metadata(self, state: StoredPolicy) -> Document:
        return {name: getattr(state, name)._asdict() for name in _METADATA}

    def relearn(
        self, state: StoredPolicy, entries: Sequence[Document], metadata: Document
    ) -> StoredPolicy:
        learned = state.policy
        for entry in entries:
            learned = self._insist(learned, Outcome(**entry))
        return _stored(metadata, learned)

    def size(self, state: StoredPolicy) -> int:
        return self.policy.size(state.policy)

    def encode(self, state: StoredPolicy) -> bytes:
        names, arrays = self.policy.dump(state.policy)
        return self.format.pack(self.metadata(state) | {"names": names, "arrays": arrays})

    def decode(self, blob: bytes) -> StoredPolicy:
        stored = self.format.unpack(blob)
        return _stored(stored, self.policy.load(stored["names"], stored["arrays"], trusted=True))

    def export(self, state: StoredPolicy) -> Document:
        names, arrays = self.policy.dump(state.policy)
        return self.metadata(state) | {"names": names, "arrays": exchange.exported_arrays(arrays)}

    def adopt(self, exported: Document, version: int) -> StoredPolicy:
        document = self.format.upgraded(exchange.adopted_state(exported, _METADATA), version)
        if not isinstance(document["names"], dict):
            raise Mismatch("state.names", "must be an object")
        ledger = filled(PolicyLedger(0.0, 0.0), document["ledger"], "state.ledger")
        rewards = filled(Outcomes(), document["rewards"], "state.rewards")
        traffic = filled(Traffic(0.0), document["traffic"], "state.traffic")
        snapshots.require_times(ledger.created_at, ledger.updated_at)
        rewards.check("state.rewards")
        for name, count in traffic._asdict().items():
            snapshots.require_count(count, f"state.traffic.{name}")
        learned = self.policy.load(document["names"], document["arrays"])
        state = StoredPolicy(ledger, rewards, traffic, learned)
        snapshots.require_count(state.rounds, "the number of rounds")
        return state

    def sample(self, state: StoredPolicy) -> PolicySample:
        return reports.sample(self.policy, state)

    def standing(self, state: StoredPolicy) -> Standing:
        verdict, gain = reports.result(self.policy, state)
        notes = policy_notes(self.config, self.policy.metrics(state.policy), state, verdict)
        return {"gain": gain, "verdict": verdict, "notes": notes}

    def differences(self, config: Strict) -> list[str]:
        """A share that is left out agrees with any that has ever been a default."""
        is_default = self.config.baseline_share in (None, "auto", policies.SHARE_2)
        excused = is_default and "baseline_share" not in config.model_fields_set
        return [
            key for key in super().differences(config) if key != "baseline_share" or not excused
        ]

    def view(self, name: str, state: StoredPolicy) -> PolicyView:
        return reports.view(self.overview(name, state), self.config, self.policy, state)


def _stored(metadata: Document, learned: PolicyState) -> StoredPolicy:
    ledger, rewards, traffic = (metadata[name] for name in _METADATA)
    return StoredPolicy(PolicyLedger(**ledger), Outcomes(**rewards), Traffic(**traffic), learned)
