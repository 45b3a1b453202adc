"""statsforecast's forecasts, from JSON on standard input to JSON on standard output.

It needs pandas below 3, so it runs in an environment of its own, and imports nothing of ours.
"""

import json
import sys

import numpy as np

if __name__ == "__main__":
    from statsforecast.models import AutoETS, AutoTheta

    values, season, horizon, origins = json.load(sys.stdin)
    forecasts = {
        peer.__name__: [
            [
                peer(season_length=season)
                .forecast(np.array(series[:known]), horizon)["mean"]
                .tolist()
                for series in values
            ]
            for known in origins
        ]
        for peer in (AutoETS, AutoTheta)
    }
    json.dump(forecasts, sys.stdout)
