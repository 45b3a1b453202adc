"""Imports point one way."""

import re

import pytest

from harness.processes import ROOT

MAY_IMPORT = {
    "app/learners": {"learners"},
    "app/features": {"features", "learners"},
    "app/state": {"state"},
    "app/models": {"models", "state", "features", "learners"},
    "app/policies": {"policies", "models", "features", "state", "learners"},
    "app/streams": {"streams", "models", "state", "learners"},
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
    assert set(imported) <= MAY_IMPORT[folder]
