"""Full disks, cleaned folders and dying workers."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from harness.processes import ROOT, wait_for
from harness.service import Service
from tests.cli.disks import small_disk
from tests.support import feed, new, ok, refused


@pytest.fixture
def disk(tmp_path):
    if sys.platform != "linux":
        pytest.skip("only Linux gives a user a small disk")
    with small_disk(tmp_path / "disk") as mounted:
        yield mounted


def errors(service):
    lines = [json.loads(line) for line in service.log.read_text().splitlines() if line[:1] == "{"]
    return [line["message"] for line in lines if line["level"] == "error"]


def test_a_first_start_on_a_full_disk_is_one_line(disk):
    disk.fill()
    command = [*disk.prefix, sys.executable, "-m", "app", "serve", "--port", "0", "--data-dir"]
    result = subprocess.run([*command, disk.path], capture_output=True, text=True, cwd=ROOT)
    [line] = result.stderr.splitlines()
    assert f"the disk of the data directory {disk.path} is full" in line
    assert result.returncode == 1


def test_a_full_disk_is_named_once_and_outlasted(disk, tmp_path):
    service = Service(tmp_path, data_dir=disk.path, store_timeout=1)
    service.command[:0] = disk.prefix
    with service:
        http = service.http()
        path = new(http, "stream", dimension=1000)
        assert ok(feed(http, path, [1] * 1000))["round"] == 2
        disk.fill([service.popen.pid, *service.children("valkey")])
        refused(feed(http, path, [1] * 1000, key="k"), 503)
        wait_for(lambda: errors(service), "the log")
        refused(http.get("/readyz"), 503)
        assert service.children("valkey") == []
        disk.free([service.popen.pid])
        wait_for(service.ready, "recovery")
        assert ok(feed(http, path, [1] * 1000, key="k"))["round"] == 3
        [line] = errors(service)
        assert f"the disk of the data directory {disk.path} is full" in line


def test_a_cleaned_temporary_folder_is_made_again(tmp_path, stack):
    temporary = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    service = Service(tmp_path / ("long" * 30), workers=2)
    service.env["TMPDIR"] = str(temporary)
    http = stack.enter_context(service).http(headers={"Connection": "close"})
    path = new(http, "stream", dimension=1)
    for round, also_killed in ((2, True), (3, False)):
        time.sleep(0.5)  # for the socket to be noticed
        [server], logged = service.children("valkey"), len(errors(service))
        for folder in temporary.iterdir():
            shutil.rmtree(folder)
        if also_killed:
            os.kill(server, signal.SIGKILL)
        wait_for(lambda: list(temporary.glob("*/*.sock")), "a new socket")
        assert ok(feed(http, path, [1], key=str(round)))["round"] == round
    assert http.get("/metrics").status_code == 200
    assert any("was removed" in line for line in errors(service)[logged:])


def test_a_worker_that_dies_is_logged_with_the_cause_and_replaced(disk, tmp_path):
    service = Service(tmp_path, workers=2, access_log="errors")
    service.command[:0] = disk.prefix
    service.env["TMPDIR"] = str(disk.path)
    with service:
        victim = service.workers()[0]
        os.kill(victim, signal.SIGKILL)
        [line] = wait_for(lambda: errors(service), "the log")
        assert line.startswith(f"worker {victim} was ended by signal 9")
        disk.fill([service.popen.pid])  # the new worker has yet to write its first metric

        def named():
            service.ready()
            return [line for line in errors(service) if f"temporary folder {disk.path}" in line]

        wait_for(named, "the cause")
        disk.free([service.popen.pid, *service.workers()])
        wait_for(service.ready, "recovery")
        assert service.stop() == 0
