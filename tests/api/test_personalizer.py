"""Microsoft's own clients, with nothing changed but the endpoint and the key."""

import pytest
from azure.ai.personalizer import PersonalizerClient
from azure.cognitiveservices import personalizer as classic
from azure.core.credentials import AzureKeyCredential
from azure.core.exceptions import ClientAuthenticationError, HttpResponseError
from msrest.authentication import CognitiveServicesCredentials

from harness.processes import wait_for
from tests.support import new, ok, seeded_policy

LIKED = {"morning": "juice", "evening": "pasta"}
FOODS = [
    {"id": "salad", "features": [{"taste": "fresh"}]},
    {"id": "pasta", "features": [{"taste": "salty"}, {"nutrition": {"fat": 5, "_source": "x"}}]},
    {"id": "juice", "features": [{"taste": "sweet"}, {"nutrition": {"fat": 0}}]},
]


@pytest.fixture(scope="module")
def keyed(locked):
    issued = ok(locked.http().post("/v1/tenants", json={"name": "personalizer"}), 201)
    return locked, issued["api_key"]


def newer(endpoint, key):
    client = PersonalizerClient(endpoint, AzureKeyCredential(key), use_env_settings=False)

    def rank(context):
        reply = client.rank({"actions": FOODS, "contextFeatures": context, "deferActivation": True})
        return reply["eventId"], reply["rewardActionId"]

    return rank, client.activate, lambda event, value: client.reward(event, {"value": value})


def older(endpoint, key):
    client = classic.PersonalizerClient(endpoint, CognitiveServicesCredentials(key))
    client.config.proxies.use_env_settings = False
    actions = [classic.models.RankableAction(**food) for food in FOODS]

    def rank(context):
        reply = client.rank(
            classic.models.RankRequest(
                actions=actions, context_features=context, defer_activation=True
            )
        )
        return reply.event_id, reply.reward_action_id

    return rank, client.events.activate, client.events.reward


@pytest.mark.parametrize("connect", [newer, older])
def test_a_client_drives_a_new_policy_to_the_best_action_for_each_context(keyed, name, connect):
    service, key = keyed
    http, path = service.http(key), f"/v1/policies/{name}"
    rank, activate, reward = connect(service.url + path, key)
    rank([])  # creates the policy, which is then made again with its settings and a known seed
    config = ok(http.get(path))["config"]
    ok(http.delete(path), 204)
    seeded_policy(http, path, **config)
    hits = []
    for time in list(LIKED) * 70:
        event, action = rank([{"time": time}, {"_trace": len(hits)}])
        hits.append(action == LIKED[time])
        activate(event)
        reward(event, float(hits[-1]))
    assert sum(hits[-40:]) >= 30
    view = ok(http.get(path))
    assert (view["round"], view["config"]["default_reward"]) == (141, 0)
    assert view["config"]["reward_wait_seconds"] == 600


def test_errors_reach_a_client_in_its_own_form(keyed, name):
    service, key = keyed
    endpoint = f"{service.url}/v1/policies/{name}"
    with pytest.raises(ClientAuthenticationError):
        newer(endpoint, "wrong")[0]([])
    client = PersonalizerClient(endpoint, AzureKeyCredential(key), use_env_settings=False)
    with pytest.raises(HttpResponseError, match="no action to choose") as caught:
        client.rank({"actions": FOODS[:1], "excludedActions": ["salad"]})
    assert (caught.value.status_code, caught.value.error.code) == (400, "invalid_request")
    with pytest.raises(HttpResponseError, match="slots"):
        client.rank_multi_slot({"actions": FOODS, "slots": []})


def test_every_route_needs_the_owners_key_and_a_retried_part_is_summed_once(keyed, name):
    service, key = keyed
    owner = service.http("", headers={"Ocp-Apim-Subscription-Key": key})
    path = f"/v1/policies/{name}"
    ok(service.http(key).put(path, json={"rewards": "sum", "reward_wait_seconds": 2}), 201)
    root, body = f"{path}/personalizer", {"actions": FOODS, "eventId": "e", "value": 2}
    ok(owner.post(f"{root}/rank", json=body), 201)
    for route in ("rank", "events/e/reward", "events/e/activate", "configurations/service"):
        ok(service.http("").post(f"{root}/{route}", json=body), 401)
        if route != "rank":
            ok(service.http().post(f"{root}/{route}", json=body), 404)
    for request_id in "aab":
        headers = {"x-ms-client-request-id": request_id}
        ok(owner.post(f"{root}/events/e/reward", json=body, headers=headers), 204)
    assert (
        wait_for(lambda: ok(service.http(key).get(path))["metrics"]["mean_reward"], "its end") == 4
    )


