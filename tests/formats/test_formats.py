"""What any release has stored still opens, whole."""

import base64
import json
from pathlib import Path

import pytest

from app.service.resources import snapshots
from app.store import codec
from tests.formats.record import resume
from tests.support import ok


@pytest.mark.parametrize("version", range(1, max(codec.VERSION, snapshots.VERSION) + 1))
def test_a_stored_version_opens_and_goes_on(redis, start, version):
    fixture = json.loads(Path(__file__).with_name(f"version-{version}.json").read_text())
    for key, (command, *words) in fixture["redis"].items():
        redis.call(command, key, *map(base64.b64decode, words))
    http = start(redis_url=redis.url, admin_key="another").http(fixture["api_key"])
    listed = [
        f"{k}/{i['name']}" for k in ("streams", "models") for i in ok(http.get(f"/v1/{k}"))["items"]
    ]
    assert sorted(listed) == sorted(fixture["resources"])

    for name, resource in fixture["resources"].items():
        stored, restored, call = f"/v1/{name}", f"/v1/{name}.restored", resource["last_call"]
        ok(http.put(f"{restored}/snapshot", json=resource["snapshot"]), 201)
        exported = ok(http.get(f"{stored}/snapshot"))
        assert exported == ok(http.get(f"{restored}/snapshot"))
        assert exported == resource["snapshot"] or version < snapshots.VERSION
        repeat = http.post(f"{stored}/feedback", json=call, headers={"Idempotency-Key": "last"})
        assert ok(repeat) == resource["last_reply"]
        for path in (stored, restored):  # another machine may round exp and log differently
            assert resume(http, path, call) == pytest.approx(resource["resumed"], rel=1e-9)
