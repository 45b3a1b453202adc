"""The evaluation of a policy that was stored in format 2."""

import json
from pathlib import Path

import numpy as np
import pytest

from app.jit.records import table_of
from app.policies import totals
from app.policies.evaluation import Evaluator
from app.service.policies.engine import PolicyEngine
from app.state.trees import dump, named

FIXTURE = json.loads((Path(__file__).parents[1] / "formats/version-2.json").read_text())
SNAPSHOT = FIXTURE["resources"]["policies/range"]["snapshot"]


def stored_with(weights, rewards):
    """The fixture's policy, with the sums that format 2 kept of these rounds."""
    y, (served, baseline, uniform) = rewards - rewards[0], weights.T
    pairs = [(served, 0 * y), (baseline, 0 * y), (uniform, 0 * y), (served / 2, baseline / 2)]
    ends = [np.array([b, (a - b) * y, a - b]) for pair in pairs for a, b in (pair, pair[::-1])]
    old = {
        "sums": np.array([[len(y), *end.sum(axis=1)] for end in ends]),
        "squares": np.array([end @ end.T for end in ends]),
        "decisions": len(y),
        "origin": rewards[0],
        "lowest": rewards.min(),
        "highest": rewards.max(),
        "total": y.sum(),
    }
    arrays = {
        f"live.{name}": {"shape": np.shape(each), "numbers": np.ravel(each).tolist()}
        for name, each in old.items()
    }
    engine = PolicyEngine(0.0, json.dumps(SNAPSHOT["config"]).encode())
    state = SNAPSHOT["state"] | {"arrays": SNAPSHOT["state"]["arrays"] | arrays}
    return engine.adopt(state, 2).policy.live


@pytest.mark.parametrize("first", [0.0, 1.0])
def test_its_sums_are_those_of_its_decisions_with_the_mean_as_their_prediction(first):
    rng = np.random.default_rng(0)
    is_baseline = rng.random(20_000) < 0.02
    rewards = np.append(first, rng.random(20_000) < np.where(is_baseline, 0.1, 0.3))
    is_baseline = np.append(False, is_baseline)
    weights = np.where(is_baseline[:, None], [1, 50, 25], [1, 0, 0.5 / 0.98])

    limits, guesses = (0.0, 50.0, 100.0), (rewards.mean(),) * 5
    rounds = [
        (*own, *limits, *guesses, reward, 0.0) for own, reward in zip(weights, rewards, strict=True)
    ]
    expected = totals.entered(totals.blank(), table_of(totals.Round, rounds))
    migrated = stored_with(weights, rewards)
    ours, theirs = (dump(named(each.sums)) for each in (migrated, expected))
    for name in ours.keys() - {"largest", "weight_limit"}:
        assert ours[name][:4] == pytest.approx(theirs[name][:4], abs=1e-6), name
    for name in ("largest", "weight_limit"):  # these it must not understate
        assert (ours[name][:4] >= theirs[name][:4]).all(), name

    served, baseline, _, lift = Evaluator(migrated, (0.0, 1.0)).estimates()
    assert served.estimate == pytest.approx(rewards.mean())
    assert baseline.estimate == pytest.approx(rewards[is_baseline].mean())
    assert 0.0 < lift.lower < 0.196 < lift.upper
