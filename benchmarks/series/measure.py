"""Forecasts from rolling origins. Each is an array by origin, series and step ahead."""

import hashlib
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from app.jit.records import Floats
from app.models import Example, Model
from benchmarks.series.data import Panel


def actual(panel: Panel) -> Floats:
    return np.array([panel.values[:, known : known + panel.horizon] for known in panel.origins])


def seasonal_median(panel: Panel, seasons: int) -> Floats:
    """Of the latest so many at the same point of the season. Of one, it is the seasonal naive."""
    lags = (
        panel.season * np.arange(1, seasons + 1)[:, None] - np.arange(panel.horizon) % panel.season
    )
    return np.array([np.median(panel.values[:, known - lags], axis=1) for known in panel.origins])


def untuned(panel: Panel, together: bool, **settings: Any) -> Floats:
    """Three such arrays: the predictions, and the ends of the intervals if there are any."""
    count = len(panel.values)
    groups = [range(count)] if together else [[series] for series in range(count)]
    made = np.full((3, len(panel.origins), count, panel.horizon), np.nan)
    for group in groups:
        model = Model(series="name" if together else None, **settings)
        state, done = model.init(), 0

        def features(series: int, row: int) -> dict[str, str]:
            return {"day": panel.times[row]} | ({"name": f"s{series}"} if together else {})

        for origin, known in enumerate(panel.origins):
            rows = [(series, row) for row in range(done, known) for series in group]
            state, _ = model.learn(state, [Example(features(*at), panel.values[at]) for at in rows])
            for series in group:
                asked = [features(series, known + step) for step in range(panel.horizon)]
                forecasts = model.forecasts(state, asked)
                table = [
                    [each["prediction"], *each.get("interval", [np.nan] * 2)] for each in forecasts
                ]
                made[:, origin, series] = np.transpose(table)
            done = known
    return made


def peers(panel: Panel, python: str) -> dict[str, Floats]:
    """They are slow, so their forecasts are kept in the system's temporary folder."""
    asked = json.dumps([panel.values.tolist(), *panel[2:]]).encode()
    kept = Path(tempfile.gettempdir(), f"untuned-peers-{hashlib.sha256(asked).hexdigest()[:16]}")
    if not kept.exists():
        command = [python, "-I", str(Path(__file__).with_name("peers.py"))]
        kept.write_bytes(
            subprocess.run(command, input=asked, stdout=subprocess.PIPE, check=True).stdout
        )
    return {name: np.array(each) for name, each in json.loads(kept.read_bytes()).items()}


def relative_error(panel: Panel, forecasts: Floats, reference: Floats) -> float:
    """The mean absolute error over the reference's, in the geometric mean over the series."""
    ours, theirs = (abs(each - actual(panel)).mean(axis=(0, 2)) for each in (forecasts, reference))
    return float(np.exp(np.log(ours / theirs).mean()))


def covered(panel: Panel, made: Floats) -> Floats:
    """The share of the labels within their intervals, by series and step ahead."""
    shares: Floats = ((made[1] <= actual(panel)) & (actual(panel) <= made[2])).mean(axis=0)
    return shares
