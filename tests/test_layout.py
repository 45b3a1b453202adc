"""Imports point one way, and one name means one thing."""

import re
from collections import Counter
from pathlib import Path

import pytest

from app.jit.sources import SHARED
from harness.processes import ROOT

MAY_IMPORT = {
    "app/jit": {"jit"},
    "app/learners": {"learners", "jit"},
    "app/state": {"state", "learners", "jit"},
    "app/stats": {"stats", "state", "jit"},
    "app/features": SHARED,
    "app/streams": {"streams", *SHARED},
    "app/models": {"models", *SHARED},
    "app/policies": {"policies", *SHARED},
    "app/tables": {"tables", "features"},
    "app/store": {"store", "errors"},
    "app/service": {
        "service",
        "store",
        "state",
        "policies",
        "streams",
        "models",
        "features",
        "learners",
        "errors",
        "settings",
    },
    "app/api": {"api", "service", "errors", "settings", "logs", "__version__"},
    "clients/python/untuned_client": set(),
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(folder):
    source = "".join(file.read_text() for file in (ROOT / folder).rglob("*.py"))
    assert source
    imported = re.findall(r"^ *(?:from|import) app(?:\.| import )(\w+)", source, re.M)
    assert set(imported) <= set(MAY_IMPORT[folder])


def test_no_two_classes_of_the_numerical_packages_share_a_name():
    packages = ("models", "policies", "features", "stats", "state", "jit")
    files = [file for package in packages for file in (ROOT / "app" / package).rglob("*.py")]
    names = Counter(re.findall(r"^class ([A-Z]\w*)", "".join(map(Path.read_text, files)), re.M))
    assert names and [name for name, count in names.items() if count > 1] == []
