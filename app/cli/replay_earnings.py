"""What a policy would have earned on a log, for people and for programs."""

import json
import textwrap
from typing import Any

from app.cli.replay_log import Log
from app.cli.replay_probability import WITHOUT_A_COLUMN
from app.cli.replay_report import aligned, column_lines, figure
from app.tables import fold

SHOWN_ACTIONS = 10
NOT_EVALUATED = (
    "What it would have earned cannot be told without each row's --probability. Name the column "
    f"that holds it; or, {WITHOUT_A_COLUMN}."
)


def as_json(log: Log, view: dict[str, Any]) -> str:
    rows = log.counts.total()
    document = {
        "rows": rows,
        "skipped_rows": log.table.size - rows + sum(log.skipped.values()),
        "skipped_lines": log.skipped,
        "action": fold(log.action),
        "reward": fold(log.reward),
        "leaking_columns": sorted(map(fold, log.leaking)),
        "baseline": _baseline(view),
        **{name: view[name] for name in ("evaluation", "actions", "curve", "notes")},
    }
    return json.dumps(document)


def as_text(log: Log, view: dict[str, Any]) -> str:
    names = set(log.context)
    context = [column for column in log.table.columns if column.name in names]
    notes = [textwrap.fill(f"{note['message']} {note['advice']}", 100) for note in view["notes"]]
    sections = [_heading(log, view), _earnings(view), notes, _actions(view), column_lines(context)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _baseline(view: dict[str, Any]) -> str | float | None:
    config = view["config"]
    baseline = config["baseline"] if config["baseline"] is not None else config["actions"]
    baseline = baseline[0] if isinstance(baseline, list) else baseline
    return baseline["id"] if isinstance(baseline, dict) else baseline  # type: ignore[no-any-return]


def _heading(log: Log, view: dict[str, Any]) -> list[str]:
    rows, reward = log.counts.total(), log.reward
    lines = [f"Learned which {log.action} earns the most {reward}, from {rows:,} decisions."]
    if log.is_dsjson:
        skipped = sum(log.skipped.values())
        lines.append(
            "The file is DSJSON, so the reward is minus _label_cost."
            + (f" Lines skipped: {skipped:,}." if skipped else "")
        )
    if view["name"]:
        own = view["metrics"]["count"] - view["metrics"]["logged"]
        scope = f"its own {own:,} decisions" if own else "all the logs that it has seen"
        lines.append(f"The figures are for policy {view['name']!r}, over {scope}.")
    return lines


def _earnings(view: dict[str, Any]) -> list[str]:
    evaluation, baseline = view["evaluation"], _baseline(view)
    if not evaluation["decisions"]:
        return textwrap.wrap(NOT_EVALUATED, 100, break_on_hyphens=False)
    rules = {
        "served": "the policy, as it learned",
        "baseline": "the first action offered" if baseline is None else f"always {baseline}",
        "uniform": "choosing at random",
        "lift": "the policy's lift over the baseline",
    }
    rows = [["mean reward", "estimate", "95% interval"]]
    if evaluation["from_log"]:
        rows.append(["  the log itself", figure(evaluation["observed"]), ""])
    for rule, label in rules.items():
        estimate, lower, upper = (evaluation[rule][end] for end in ("estimate", "lower", "upper"))
        if estimate is not None:
            interval = "" if lower is None else f"{figure(lower)} to {figure(upper)}"
            rows.append([f"  {label}", figure(estimate), interval])
    return aligned(rows) + (
        [] if evaluation["lift"]["lower"] is None else ["", _verdict(evaluation)]
    )


def _verdict(evaluation: dict[str, Any]) -> str:
    verdict, more = evaluation["verdict"], evaluation["decisions_to_verdict"]
    if verdict != "undecided":
        side = "more" if verdict == "ahead" else "less"
        return f"Verdict: {verdict}. With 95% confidence the policy earns {side} than the baseline."
    wait = f" About {float(f'{more:.2g}'):,.0f} more decisions would settle it." if more else ""
    return f"Verdict: undecided, since the lift may have either sign.{wait}"


def _actions(view: dict[str, Any]) -> list[str]:
    if view["curve"]:
        best = max(view["curve"], key=lambda point: point["expected_reward"])
        expected = figure(best["expected_reward"])
        return [f"In the average context the best is {best['action']:g}, which earns {expected}."]
    rows = [
        [f"  {each['action']}", f"{each['count']:,}", figure(each["mean_reward"])]
        for each in view["actions"][:SHOWN_ACTIONS]
    ]
    return aligned([["the commonest actions", "rows", "mean reward"], *rows])
