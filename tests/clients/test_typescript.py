import os
import subprocess

import pytest

from harness.processes import ROOT
from tests.support import tool

PACKAGE = ROOT / "clients" / "typescript"


def npm(*words, **env):
    command = [tool("npm"), "--silent", *words]
    result = subprocess.run(
        command, cwd=PACKAGE, env=os.environ | env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module", autouse=True)
def installed():
    if not (PACKAGE / "node_modules").exists():
        npm("ci")


def test_the_types_are_those_of_the_openapi_document(http, tmp_path):
    (document := tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    fresh = npm("exec", "--", "openapi-typescript", document, "--default-non-nullable=false")
    stale = fresh.strip() != (PACKAGE / "src" / "schema.ts").read_text().strip()
    assert not stale, "with the service running, do `npm run generate` in clients/typescript"


def test_the_client_against_the_service(locked):
    assert " pass 10" in npm("test", UNTUNED_URL=locked.url, UNTUNED_API_KEY="admin key")
