"""Numba is imported late, and its cache is neither stale nor required."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import app
from app.models import Model
from app.models.compiler import Kernel
from tests.models.data import linear, predictions

ROOT = Path(app.__file__).parents[1]


def python(code, cwd=ROOT, **variables):
    command, environment = [sys.executable, "-B", "-c", code], os.environ | variables
    environment["PYTHONPATH"] = str(cwd)
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True).strip()


def test_importing_the_package_does_not_import_numba():
    assert python("import sys, app.models; print('numba' in sys.modules)") == "False"


def test_another_process_loads_the_cache_and_agrees_whatever_its_hash_seed():
    expected = predictions(Model(), linear(count=200))[-1]
    code = """
from app.models import Model, rounds
from tests.models.data import linear, predictions
print(predictions(Model(), linear(count=200))[-1], len(rounds.play.dispatcher.stats.cache_hits))
"""
    assert python(code, PYTHONHASHSEED="12345") == f"{expected} 1"


@pytest.mark.parametrize("package", ["models", "learners"])
def test_a_change_in_a_file_that_a_kernel_calls_into_is_compiled(tmp_path, package):
    for name in ("models", "learners"):
        (tmp_path / "app" / name).mkdir(parents=True)
    (tmp_path / "app/__init__.py").touch()
    shutil.copy(ROOT / "app/models/compiler.py", tmp_path / "app/models")
    (tmp_path / "app/models/entry.py").write_text(
        f"from app.{package}.part import part\n"
        "from app.models.compiler import Kernel, compiled\n"
        "compiled(part)\n"
        "@Kernel\n"
        "def entry():\n"
        "    return part()\n"
    )
    for answer in ("1", "2"):
        (tmp_path / "app" / package / "part.py").write_text(f"def part():\n    return {answer}\n")
        assert python("from app.models.entry import entry; print(entry())", tmp_path) == answer


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    def refuse(locator):
        raise PermissionError(locator.get_cache_path())

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert Kernel(lambda x: x + 1)(1) == 2


def test_whether_the_cache_is_filled_is_known_without_numba(tmp_path):
    app.models.warm_up()
    code = "import sys, app.models; print(app.models.is_compiled(), 'numba' in sys.modules)"
    assert python(code) == "True False"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "False False"
