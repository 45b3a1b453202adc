"""The manual's code runs as it is written."""

import doctest
import json
import os
import re
import subprocess
import sys

import pytest

from app.settings import Settings
from harness.processes import ROOT
from tests.support import POLICY_SEED, tool

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("clients/*/README.md")),
]

# Runs before the manual's code, so that each policy that it creates draws the same on every run.
SEED_POLICIES = f"""
import untuned_client

def create_seeded(policy, create=vars(untuned_client.Policy)["create"], **options):
    create.__get__(policy, type(policy))(**options)
    snapshot = policy.snapshot()
    snapshot["state"]["traffic"]["seed"] = {POLICY_SEED}
    policy.delete()
    return policy.restore(snapshot)

untuned_client.Policy.create = create_seeded
"""


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def python(service, *arguments):
    env = os.environ | {"UNTUNED_URL": service.url, "PYTHONPATH": str(ROOT / "clients/python")}
    result = subprocess.run([sys.executable, *arguments], env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/recipes.md",
        "docs/features.md",
        "docs/policies.md",
        "docs/running.md",
        "docs/rankings.md",
        "docs/personalizer.md",
        "docs/models.md",
        "docs/forecasts.md",
        "docs/classes.md",
        "docs/intervals.md",
        "docs/learners.md",
    ],
)
def test_curl_commands(service, page):
    script = "".join(block for block in blocks(page, "sh") if block.startswith("curl"))
    script = script.replace("localhost:8000", f"localhost:{service.port}")
    curl = f"curl() {{ {tool('curl')} -sS --fail-with-body --noproxy '*' \"$@\"; echo; }}\n"
    result = subprocess.run(["sh", "-ec", curl + script], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (
        len([json.loads(line) for line in result.stdout.splitlines()]) == script.count("curl ") > 0
    )


@pytest.mark.parametrize(
    "page", ["README.md", "docs/recipes.md", "docs/openfeature.md", "clients/python/README.md"]
)
def test_python_code(service, page):
    code = "".join(blocks(page, "python")).replace("http://127.0.0.1:8000", service.url)
    assert "Client(" in code
    python(service, "-c", SEED_POLICIES + code)


def test_interactive_sessions():
    results = [doctest.testfile(str(page), module_relative=False) for page in PAGES]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    ("script", "last_row"),
    [
        ("computer_prices", r"6,259 +(\S+) +(\S+)"),
        ("newsvendor", r"all +(\S+) +(\S+)"),
        ("forecast_weights", r"untuned +(\S+)\s+equal weights +(\S+)"),
    ],
)
def test_each_example_beats_its_baseline(service, script, last_row):
    ours, baseline = re.search(
        last_row, python(service, ROOT / "examples" / f"{script}.py")
    ).groups()
    assert float(ours) < float(baseline)


def test_the_policy_example_beats_its_baseline(service):
    code = (ROOT / "examples" / "brand_suggestions.py").read_text()
    printed = python(service, "-c", SEED_POLICIES + code, "300")
    ours, baseline, _ = map(float, re.findall(r" ([\d.]+)$", printed, re.M))
    assert ours > baseline + 0.1


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), (page, target)
            if anchor:
                headings = re.findall("^#+ (.*)", file.read_text().lower(), re.M)
                assert anchor in [heading.replace(" ", "-") for heading in headings], (page, anchor)


def test_every_setting_is_documented():
    text = (ROOT / "docs/configuration.md").read_text()
    for name in Settings.model_fields:
        assert f"`--{name.replace('_', '-')}`" in text or f"`UNTUNED_{name.upper()}`" in text
