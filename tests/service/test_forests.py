"""A model's forest through the API: its setting, its snapshot, and its tenant's limit."""

from harness.processes import wait_for
from tests.models.test_forest import crossed
from tests.service.test_fairness import tenant
from tests.support import model_batch, new, ok, refused

EXAMPLES = [{"features": e.features, "label": e.label} for e in crossed(count=1200)]
CORNER = {"features": {"x0": 0, "x1": 0, "x2": -1, "x3": -1}}  # where the label is 1


def taught(http, **config):
    path = new(http, "model", **config)
    ok(model_batch(http, path, EXAMPLES))
    return path


def predicted(http, path):
    return ok(http.post(f"{path}/predict", json=CORNER))["prediction"]


def window(http, path):
    """How many examples a snapshot holds."""
    codes = ok(http.get(f"{path}/snapshot"))["state"]["arrays"].get("forest.window.codes")
    return codes["shape"][1] if codes else 0


def confined(http, path):
    return "no_room_for_forest" in [note["code"] for note in ok(http.get(path))["notes"]]


def test_a_forest_is_the_default_and_travels_in_snapshots(http, name):
    wooded, plain = taught(http), taught(http, forest=False)
    assert predicted(http, wooded) > 0.7 > 0.3 > predicted(http, plain)
    assert window(http, wooded) > 1100
    assert window(http, plain) == 0
    refused(http.patch(wooded, json={"forest": False}), 422, "fixed_setting", "forest")

    snapshot = ok(http.get(f"{wooded}/snapshot"))
    ok(http.put(f"/v1/models/{name}/snapshot", json=snapshot), 201)
    assert predicted(http, f"/v1/models/{name}") == predicted(http, wooded)
    snapshot["config"]["forest"] = False
    ok(http.put(f"/v1/models/{name}-plain/snapshot", json=snapshot), 201)
    assert window(http, f"/v1/models/{name}-plain") == 0


def test_a_small_tenant_does_without_even_when_it_restores_one(locked, name):
    admin = locked.http()
    http = tenant(locked, name, max_bytes=50_000)
    snapshot = ok(admin.get(f"{taught(admin)}/snapshot"))
    ok(http.put("/v1/models/restored/snapshot", json=snapshot), 201)
    for path in (taught(http), "/v1/models/restored"):
        ok(http.post(f"{path}/predict", json=CORNER | {"id": "a"}))
        ok(http.post(f"{path}/feedback", json={"id": "a", "label": 1}))
        assert window(http, path) == 0
        assert confined(http, path)
    assert not confined(http, taught(http, forest=False))


def test_a_forest_stops_growing_at_half_the_limit_goes_at_the_limit_and_comes_back(locked, name):
    http = tenant(locked, name, max_bytes=2_000_000)
    path = taught(http)
    assert not confined(http, path)

    def learn_until(condition, what):
        def learned():
            ok(http.post(f"{path}/feedback", json=EXAMPLES[0]))
            return condition()

        wait_for(learned, what)

    filler = new(http, "stream", dimension=36_000)
    learn_until(lambda: confined(http, path), "half the limit")
    kept = window(http, path)
    ok(model_batch(http, path, EXAMPLES))
    assert window(http, path) == kept > 1100

    new(http, "stream", dimension=24_500)  # which fits only if the forest is not counted
    learn_until(lambda: not window(http, path), "the limit")
    ok(http.delete(filler), 204)
    learn_until(lambda: not confined(http, path), "room")
    ok(model_batch(http, path, EXAMPLES))
    assert window(http, path) > 1100
