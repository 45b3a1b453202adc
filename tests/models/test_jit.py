"""Numba is imported late, and its cache is neither stale nor required."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import app
from app.jit import Kernel
from app.models import Model, rounds
from tests.models.data import EVERY_MODEL, MODELS, linear, predictions

ROOT = Path(app.__file__).parents[1]


def python(code, cwd=ROOT, **variables):
    command, environment = [sys.executable, "-B", "-c", code], os.environ | variables
    environment["PYTHONPATH"] = os.pathsep.join([str(cwd), os.environ.get("PYTHONPATH", "")])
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


@pytest.mark.parametrize(
    ("package", "statement"),
    [
        ("models", "from .part import (\n part)"),
        ("learners", "if True:\n    from app.learners.part import part"),
    ],
)
def test_a_change_in_a_file_that_a_kernel_calls_into_is_compiled(tmp_path, package, statement):
    for name in ("models", "learners"):
        (tmp_path / "app" / name).mkdir(parents=True)
    (tmp_path / "app/__init__.py").touch()
    shutil.copytree(ROOT / "app/jit", tmp_path / "app/jit")
    (tmp_path / "app/models/entry.py").write_text(
        "from app.models import between\n"
        "from app.jit import Kernel, compiled\n"
        "part = compiled(between.part)\n"
        "@Kernel\n"
        "def entry():\n"
        "    return part()\n"
    )
    (tmp_path / "app/models/between.py").write_text(statement)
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


@pytest.mark.parametrize("chosen", [False, True])
def test_a_cache_is_used_where_nothing_can_be_written(tmp_path, chosen):
    """As in a container with a read-only root. Permissions do not stop root, so a hook does."""
    (tmp_path / "app/models").mkdir(parents=True)
    shutil.copytree(ROOT / "app/jit", tmp_path / "app/jit")
    (tmp_path / "app/__init__.py").touch()
    (tmp_path / "app/models/entry.py").write_text(
        "from app.jit import Kernel\n@Kernel\ndef entry(x):\n    return x + 1\n"
    )
    folder = str(tmp_path / "image") if chosen else ""
    variables = {"NUMBA_CACHE_DIR": folder, "NUMBA_CACHE_LOCATOR_CLASSES": ""}
    python("from app.models.entry import entry; entry(1)", tmp_path, **variables)
    code = """
import errno, os, sys
from app.models.entry import entry

def read_only(event, args):
    if event == "os.mkdir" or (event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)):
        raise OSError(errno.EROFS, "Read-only file system")

sys.addaudithook(read_only)
print(entry(1), len(entry.dispatcher.stats.cache_hits), entry(0.5))
"""
    assert python(code, tmp_path, **variables) == "2 1 1.5"


def test_one_compiled_kernel_serves_every_built_in_loss_and_learner():
    for model in EVERY_MODEL.values():
        state, _ = model.learn(model.init(), linear(model.loss, 5))
        model.predict(model.load(*model.dump(state)), {})
    assert len(rounds.play.dispatcher.signatures) == 1


def test_the_kernel_runs_as_plain_python_and_agrees():
    code = """
import inspect
from app.models import rounds
from tests.models.data import MODELS, linear, predictions
print([predictions(model, linear(model.loss, 70))[-1].item() for model in MODELS.values()])
assert inspect.isfunction(rounds.play.dispatcher)
"""
    expected = [predictions(model, linear(model.loss, 70))[-1] for model in MODELS.values()]
    assert json.loads(python(code, NUMBA_DISABLE_JIT="1")) == pytest.approx(expected, rel=1e-9)


def test_two_threads_may_begin_to_use_compiled_code_together():
    """As when a worker loads the code of models and of policies. A hook holds one thread while
    Numba looks for the type of its argument, and gives the other time to get in its way."""
    code = """
import collections, threading
from numba.extending import typeof_impl
from app.jit import Kernel

other = threading.Thread(target=Kernel(lambda: 1, cached=False))
Pair = collections.namedtuple("Pair", "first second")

class Hook(type):
    def __subclasscheck__(self, asked):
        if asked is Pair and other.ident is None:
            other.start()
            other.join(3)
        return False

typeof_impl.register(Hook("Unrelated", (), {}), print)
print(Kernel(lambda pair: pair.second, cached=False)(Pair(1, 2)), other.ident is not None)
"""
    assert python(code) == "2 True"
