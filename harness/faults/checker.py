"""Does the stored state follow from the acknowledged calls, each taken once, in their order?"""

import json
from functools import partial
from typing import Any, NamedTuple

import httpx

from harness.faults.workload import History
from harness.processes import wait_for


class Verdict(NamedTuple):
    acknowledged: int
    lost: int  # calls whose round is another call's too, or is no longer stored
    repeated: int  # stored rounds that belong to no acknowledged call
    diverged: list[str]  # where a replay differs in any bit, from a reply or from the state

    @property
    def clean(self) -> bool:
        return not (self.lost or self.repeated or self.diverged)


def check(http: httpx.Client, history: History) -> Verdict:
    lost = repeated = 0
    diverged = []
    for subject, unordered in history.items():
        calls, missing, extra = subject.ordered(partial(_read, http), unordered)
        lost, repeated = lost + missing, repeated + extra
        snapshot = _read(http, f"{subject.path}/snapshot")
        replay = subject.replay(snapshot["config"], calls)
        state = subject.comparable(snapshot["state"])
        seen = [call.answer for call in calls], {part: state[part] for part in replay.state}
        if json.dumps(replay) != json.dumps(seen):
            diverged.append(subject.name)
    return Verdict(sum(map(len, history.values())), lost, repeated, diverged)


def _read(http: httpx.Client, path: str) -> Any:
    def served() -> httpx.Response | None:
        reply = http.get(path)
        return None if reply.status_code == 503 else reply

    return wait_for(served, path).raise_for_status().json()
