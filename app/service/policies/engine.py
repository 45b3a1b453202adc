"""A policy, with the bookkeeping that the service keeps beside it."""

from collections.abc import Sequence

import orjson
from pydantic import TypeAdapter, ValidationError

from app.errors import Problem
from app.features.limits import RefusedExample
from app.learners import Refused
from app.policies import Outcome, Policy, PolicyState, Range
from app.policies.actions import offer_of
from app.service.commit.codec import Logged
from app.service.commit.transaction import Transaction
from app.service.fields import Strict
from app.service.policies import endings, offers, reports
from app.service.policies.notes import policy_notes
from app.service.policies.schemas import Actions, PolicyConfig
from app.service.policies.stored import (
    FormerActions,
    PolicyLedger,
    StoredPolicy,
    Tally,
    Traffic,
    Waiting,
)
from app.service.policies.views import PolicySample, PolicyView
from app.service.resources import history, snapshots
from app.service.views import Standing
from app.service.waiting.engine import Outcomes, Patience, WaitingEngine
from app.service.waiting.fields import Deadline
from app.state import exchange, policies
from app.state.documents import Document, Mismatch
from app.state.trees import filled
from app.state.waiting_decisions import WaitingDecision

_HEAVY_ACTIONS, _HEAVY_CONFIG_BYTES = 256, 2**15
_LISTS_AT_ONCE = 64  # of actions, which may each be large
_FORMER, _MOST_FORMER, _FORMER_BYTES = "former_actions", 16, 2**18
_DEFAULTS = {
    "baseline_share": (None, "auto", policies.SHARE_2),
    "max_pending": (policies.MAX_PENDING_2,),
}
_FORMER_LISTS = TypeAdapter(list[tuple[Deadline, Actions]])
_METADATA = ("ledger", "rewards", "traffic")

PolicyTransaction = Transaction["PolicyEngine", StoredPolicy]


