"""OpenFeature's own provider, with nothing changed but its address and its key."""

import pytest
from openfeature import api
from openfeature.contrib.provider.ofrep import OFREPProvider
from openfeature.evaluation_context import EvaluationContext

from tests.support import new, ok, seeded_policy

LIKED = {"phone": "blue", "desktop": "red"}


@pytest.fixture(scope="module")
def flags(locked):
    provider = OFREPProvider(locked.url, headers_factory=lambda: {"X-API-Key": "admin key"})
    provider.session.trust_env = False
    api.set_provider(provider)
    yield api.get_client()
    api.shutdown()


def flag_of(path):
    return path.rpartition("/")[2]


def test_the_provider_drives_a_policy_to_the_best_action_for_each_context(locked, flags):
    http, hits = locked.http(), []
    path = seeded_policy(http, actions=["red", "green", "blue"])
    for visitor, device in enumerate(list(LIKED) * 70):
        context = EvaluationContext(f"visitor {visitor}", {"device": device})
        hits.append(flags.get_string_value(flag_of(path), "none", context) == LIKED[device])
        ok(
            http.post(
                f"{path}/feedback", json={"subject": f"visitor {visitor}", "reward": hits[-1]}
            )
        )
    assert sum(hits[-40:]) >= 32
    again = flags.get_string_details(flag_of(path), "none", context)
    last = ok(http.get(f"{path}/decisions?order=newest&limit=1"))["items"][0]
    assert (again.flag_metadata["id"], last["features"]) == (last["id"], {"device": "desktop"})


def test_a_flag_may_be_a_number_a_boolean_or_a_list(locked, flags):
    def flag(**config):
        return flag_of(new(locked.http(), "policy", mode="baseline", **config))

    assert flags.get_float_value(flag(range={"lower": 5, "upper": 30}, baseline=20), 0.0) == 20.0
    assert flags.get_boolean_value(flag(actions=["true", "false"]), False) is True
    assert flags.get_object_value(flag(actions=["a", "b", "c"], slots=2), []) == ["a", "b"]
    assert flags.get_string_details("unknown", "none").error_code == "FLAG_NOT_FOUND"


@pytest.mark.parametrize(
    ("content", "key", "status", "code"),
    [
        ("{", None, 400, "PARSE_ERROR"),
        ('{"context": {"targetingKey": 5}}', None, 400, "INVALID_CONTEXT"),
        ('{"context": []}', None, 400, "INVALID_CONTEXT"),
        ("{}", "wrong", 401, "GENERAL"),
    ],
)
def test_errors_have_the_protocols_form(locked, content, key, status, code):
    name = flag_of(new(locked.http(), "policy", actions=["a"]))
    error = ok(locked.http(key).post(f"/ofrep/v1/evaluate/flags/{name}", content=content), status)
    assert (error["key"], error["errorCode"]) == (name, code) and error["errorDetails"]


@pytest.mark.parametrize("wrong", [5, "x" * 300])
def test_a_wrong_targeting_key_is_named_as_the_caller_names_it(locked, wrong):
    name = flag_of(new(locked.http(), "policy", actions=["a"]))
    body = {"context": {"targetingKey": wrong}}
    error = ok(locked.http().post(f"/ofrep/v1/evaluate/flags/{name}", json=body), 400)
    assert error["errorDetails"].startswith("targetingKey: ")
