"""The store's suite. It runs on every kind of server."""

import asyncio
import time

import pytest

from app.store.commits import SHED, Commit, Conflict, Record, Retention, Writer
from app.store.index import Allowance, Index, Sizes
from app.store.keys import TABLES, Ref
from app.store.resources import Resources

EVERY_BYTE = bytes(range(256))
LATER = int(time.time()) + 10**6


@pytest.fixture
def ref(name):
    return Ref("tenant", "streams", name)


@pytest.fixture
def workers(client):
    return [Writer(client, {"replies": Retention(60, 1000)}) for _ in range(2)]


@pytest.fixture
def resources(client):
    return Resources(client)


@pytest.fixture
def token(workers, ref, wait):
    creation = Commit(id=b"id", state=EVERY_BYTE, config=b"config", replicated=True)
    return wait(workers[0].commit(ref, creation))


def test_a_conflict_brings_just_what_the_worker_lacks(workers, ref, token, wait):
    commit = workers[1].commit
    assert wait(commit(ref, Commit())) == Conflict(
        {}, token, [], EVERY_BYTE, b"id", b"id", b"config"
    )
    assert wait(commit(ref, Commit(b"old", b"id", b"id"))) == Conflict({}, token, [], EVERY_BYTE)
    assert wait(commit(ref, Commit(token, b"id"))) == token


def test_a_worker_catches_up_from_the_log_until_a_checkpoint_empties_it(
    client, workers, ref, token, wait
):
    def commit(known, **writes):
        return wait(workers[0].commit(ref, Commit(known, b"id", b"id", **writes)))

    fields = wait(client.call("HLEN", ref.key("state")))
    first = commit(token, segment=b"one entry")
    second = commit(first, segment=EVERY_BYTE)
    assert commit(first) == Conflict({}, second, [EVERY_BYTE])
    assert commit(token) == Conflict({}, second, [b"one entry", EVERY_BYTE])
    assert commit(b"lost") == Conflict({}, second, [b"one entry", EVERY_BYTE], EVERY_BYTE)
    third = commit(second, state=b"checkpoint")
    assert commit(first) == Conflict({}, third, [], b"checkpoint")
    assert wait(client.call("HLEN", ref.key("state"))) == fields


def test_a_changed_configuration_reaches_a_worker_that_has_the_old_one(workers, ref, token, wait):
    changed = wait(workers[0].commit(ref, Commit(token, b"id", b"id", state=b"s", config=b"new")))
    found = wait(workers[1].commit(ref, Commit(token, b"id", b"id")))
    assert found == Conflict({}, changed, [], b"s", b"id", changed, b"new")


def test_a_summary_is_given_only_while_it_is_true(workers, resources, ref, token, wait):
    wait(resources.summarise(ref, token, b"of the first"))
    assert wait(resources.summary(ref, b"id")) == b"of the first"
    assert wait(resources.summary(ref, b"another id")) == b""
    second = wait(workers[0].commit(ref, Commit(token, state=b"2")))
    wait(resources.summarise(ref, token, b"of the first"))
    assert wait(resources.summary(ref, b"id")) == b""
    wait(workers[0].commit(ref, Commit(second, state=b"3", summary=b"of the third")))
    assert wait(resources.summary(ref, b"id")) == b"of the third"


def test_a_shed_record_is_known_until_its_mark_is_forgotten(client, resources, ref, token, wait):
    writer, slots = Writer(client, {}), [("replies", f"key{i}") for i in range(600)]
    records = {slot: Record(b"reply", LATER + i) for i, slot in enumerate(slots)}
    wait(writer.commit(ref, Commit(token, records=records)))

    def found():
        asked = dict.fromkeys([*slots, ("replies", "never used")], b"?")
        return list(wait(writer.commit(ref, Commit(token, assumed=asked))).records.values())

    before = wait(resources.sizes(ref))
    freed = wait(resources.shed(ref, 10**9))
    after = wait(resources.sizes(ref))
    assert found() == [SHED] * 599 + [b"reply", b""]
    assert before.replies - freed == after.replies + after.marks < before.replies / 3
    wait(resources.shed(ref, 0, forget_before=LATER - 1))
    assert found().count(SHED) == 599
    for _ in range(9):
        wait(resources.shed(ref, 0, forget_before=LATER + 299.5))
    assert found() == [b""] * 300 + [SHED] * 299 + [b"reply", b""]


def test_a_stale_commit_writes_nothing(workers, resources, ref, token, wait):
    stale = Commit(b"old", b"id", state=b"new", samples={"1": b"sample"})
    stale.records["pending", "a"] = Record(b"value", LATER)
    assert wait(workers[1].commit(ref, stale)).state == EVERY_BYTE
    assert wait(resources.history(ref)) == wait(resources.records(ref, "pending")) == {}


def test_one_of_many_racing_commits_wins(client, ref, token, wait):
    async def race():
        commit = Commit(token, b"id", state=b"new")
        return await asyncio.gather(*(Writer(client, {}).commit(ref, commit) for _ in range(50)))

    assert sum(isinstance(result, bytes) for result in wait(race())) == 1


