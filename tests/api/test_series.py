"""Time series through the API."""

import pytest

from tests.models.test_series import day, sales, usual
from tests.support import model_batch, new, ok, refused


def taught(http, **config):
    path = new(http, "model", series="sku", **config)
    ok(
        model_batch(
            http, path, [{"features": row.features, "label": row.label} for row in sales(range(70))]
        )
    )
    return path


def test_a_series_is_charted_as_it_is_predicted(pair):
    path = taught(pair[0], interval=0.8)
    shown = ok(pair[1].get(f"{path}/series?series=medium"))
    assert (shown["count"], shown["labels"][-1]["time"]) == (3, day(69))
    last = shown["forecasts"][-1]
    assert last["time"] == day(83) and last["prediction"] == pytest.approx(
        usual("medium", 83), rel=0.05
    )
    made = ok(pair[0].post(f"{path}/predict", json={"features": {"sku": "medium", "day": day(83)}}))
    assert made == {"prediction": last["prediction"], "interval": last["interval"], "round": 211}
    assert ok(pair[0].get(f"{path}/series"))["series"] == "large"
    refused(pair[0].get(f"{path}/series?series=other"), 404, "unknown_series", "3 series")
    view = ok(pair[1].get(path))
    assert view["series"] == 3 and view["gain"] < 0.9


def test_a_forecast_that_waits_is_scored_as_it_was_served_even_in_a_copy(pair):
    path, asked = taught(pair[0]), {"features": {"sku": "large", "day": day(80)}, "id": "far"}
    served = ok(pair[0].post(f"{path}/predict", json=asked))
    ok(pair[1].put(f"{path}-copy/snapshot", content=pair[0].get(f"{path}/snapshot").content), 201)
    before, views = ok(pair[0].get(path))["metrics"], []
    for each in (path, f"{path}-copy"):
        reply = ok(
            pair[1].post(f"{each}/feedback", json={"id": "far", "label": served["prediction"]})
        )
        assert reply == served | {"round": 212}
        views.append(ok(pair[0].get(each))["metrics"])
    assert views[0] == views[1]
    assert views[0]["mean_loss"] * 208 == pytest.approx(before["mean_loss"] * 207)
