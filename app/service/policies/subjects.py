"""Each subject's latest decision, kept under a keyed hash of the subject's name.

The key is the policy's own seed. So the hashes of two policies cannot be matched with each other,
and those of one stay valid in its snapshot.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from app.errors import Problem
from app.service.commit.idempotency import DIGEST_BYTES
from app.service.policies.engine import PolicyTransaction
from app.state.policies import SUBJECT
from app.store.commits import Trim

_SNAPSHOT_BYTES = 8 * 2**20  # of records; their many short lists count for up to four times that


class Latest(NamedTuple):
    id: str
    time: float
    deadline: float  # when it is forgotten
    ranking: list[list[Any]]  # as in `Waiting`
    slots: Sequence[Sequence[Any]]  # of a ranking: each action and its probability
    deferred: bool


def digest(transaction: PolicyTransaction, subject: str) -> str:
    key, name = b"%d" % transaction.state.traffic.seed, subject.encode(errors="surrogatepass")
    return hashlib.blake2b(name, key=key, digest_size=DIGEST_BYTES).hexdigest()


def latest(transaction: PolicyTransaction, name: str) -> Latest | None:
    record = transaction.record("subjects", name)
    found = Latest(**SUBJECT.unpack(record)) if record else None
    return found if found and found.deadline >= transaction.now else None


def latest_id(transaction: PolicyTransaction, subject: str) -> str:
    if found := latest(transaction, digest(transaction, subject)):
        return found.id
    detail = (
        "subject: has had no decision, or none whose wait could still be open. "
        "Send the subject that predict was given, or PATCH reward_wait_seconds"
    )
    raise Problem(404, "unknown_id", detail, field="subject")


def keep(transaction: PolicyTransaction, name: str, decision: Latest) -> None:
    """Past the room that `max_pending` gives, those nearest their deadlines are forgotten."""
    transaction.put("subjects", name, SUBJECT.pack(decision._asdict()), decision.deadline)
    most_bytes = transaction.engine.patience.most_bytes
    transaction.commit.trims["subjects"] = Trim(transaction.now, most_bytes, expires=True)


def exported(records: dict[str, bytes], now: float) -> list[dict[str, Any]]:
    """The newest, as many as a snapshot has room for."""
    found = [(SUBJECT.unpack(record), name) for name, record in records.items()]
    found.sort(key=lambda each: (-each[0]["time"], each[1]))
    kept, room = [], _SNAPSHOT_BYTES
    for decision, name in found:
        if (room := room - len(records[name])) < 0:
            break
        if decision["deadline"] >= now:
            kept.append({"subject_digest": name, **decision})
    return kept