class PolicyEngine(WaitingEngine[StoredPolicy], Logged[StoredPolicy]):
    config: PolicyConfig
    format, log_format = policies.POLICY, policies.POLICY_LOG
    waiting_format = WaitingDecision()
    learner_name = "bandit"
    steered = ("mode", "sticky_seconds", "restore_points")
    fewest_entries = 128  # a checkpoint costs as much as ten rounds

    def __init__(self, memory_seconds: float, stored_config: bytes) -> None:
        """A decision that has ended is remembered for `memory_seconds`."""
        self.config = config = PolicyConfig.model_validate(
            policies.current_config(orjson.loads(stored_config))
        )
        span = Range(**config.range.model_dump()) if config.range else None
        searches = config.max_decisions > 0  # 0 is the way to have no context kept
        settings = config.reward_range, searches, config.types, config.baseline_share
        self.policy = Policy(
            config.actions, span, config.baseline, *settings, config.mode, config.slots
        )
        self.keeps_points, wait = config.restore_points, config.reward_wait_seconds
        self.sticky_seconds = wait if config.sticky_seconds is None else config.sticky_seconds
        self.is_ordered = config.default_reward is not None or config.rewards == "sum"
        """Whether it learns in the order of its decisions, and so must see each wait out."""
        self.patience = Patience(
            config.reward_wait_seconds, config.max_pending, not self.is_ordered
        )
        self.memory_seconds = memory_seconds
        self.heavy = (
            len(config.actions or ()) > _HEAVY_ACTIONS or len(stored_config) > _HEAVY_CONFIG_BYTES
        )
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

    def tallied(self, state: StoredPolicy, totals: Sequence[int]) -> StoredPolicy:
        return state.tallied(Tally(*totals))

    def prepare(self, transaction: PolicyTransaction, records: Sequence[Document]) -> int:
        names, count = set[str](), 0
        for record in records:
            if isinstance(name := record["actions"], str) and name not in names:
                if len(names) == _LISTS_AT_ONCE:
                    break
                names.add(name)
                offers.resolved(transaction, name)
            count += 1
        return 0 if transaction.commit.doomed else count

    def end_waits(self, transaction: PolicyTransaction, records: Sequence[Document]) -> None:
        endings.end(transaction, [Waiting(**record) for record in records])

    def is_settled(self, decision: Waiting) -> bool:
        """Whether nothing more can come for it."""
        return decision.counts and self.config.rewards == "first" and None not in decision.rewards

    def take_over(self, transaction: PolicyTransaction, config: bytes) -> None:
        old, state = transaction.engine.config, transaction.state
        if (old.range is None) != (self.config.range is None):
            detail = "range: a policy chooses either numbers or actions for good; create a new one"
            raise Problem(422, "fixed_setting", detail, field="range")
        former = list(state.former)
        if old.actions and old.actions != self.config.actions:
            former.append(FormerActions(transaction.now, list(old.actions)))
            while len(former) > 1 and (
                len(former) > _MOST_FORMER or _bytes(former) > _FORMER_BYTES
            ):
                del former[0]
        learned = self.policy.carried_over(state.policy)
        transaction.replace(state._replace(policy=learned, former=former))
        super().take_over(transaction, config)

    def learned_rounds(self, state: StoredPolicy) -> int:
        return state.policy.rounds

    def rewound(
        self, transaction: PolicyTransaction, past: StoredPolicy, is_undo: bool, now: float
    ) -> StoredPolicy:
        present = transaction.state
        transaction.cut("journal", past.policy.rounds)
        return present._replace(
            ledger=PolicyLedger(present.created_at, now),
            rewards=present.rewards.rewound(past.rewards.era if is_undo else None),
            policy=past.policy,
        )

    def metadata(self, state: StoredPolicy) -> Document:
        return _exported(state) | {"tally": list(state.tally)}

    def relearn(
        self, state: StoredPolicy, entries: Sequence[Document], metadata: Document
    ) -> StoredPolicy:
        learned, _ = endings.insist(
            self.policy, state.policy, [Outcome(**each) for each in entries]
        )
        return _stored(metadata, learned, state.former)

    def size(self, state: StoredPolicy) -> int:
        return self.policy.size(state.policy) + (_bytes(state.former) if state.former else 0)

    def encode(self, state: StoredPolicy) -> bytes:
        names, arrays = self.policy.dump(state.policy)
        return self.format.pack(
            self.metadata(state) | _former(state) | {"names": names, "arrays": arrays}
        )

    def decode(self, blob: bytes) -> StoredPolicy:
        stored = self.format.unpack(blob)
        learned = self.policy.load(stored["names"], stored["arrays"], trusted=True)
        return _stored(stored, learned, [FormerActions(*each) for each in stored.get(_FORMER, ())])

    def export(self, state: StoredPolicy) -> Document:
        names, arrays = self.policy.dump(state.policy)
        return (
            _exported(state)
            | _former(state)
            | {"names": names, "arrays": exchange.exported_arrays(arrays)}
        )

    def adopt(self, exported: Document, version: int) -> StoredPolicy:
        exported = dict(exported)
        former = _adopted_former(exported.pop(_FORMER, []))
        document = self.format.upgraded(exchange.adopted_state(exported, _METADATA), version)
        if not isinstance(document["names"], dict):
            raise Mismatch("state.names", "must be an object")
        ledger = filled(PolicyLedger(0.0, 0.0), document["ledger"], "state.ledger")
        rewards = filled(Outcomes(), document["rewards"], "state.rewards")
        traffic = filled(Traffic(0.0), document["traffic"], "state.traffic")
        snapshots.require_times(ledger.created_at, ledger.updated_at)
        rewards.check("state.rewards")
        for name, count in traffic._asdict().items():
            if not name.startswith("recently_"):
                snapshots.require_count(count, f"state.traffic.{name}")
            elif not 0.0 <= count <= 1.0:
                raise Mismatch(f"state.traffic.{name}", "must be from 0 to 1")
        learned = self.policy.load(document["names"], document["arrays"])
        state = StoredPolicy(ledger, rewards, traffic, learned, former=former)
        snapshots.require_count(state.rounds, "the number of rounds")
        return state

    def sample(self, state: StoredPolicy) -> PolicySample:
        return reports.sample(self.policy, state)

    def standing(self, state: StoredPolicy) -> Standing:
        verdict, gain = reports.result(self.policy, state)
        notes = policy_notes(self.config, self.policy.metrics(state.policy), state, verdict)
        return {"gain": gain, "verdict": verdict, "notes": notes}

    def differences(self, config: Strict) -> list[str]:
        """A setting that is left out agrees with any value that has ever been its default."""
        return [
            key
            for key in super().differences(config)
            if key in config.model_fields_set
            or getattr(self.config, key) not in _DEFAULTS.get(key, ())
        ]

    def view(self, name: str, state: StoredPolicy) -> PolicyView:
        return reports.view(self.overview(name, state), self.config, self.policy, state)


def _exported(state: StoredPolicy) -> Document:
    return {name: getattr(state, name)._asdict() for name in _METADATA}


def _former(state: StoredPolicy) -> Document:
    return {_FORMER: list(map(list, state.former))} if state.former else {}


def _bytes(former: Sequence[FormerActions]) -> int:
    return len(orjson.dumps([each.actions for each in former]))


def _adopted_former(exported: object) -> list[FormerActions]:
    try:
        former = _FORMER_LISTS.validate_python(exported)
        for _, actions in former:
            offer_of(actions)
    except (ValidationError, Refused):
        raise Mismatch(f"state.{_FORMER}", "must list times, each with some actions") from None
    return [FormerActions(until, list(actions)) for until, actions in former[-_MOST_FORMER:]]


def _stored(
    metadata: Document, learned: PolicyState, former: Sequence[FormerActions]
) -> StoredPolicy:
    ledger, rewards, traffic = (metadata[name] for name in _METADATA)
    parts = PolicyLedger(**ledger), Outcomes(**rewards), Traffic(**traffic)
    return StoredPolicy(*parts, learned, Tally(*metadata.get("tally", ())), former)
