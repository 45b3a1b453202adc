"""What any release has stored still opens, whole."""

import base64
import itertools
import json
import re
from collections import Counter
from operator import itemgetter
from pathlib import Path
from unittest.mock import ANY

import pytest

from app.state.documents import dotted
from app.state.exchange import adopted_arrays
from app.state.formats import RELEASED
from tests.formats.record import resume
from tests.support import ok

RENAMED = {"state.names.traits": "state.names.action_features"}
# Format 3 has no use for these: they served rules that have gone, or said what others now say.
# tests/state/test_policies.py follows a policy's sums into their new form.
DROPPED = re.compile(
    r"(active.credit|band.summary.signed|product.summary.(rounds|squares|misses|refuted)"
    r"|terms.numeric|usage.kind|horizon|(live|logged).(sums|squares))$"
)


def numbers(exported):
    """How often each magnitude occurs, to twelve digits, wherever it is kept."""
    arrays = adopted_arrays(exported, "arrays")
    if "seats" in arrays:  # format 1, whose last column there is `active.credit`
        arrays["seats"] = arrays["seats"][..., :-1]
    for name in arrays:
        if name.endswith(".winnings"):  # format 1 did not divide them by the largest gradient
            arrays[name] = arrays[name] * arrays[name.replace("winnings", "largest")]
    kept = (array for name, array in arrays.items() if not DROPPED.search(name))
    return Counter(f"{abs(x):.11e}" for array in kept for x in array.flat if x)


def shapes(arrays):
    fixed = (name for name in arrays if not name.startswith(("profiler", "series")))
    return {name: arrays[name]["shape"] for name in fixed}


def assert_holds_all_of(new, old):
    """A later format may add fields, and may arrange a model's arrays in another way."""
    if new["version"] == old["version"]:
        assert new == old
        return
    leaves = dict(dotted(new))
    for path, leaf in dotted(old):
        if path in ("history", "pending"):
            assert len(leaves[path]) == len(leaf)
            assert all(
                was.items() <= now.items() for was, now in zip(leaf, leaves[path], strict=True)
            )
        elif path not in ("version", "state.ledger.in_doubt") and not path.startswith(
            "state.arrays."
        ):
            assert leaves[RENAMED.get(path, path.replace(".sieve.", ".clipper."))] == leaf, path
    if "arrays" in old["state"]:
        assert not numbers(old["state"]["arrays"]) - numbers(new["state"]["arrays"])


@pytest.mark.parametrize("version", range(1, RELEASED + 1))
def test_a_stored_version_opens_and_goes_on(redis, start, version):
    fixture = json.loads(Path(__file__).with_name(f"version-{version}.json").read_text())
    for key, (command, *words) in fixture["redis"].items():
        redis.call(command, key, *map(base64.b64decode, words))
    http = start(redis_url=redis.url, admin_key="another").http(fixture["api_key"])
    kinds = ("streams", "models", "policies")
    listed = [f"{k}/{item['name']}" for k in kinds for item in ok(http.get(f"/v1/{k}"))["items"]]
    assert sorted(listed) == sorted(fixture["resources"])

    for name, resource in fixture["resources"].items():
        stored, restored, call = f"/v1/{name}", f"/v1/{name}.restored", resource["last_call"]
        ok(http.put(f"{restored}/snapshot", json=resource["snapshot"]), 201)
        from_redis, exported = (ok(http.get(f"{path}/snapshot")) for path in (stored, restored))
        assert_holds_all_of(exported, resource["snapshot"])
        if exported["version"] > resource["snapshot"]["version"] and "arrays" in exported["state"]:
            # The rounds since Redis's checkpoint are learned again, by today's rules.
            assert shapes(from_redis["state"].pop("arrays")) == shapes(
                exported["state"].pop("arrays")
            )
        assert from_redis == exported
        repeat = http.post(f"{stored}/feedback", json=call, headers={"Idempotency-Key": "last"})
        assert ok(repeat) == resource["last_reply"]
        # Another machine may round exp and log differently.
        expected = [
            pytest.approx(x, rel=1e-9) if isinstance(x, float) else x for x in resource["resumed"]
        ]
        if "reward" in call and version < RELEASED:
            # Its estimates stay, but it explores by today's rule. A probability follows a name.
            for place, (before, x) in enumerate(itertools.pairwise(resource["resumed"]), 1):
                if isinstance(x, float):
                    same_side = pytest.approx(round(x), abs=0.5)
                    expected[place] = (
                        same_side if type(before) is str else pytest.approx(x, abs=1e-6)
                    )
            if resource["snapshot"]["config"]["range"]:  # the same draw may pick another number
                expected[2:7] = [ANY] * 5
                curves = (ok(http.get(path))["curve"] for path in (stored, restored))
                best = {max(curve, key=itemgetter("expected_reward"))["action"] for curve in curves}
                assert len(best) == 1
        for path in (stored, restored):
            assert resume(http, path, call) == expected
