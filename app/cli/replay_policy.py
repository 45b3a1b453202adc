"""Replaying a log of decisions through a policy, in this process or on a running service."""

import argparse
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from pydantic import ValidationError

from app import policies
from app.cli.replay_live import Remote
from app.cli.replay_log import Log, Logged, Roles, open_log
from app.cli.replay_progress import Progress
from app.errors import Fatal
from app.learners import Refused
from app.service.policies.engine import PolicyEngine
from app.service.policies.schemas import PolicyConfig
from app.service.problems import invalid
from app.tables import Options

View = dict[str, Any]
"""As `GET /v1/policies/{name}` gives it."""


def replay(
    arguments: argparse.Namespace, options: Options, remote: Remote | None, progress: Progress
) -> tuple[Log, View]:
    existing = remote.read() if remote else None
    if existing and (arguments.range or arguments.baseline):
        raise Fatal(
            f"policy {arguments.policy!r} exists, with its own settings; "
            "leave out --range and --baseline, or choose another --policy"
        )
    numeric = bool(existing["config"]["range"] if existing else arguments.range)
    roles = Roles(arguments.action, arguments.reward, arguments.probability, numeric)
    with ExitStack() as stack:
        log = stack.enter_context(open_log(arguments.file, options, roles, progress.profiled))
        for warning in log.warnings:
            progress.say(f"untuned: warning: {warning}")
        engine = _engine(existing["config"] if existing else _settings(arguments, log))
        rows = progress.track(log.rows(), log.table.size)
        if remote is None:
            progress.status("loading the policy, which the first run has to compile")
            return log, _learn_here(engine, rows)
        if not existing:
            remote.create(engine.config.model_dump())
        has_choices = numeric or engine.config.actions or log.offered
        offer = {} if has_choices else {"actions": _actions(log)}
        remote.teach((line, example | offer) for line, example in rows)
        return log, remote.view()


def _settings(arguments: argparse.Namespace, log: Log) -> dict[str, Any]:
    """Among actions, the baseline is by default the first, which is the log's commonest.

    Where each row has its own actions, so has each decision, and the baseline is its first.
    """
    if log.offered:
        if arguments.baseline is not None:
            _require_offered(arguments.baseline, log)
        return {"baseline": arguments.baseline}
    if not arguments.range:
        return {"actions": _actions(log), "baseline": arguments.baseline}
    try:
        baseline = arguments.baseline and float(arguments.baseline)
    except ValueError:
        raise Fatal(f"--baseline {arguments.baseline!r} must be a number in --range") from None
    return {"range": arguments.range, "baseline": baseline}


def _require_offered(baseline: str, log: Log) -> None:
    if baseline not in log.offered:
        commonest = ", ".join(repr(action) for action, _ in log.counts.most_common(5))
        raise Fatal(
            f"--baseline {baseline!r} is not offered in any row; the commonest actions are "
            f"{commonest}"
        )


def _actions(log: Log) -> list[str | float]:
    if len(log.counts) > policies.MAX_OFFERED:
        raise Fatal(
            f"{log.action!r} has {len(log.counts):,} values, and a policy chooses among "
            f"{policies.MAX_OFFERED:,} at most; if they are amounts, give --range LOWER:UPPER"
        )
    return [action for action, _ in log.counts.most_common()]


def _engine(settings: dict[str, Any]) -> PolicyEngine:
    try:
        return PolicyEngine(0.0, PolicyConfig.model_validate(settings).model_dump_json().encode())
    except ValidationError as error:
        raise Fatal(invalid(error, PolicyConfig).detail) from None
    except Refused as refusal:
        raise Fatal(refusal.detail) from None


def _learn_here(engine: PolicyEngine, rows: Iterable[Logged]) -> View:
    stored = engine.initial(0.0)
    state = stored.policy
    for line, example in rows:
        try:
            state = engine.policy.learn(state, [policies.Outcome(**example)])
        except Refused as refusal:
            raise Fatal(f"line {line}: {refusal.detail}") from None
    return {**engine.view("", stored._replace(policy=state)), "config": engine.config.model_dump()}
