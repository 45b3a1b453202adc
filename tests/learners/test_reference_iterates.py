"""The paper's learner against iterates worked out in 60-digit arithmetic."""

import json
from pathlib import Path

import numpy as np
import pytest

from app.learners import Ball, Box, Feedback, build

CASES = json.loads((Path(__file__).parents[1] / "data" / "iterates.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_iterates_match(case):
    config = dict(case["config"])
    if "domain" in config:
        shape = dict(config["domain"])
        config["domain"] = {"box": Box, "ball": Ball}[shape.pop("type")](**shape)
    stream = build(**config)
    state = stream.init()
    iterates = [stream.predict(state)]
    for gradient in case["gradients"]:
        state = stream.update(state, Feedback(np.array(gradient, float)))
        iterates.append(stream.predict(state))
    for rounds, expected in case["iterate_after"].items():
        np.testing.assert_allclose(iterates[int(rounds)], expected, rtol=1e-9, atol=0)
