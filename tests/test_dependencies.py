"""Users may install any version in a range, and we install one that is in it."""

import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from harness.processes import ROOT


@pytest.mark.parametrize("folder", [".", "clients/python"])
def test_each_dependency_is_a_range_with_an_exact_version_in_it(folder):
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = (line.split("==") for line in lines if not line.startswith("#"))
    exact = {canonicalize_name(name): version for name, version in pins}
    project = tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]
    for group in [project["dependencies"], *project.get("optional-dependencies", {}).values()]:
        for required in map(Requirement, group):
            assert ">=" in {clause.operator for clause in required.specifier}, required
            assert exact[canonicalize_name(required.name)] in required.specifier, required
