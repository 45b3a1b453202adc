"""A short run of the fault test. `python -m benchmarks.faults` is the long one."""

import shutil

import pytest

from harness import faults
from harness.processes import ROOT


@pytest.mark.parametrize("topology", faults.TOPOLOGIES)
def test_nothing_is_lost_or_learned_twice(tmp_path, topology):
    verdict, struck, _ = faults.run(tmp_path, topology, calls=1500)
    assert verdict.clean, verdict
    assert verdict.acknowledged >= 1500
    assert len(struck) >= 6


def test_the_checker_fails_without_replay_detection(tmp_path):
    shutil.copytree(ROOT / "app", tmp_path / "app")
    for file, line, broken in [
        ("store/lua/commit.lua", "writer) == receipt", "writer) == 'never'"),
        ("service/commit/idempotency.py", "if claim is None:", "if True:"),
    ]:
        source = (tmp_path / "app" / file).read_text()
        assert line in source
        (tmp_path / "app" / file).write_text(source.replace(line, broken))
    only = "Redis replies dropped"
    verdict = faults.run(tmp_path, "standalone", 400, 8, source=tmp_path, only=only).verdict
    assert verdict.repeated > 0
    assert verdict.diverged
