import subprocess
import sys

from tests.support import ok

# Left out: the checks that expect every request which fits the schema to succeed (a gradient
# must also fit its stream), or every other to fail (a bad item of a batch fails alone).
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
    "ignored_auth",
]


def test_schemathesis_finds_nothing(start, tmp_path):
    service = start(admin_key="key")
    http = service.http()
    ok(http.put("/v1/streams/price", json={"dimension": 2}), 201)  # the name in the examples
    ok(http.put("/v1/models/price", json={}), 201)
    ok(http.put("/v1/policies/price", json={"actions": ["sale", "new"]}), 201)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
    options = {
        "--header": "Authorization: Bearer key",
        "--checks": ",".join(CHECKS),
        "--phases": "examples,fuzzing",
        "--seed": "1",
        "--max-examples": "20",
        "--generation-database": "none",
        "--suppress-health-check": "all",
    }
    command += [word for option in options.items() for word in option]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-6000:] + result.stderr
    assert '"status":201' in service.log.read_text().split("/v1/models/price", 1)[1]
    assert '"status":500' not in service.log.read_text()


def test_every_route_is_described(http):
    for path, methods in ok(http.get("/openapi.json"))["paths"].items():
        for operation in methods.values():
            assert operation["description"]
            assert ("security" in operation) == path.startswith("/v1/")


def test_the_calls_are_in_the_order_of_use_under_titles_for_people(http):
    paths = ok(http.get("/openapi.json"))["paths"]
    calls = sorted((o["x-order"], o["summary"]) for p in paths.values() for o in p.values())
    assert [title for _, title in calls[:3]] == [
        "Create a policy",
        "Ask for a decision",
        "Report its reward",
    ]
    assert [title for _, title in calls if title.istitle()] == []