def test_a_replay_is_recognised_after_another_workers_commit(
    workers, ref, token, wait, monkeypatch
):
    mine = Commit(token, b"id", state=b"mine", replicated=True)
    receipt = wait(workers[0].commit(ref, mine))
    wait(workers[1].commit(ref, Commit(receipt, b"id", state=b"theirs")))
    monkeypatch.setattr(workers[0], "_next_receipt", lambda: receipt)  # the very same command
    assert wait(workers[0].commit(ref, mine)) == receipt
    assert wait(workers[0].commit(ref, Commit())).state == b"theirs"


def test_the_loser_of_a_race_holds_the_next_turn(workers, ref, token, wait):
    winner, loser = workers
    assert wait(loser.commit(ref, Commit(b"old", b"id", state=b"x", lease=60))).token == token
    assert wait(winner.commit(ref, Commit(token, b"id", state=b"y", lease=60))) == "busy"
    assert wait(winner.commit(ref, Commit(token, b"id"))) == token  # reads go on
    token = wait(loser.commit(ref, Commit(token, b"id", state=b"x", lease=60)))
    assert wait(winner.commit(ref, Commit(token, b"id", state=b"y", lease=60))) not in (
        "busy",
        token,
    )


def test_a_dead_workers_turn_runs_out(workers, ref, token, wait):
    wait(workers[1].commit(ref, Commit(b"old", b"id", state=b"x", lease=0.01)))
    time.sleep(0.02)
    assert isinstance(
        wait(workers[0].commit(ref, Commit(token, b"id", state=b"y", lease=1))), bytes
    )


def test_a_wrong_assumption_about_a_record_is_a_conflict(workers, ref, token, wait):
    slot = ("replies", "key")
    claim = Commit(token, assumed={slot: b""}, records={slot: Record(EVERY_BYTE, LATER)})
    assert wait(workers[0].commit(ref, claim)) == token
    assert wait(workers[1].commit(ref, claim)) == Conflict({slot: EVERY_BYTE}, token)


def test_records_are_forgotten_when_overdue_or_over_the_cap(workers, ref, token, wait):
    slots = [("replies", str(i)) for i in range(7)]

    def put(i, deadline):
        wait(workers[0].commit(ref, Commit(token, records={slots[i]: Record(b"x" * 50, deadline)})))

    def kept():
        found = wait(workers[0].commit(ref, Commit(token, assumed=dict.fromkeys(slots, b"?"))))
        return [int(name) for (_, name), value in found.records.items() if value]

    put(0, 1)
    put(1, LATER)
    assert kept() == [1]
    for i in range(2, 7):
        put(i, LATER + i)
    assert kept() == [3, 4, 5, 6]


def test_overdue_finds_the_expired_and_the_excess(workers, resources, ref, token, wait):
    records = {
        ("pending", n): Record(b"v", at) for n, at in zip("abc", (1, LATER, LATER + 1), strict=True)
    }
    wait(workers[0].commit(ref, Commit(token, records=records)))
    assert wait(resources.overdue(ref, 9, 10**6, 9)) == ({"a": b"v"}, pytest.approx(LATER))
    assert wait(resources.overdue(ref, 1, 10**6, 9))[0] == {"a": b"v", "b": b"v"}
    assert wait(resources.overdue(ref, 9, 250, 9))[0] == {"a": b"v", "b": b"v"}


def test_erase_leaves_no_key_and_spares_a_successor(client, workers, resources, ref, token, wait):
    records = {(table, "a"): Record(b"v", LATER) for table in TABLES}
    wait(workers[0].commit(ref, Commit(token, records=records, samples={"1": b"s"})))
    wait(resources.erase(ref, b"an earlier id"))
    assert wait(client.call("EXISTS", *ref.all_keys())) == len(ref.all_keys())
    wait(resources.erase(ref, b"id"))
    assert wait(client.call("EXISTS", *ref.all_keys())) == 0


def test_the_index_keeps_exact_limits(client, name, wait):
    index, refs = Index(client), [Ref(name, "streams", f"s{i:02}") for i in range(20)]

    async def race():
        return await asyncio.gather(*(index.enter(r, b"id", 10, Allowance(5)) for r in refs * 2))

    assert wait(race()).count("done") == 10
    assert wait(index.usage(name)) == (5, 50, 0, 0, 0)
    entries = wait(index.page(name, "streams", "", 100))
    wait(index.resize(*entries[0], 60, Sizes(10, 90, 5, 1)))
    assert wait(index.usage(name)) == (5, 110, 90, 5, 1)
    assert wait(index.enter(refs[-1], b"id", 10, Allowance(None, 119))) == "bytes"
    for entry in entries * 2:
        wait(index.remove(*entry))
    assert wait(index.usage(name)) == (0, 0, 0, 0, 0)


def test_a_thousand_commands_at_once_each_get_their_own_reply(client, name, wait):
    async def flood():
        await asyncio.gather(*(client.call("SET", f"{name}{i}", i) for i in range(1000)))
        return await asyncio.gather(*(client.call("GET", f"{name}{i}") for i in range(1000)))

    assert [int(reply) for reply in wait(flood())] == list(range(1000))