def test_the_protocol_in_detail(http):
    path = new(http, "policy", reward_wait_seconds=0.1)
    root = f"{path}/personalizer/v1.1-preview.3"
    context = [{"user": {"age": 30, "_id": 1}}, {"user": {"tag": "a"}}, {"user": {"tag": "b"}}]
    request = {"actions": FOODS, "contextFeatures": context, "excludedActions": ["salad"]}
    ok(http.post(f"{root}/rank", json=request | {"eventId": "late"}), 201)
    wait_for(lambda: ok(http.get(path))["rewards"]["dropped"], "the wait to end")
    ok(http.post(f"{root}/events/late/reward", json={"value": 1}), 204)
    assert ok(http.patch(path, json={"reward_wait_seconds": 60}))["rewards"]["late"] == 1

    reply = ok(http.post(f"{root}/rank", json=request | {"eventId": "a/b c"}), 201)
    assert reply["ranking"][0]["id"] == reply["rewardActionId"] != "salad"
    assert [each["probability"] for each in reply["ranking"]] == [0.5, 0.5, 0]
    for value in (1, 0):
        ok(http.post(f"{root}/events/a%2Fb%20c/reward", json={"value": value}), 204)
    [item] = ok(http.get(f"{path}/decisions"))["items"]
    assert (item["features"], item["reward"]) == ({"user": {"age": 30, "tag": ["a", "b"]}}, 1)
    error = ok(http.post(f"{root}/events/never/reward", json={"value": 1}), 404)["error"]
    assert error["code"] == "unknown_id"


def test_the_client_drives_a_multi_slot_policy_to_the_best_list(keyed, name):
    service, key = keyed
    path, values = f"/v1/policies/{name}", {"salad": 0.1, "pasta": 0.6, "juice": 1.0}
    seeded_policy(service.http(key), path, default_reward=0)
    client = PersonalizerClient(service.url + path, AzureKeyCredential(key), use_env_settings=False)
    slots = [{"id": "top", "baselineAction": "salad"}, {"id": "side", "baselineAction": "pasta"}]
    pages = []
    for _ in range(80):
        reply = client.rank_multi_slot({"actions": FOODS, "slots": slots, "deferActivation": True})
        client.activate_multi_slot(event := reply["eventId"])
        pages.append([slot["rewardActionId"] for slot in reply["slots"]])
        for slot, seen in zip(reply["slots"], (1.0, 0.5), strict=True):
            earned = {"slotId": slot["id"], "value": seen * values[slot["rewardActionId"]]}
            client.reward_multi_slot(event, {"reward": [earned]})
    assert pages[-20:].count(["juice", "pasta"]) >= 16
    assert ok(service.http(key).get(path))["round"] == 81


def test_slots_keep_to_their_exclusions_and_a_pause_gives_their_baselines(http):
    path = new(http, "policy", default_reward=0)
    root = f"{path}/personalizer/multislot"
    slots = [
        {"id": "top", "baselineAction": "juice"},
        {"id": "side", "baselineAction": "salad", "excludedActions": ["pasta", "juice"]},
    ]

    def page(**more):
        reply = ok(http.post(f"{root}/rank", json={"actions": FOODS, "slots": slots, **more}), 201)
        return tuple(slot["rewardActionId"] for slot in reply["slots"])

    assert {page() for _ in range(30)} == {("juice", "salad"), ("pasta", "salad")}
    ok(http.patch(path, json={"mode": "baseline"}))
    assert page(eventId="e") == ("juice", "salad")
    for rewards, status in (({"side": 1}, 204), ({"side": 5, "top": 2}, 204), ({"other": 1}, 400)):
        body = {"reward": [{"slotId": slot, "value": value} for slot, value in rewards.items()]}
        ok(http.post(f"{root}/events/e/reward", json=body), status)
    [waiting] = [each for each in ok(http.get(f"{path}/snapshot"))["pending"] if each["id"] == "e"]
    assert [slot[2] for slot in waiting["slots"]] == [2, 1]
    ok(http.post(f"{root}/rank", json={"actions": FOODS[:2], "slots": slots}), 400)
