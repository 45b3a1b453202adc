"""Does the stored state follow from the acknowledged calls, each taken once, in round order?"""

import json
from typing import Any, NamedTuple

import numpy as np

from app.learners import Feedback
from app.models import Example
from app.service.models.engine import ModelEngine
from app.service.streams.engine import StreamEngine
from harness.faults.workload import MODELS, STREAMS, Acknowledged
from untuned_client import Client


class Verdict(NamedTuple):
    acknowledged: int
    lost: int  # calls whose round is another call's too, or is no longer stored
    repeated: int  # stored rounds that belong to no acknowledged call
    diverged: list[str]  # where a replay differs in any bit, from a reply or from the state

    @property
    def clean(self) -> bool:
        return not (self.lost or self.repeated or self.diverged)


def check(url: str, history: list[Acknowledged]) -> Verdict:
    lost = repeated = 0
    diverged = []
    with Client(url, retries=20, trust_env=False) as client:
        for target in (*STREAMS, *MODELS):
            calls = sorted((c for c in history if c.target == target), key=lambda c: c.round)
            handle = client.stream(target) if target in STREAMS else client.model(target)
            stored = set(range(2, handle.read()["round"] + 1))
            held = stored & {call.round for call in calls}
            lost += len(calls) - len(held)
            repeated += len(stored - held)
            snapshot = handle.snapshot()
            replay = _replay_stream if target in STREAMS else _replay_model
            answers, state = replay(json.dumps(snapshot["config"]).encode(), calls)
            expected = [call.answer for call in calls], {p: snapshot["state"][p] for p in state}
            if json.dumps([answers, state]) != json.dumps(expected):
                diverged.append(target)
    return Verdict(len(history), lost, repeated, diverged)


def _replay_stream(config: bytes, calls: list[Acknowledged]) -> tuple[list[Any], dict[str, Any]]:
    engine = StreamEngine(config)
    stored = engine.initial(0.0)
    state, answers = stored.learner, []
    for call in calls:
        state = engine.learner.update(state, Feedback(np.array(call.sent)))
        answers.append(state.iterate.tolist())
    return answers, {"learner": engine.export(stored._replace(learner=state))["learner"]}


def _replay_model(config: bytes, calls: list[Acknowledged]) -> tuple[list[Any], dict[str, Any]]:
    engine = ModelEngine(config)
    stored, examples = engine.initial(0.0), [Example(*call.sent) for call in calls]
    state, fresh = engine.model.learn(stored.model, examples)
    answers = [p if e.served is None else e.served for p, e in zip(fresh, examples, strict=True)]
    exported = engine.export(stored._replace(model=state))
    return answers, {"names": exported["names"], "arrays": exported["arrays"]}
