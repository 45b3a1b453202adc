"""Backing up, restoring and repairing the embedded store."""

import contextlib
import threading

import pytest
from redis import Redis

from app.cli import main
from app.errors import Fatal
from app.store.embedded import embedded
from harness.processes import wait_for
from tests.support import feed, iterate_after, new, ok

COMMIT = "redis.call('INCR', 'a') redis.call('INCR', 'b')"


def untuned(*words):
    return main([str(word) for word in words])


@contextlib.contextmanager
def opened(directory):
    with embedded(directory) as url, Redis.from_url(url, protocol=2) as store:
        yield store


@pytest.fixture
def appended(tmp_path):
    """The append-only file of a stopped store in `tmp_path`, with ten commits."""
    with opened(tmp_path) as store:
        for _ in range(10):
            store.eval(COMMIT, 0)
    [file] = tmp_path.glob("appendonlydir/*.incr.aof")
    return file


def test_a_backup_of_a_running_service_resumes_bit_for_bit(service, http, start, tmp_path):
    path = new(http, "stream", dimension=1)
    first = ok(feed(http, path, [3], key="k"))
    assert untuned("backup", tmp_path / "backup", "--data-dir", service.data_dir) == 0
    ok(feed(http, path, [5]))
    assert (tmp_path / "backup").stat().st_mode & 0o077 == 0
    assert untuned("restore", tmp_path / "backup", "--data-dir", tmp_path / "restored") == 0
    restored = start(data_dir=tmp_path / "restored").http()
    assert ok(feed(restored, path, [3], key="k")) == first
    assert ok(feed(restored, path, [-1]))["iterate"] == iterate_after([[3], [-1]])


def test_a_backup_amid_commits_and_rewrites_is_one_moment(tmp_path):
    done, bounds = threading.Event(), []

    def write():
        while not done.is_set():
            store.eval(COMMIT, 0)
            if not store.info("persistence")["aof_rewrite_in_progress"]:
                store.bgrewriteaof()

    with opened(tmp_path / "live") as store:
        (writing := threading.Thread(target=write)).start()
        try:
            for i in range(4):
                wait_for(lambda i=i: store.info("persistence")["aof_rewrites"] > i, "a rewrite")
                before = int(store.get("a"))
                assert (
                    untuned("backup", tmp_path / f"{i}.tgz", "--data-dir", tmp_path / "live") == 0
                )
                bounds.append((before, int(store.get("a")) + 1))
        finally:
            done.set()
            writing.join()
    for i, (least, most) in enumerate(bounds):
        assert untuned("restore", tmp_path / f"{i}.tgz", "--data-dir", tmp_path / str(i)) == 0
        with opened(tmp_path / str(i)) as store:
            assert least <= int(store.get("a")) == int(store.get("b")) <= most


def test_nothing_is_overwritten_and_a_bad_backup_is_refused(appended, tmp_path, capsys):
    def refusal(*words):
        assert untuned(*words) == 1
        [line] = capsys.readouterr().err.splitlines()
        return line

    backup, fresh = tmp_path / "backup", tmp_path / "fresh"
    assert "no embedded store" in refusal("backup", backup, "--data-dir", fresh)
    assert "cannot back up" in refusal("backup", fresh / "backup", "--data-dir", tmp_path)
    assert untuned("backup", backup, "--data-dir", tmp_path) == 0
    assert "exists already" in refusal("backup", backup, "--data-dir", tmp_path)
    assert "holds a store" in refusal("restore", backup, "--data-dir", tmp_path)
    whole = backup.read_bytes()
    for bad in (whole[:-20], whole[:-8] + bytes(8), b"", b"text"):
        backup.write_bytes(bad)
        assert "is damaged" in refusal("restore", backup, "--data-dir", fresh)
    backup.write_bytes(whole)
    assert untuned("restore", backup, "--data-dir", fresh) == 0


@pytest.mark.parametrize(("cut", "commits"), [(0, b"10"), (25, b"9")])
def test_zeros_at_the_end_are_repaired_and_a_copy_is_kept(appended, tmp_path, cut, commits):
    damaged = appended.read_bytes()[: -cut or None] + bytes(2**20 + 5)
    appended.write_bytes(damaged)
    with pytest.raises(Fatal, match=f"untuned repair --data-dir {tmp_path}"), opened(tmp_path):
        pass
    assert untuned("repair", "--data-dir", tmp_path) == 0
    assert untuned("repair", "--data-dir", tmp_path) == 0
    [copy] = tmp_path.glob("*before-repair*")
    assert copy.read_bytes() == damaged
    with opened(tmp_path) as store:
        assert store.mget("a", "b") == [commits, commits]
        assert untuned("repair", "--data-dir", tmp_path) == 1  # not under a running server


def test_damage_in_the_middle_is_dropped_only_on_request(appended, tmp_path, capsys):
    whole = appended.read_bytes()
    damaged = whole[: len(whole) // 2] + bytes(50) + whole[len(whole) // 2 + 50 :]
    appended.write_bytes(damaged)
    assert untuned("repair", "--data-dir", tmp_path) == 1
    assert "--discard" in capsys.readouterr().err
    assert appended.read_bytes() == damaged
    assert untuned("repair", "--data-dir", tmp_path, "--discard") == 0
    with opened(tmp_path) as store:
        assert store.mget("a", "b") == [b"4", b"4"]
