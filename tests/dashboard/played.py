"""Policies with days of live decisions behind them, played in process and restored as snapshots."""

import random
import time

import orjson

from app.policies import Outcome
from app.service.policies.engine import PolicyEngine
from app.service.policies.stored import PolicyLedger
from app.service.resources import history
from tests.support import POLICY_SEED, ok


def played(http, name, decisions, visitor, reward, apart=60, **config):
    """Create a policy whose decisions came `apart` seconds apart, the last of them just now.

    `visitor(chance)` gives the features, and `reward(chance, features, action, number)` the reward.
    """
    path = f"/v1/policies/{name}"
    ok(http.put(path, json=config), 201)
    snapshot = ok(http.get(f"{path}/snapshot"))
    ok(http.delete(path), 204)
    engine, chance = PolicyEngine(0, orjson.dumps(snapshot["config"])), random.Random(POLICY_SEED)
    start = time.time() - decisions * apart
    state, samples = engine.initial(start), {}
    for number in range(1, decisions + 1):
        features, now = visitor(chance), start + number * apart
        decision = engine.policy.decide(state.policy, features, None, chance.random())
        earned = float(reward(chance, features, decision.action, number))
        outcome = Outcome(features, decision.action, earned, record=decision.record, time=now)
        learned = engine.policy.learn(state.policy, [outcome])
        state = state._replace(ledger=PolicyLedger(start, now), policy=learned)
        if slot := history.slot(number):
            samples[slot] = state
    snapshot["state"] = engine.export(state)
    snapshot["history"] = sorted(map(engine.sample, samples.values()), key=lambda s: s["round"])
    body = orjson.dumps(snapshot, option=orjson.OPT_SERIALIZE_NUMPY)
    ok(http.put(f"{path}/snapshot", content=body), 201)
    return ok(http.get(path))
