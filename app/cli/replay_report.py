"""The result of a replay, for people and for programs."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from app.tables import Table, fold
from app.tables.column import Column

LOSS_NAMES = {
    "squared": "mean squared error",
    "logistic": "log loss",
    "quantile": "pinball loss",
    "multiclass": "log loss",
}
LOSS_FIELDS = ("mean_loss", "baseline_loss", "recent_loss", "recent_baseline_loss")
SHOWN_EFFECTS = 10
SHOWN_NAMES = 30  # of the columns that are read alike


class Config(NamedTuple):
    loss: str
    quantile: float | None

    def __str__(self) -> str:
        return f"{self.loss} loss" + (f" at {self.quantile:g}" if self.quantile else "")

    def document(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}


class Outcome(NamedTuple):
    """`metrics`, `effects` and `classes` are as `GET /v1/models/{name}` gives them."""

    config: Config
    rows: int
    metrics: Mapping[str, Any]
    effects: Sequence[Mapping[str, Any]]
    classes: Sequence[Mapping[str, Any]]
    live_name: str | None = None


def as_json(table: Table, outcome: Outcome) -> str:
    """Only what the data decides: not the case or order of the columns, nor how cells are spelt."""
    used = sorted((fold(c.name), c.kind) for c in table.columns if not c.left_out)
    document = {
        "rows": outcome.rows,
        "skipped_rows": table.size - outcome.rows,
        "target": fold(table.target.column.name),
        "positive": table.target.positive,
        **outcome.config._asdict(),
        **{name: outcome.metrics[name] for name in ("count", *LOSS_FIELDS)},
        "features": [{"name": name, "type": kind} for name, kind in used],
        "effects": [
            {**effect, "feature": fold(effect["feature"])} for effect in _strongest(outcome)
        ],
    }
    if outcome.classes:
        document |= {"accuracy": outcome.metrics["accuracy"], "classes": outcome.classes}
    return json.dumps(document)


def as_text(table: Table, outcome: Outcome) -> str:
    sections = [
        _heading(table, outcome),
        _losses(outcome),
        _classes(outcome),
        _effects(outcome),
        column_lines(table.columns),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _strongest(outcome: Outcome) -> list[Mapping[str, Any]]:
    return sorted(outcome.effects, key=lambda effect: -effect["importance"])[:SHOWN_EFFECTS]


def _heading(table: Table, outcome: Outcome) -> list[str]:
    target = table.target
    subject = target.column.name
    if target.positive is not None:
        subject = f"whether {subject} is {target.positive!r}"
    elif target.column.describe() != "number" and not outcome.classes:
        subject += f" ({target.column.describe()})"
    lines = [f"Predicted {subject} in {outcome.rows:,} rows, with {outcome.config}."]
    if outcome.live_name is not None:
        lines.append(
            f"The figures are for model {outcome.live_name!r}, "
            f"over all {outcome.metrics['count']:,} examples that it has seen."
        )
    return lines


def _losses(outcome: Outcome) -> list[str]:
    def row(label: str, loss: float, baseline: float) -> list[str]:
        change = loss / baseline - 1 if baseline > 0 else None
        verdict = f"{abs(change):.1%} {'higher' if change > 0 else 'lower'}" if change else ""
        return [label, figure(loss), figure(baseline), verdict]

    figures = [outcome.metrics[name] for name in LOSS_FIELDS]
    heading = [LOSS_NAMES[outcome.config.loss], "model", "baseline", ""]
    overall, recent = row("  overall", *figures[:2]), row("  recent", *figures[2:])
    return aligned([heading, overall] + ([recent] if recent[1:] != overall[1:] else []))


def _classes(outcome: Outcome) -> list[str]:
    def share(part: float | None) -> str:
        return "" if part is None else f"{part:.1%}"

    if not outcome.classes:
        return []
    commonest = sorted(outcome.classes, key=lambda each: -each["count"])[:SHOWN_NAMES]
    rows = [
        [f"  {c['label']}", f"{c['count']:,.0f}", share(c["precision"]), share(c["recall"])]
        for c in commonest
    ]
    right = f"The likeliest class was right in {share(outcome.metrics['accuracy'])} of the rows."
    return [right, *aligned([["  class", "rows", "precision", "recall"], *rows])]


def _effects(outcome: Outcome) -> list[str]:
    rows = [
        [
            f"  {effect['feature']}"
            + ("" if effect["category"] is None else f" = {effect['category']}")
            + (f", for {effect['label']}" if "label" in effect else ""),
            figure(effect["effect"], sign="+"),
        ]
        for effect in _strongest(outcome)
    ]
    scale = "log odds" if outcome.config.loss in ("logistic", "multiclass") else "prediction"
    heading = f"Strongest effects on the {scale}, for a category or for one unit of a number:"
    return [heading, *aligned(rows)] if rows else []


def column_lines(columns: Sequence[Column]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for column in sorted(columns, key=lambda column: column.left_out is not None):
        groups.setdefault(column.describe(), []).append(column.name)
    width = max(map(len, groups), default=0)
    lines = [
        f"  {reading:<{width}}   {', '.join(names[:SHOWN_NAMES])}"
        + (f" and {len(names) - SHOWN_NAMES:,} more" if len(names) > SHOWN_NAMES else "")
        for reading, names in groups.items()
    ]
    return ["Columns:", *lines] if lines else []


def figure(value: float, sign: str = "") -> str:
    return format(value, f"{sign},.0f" if 1000 <= abs(value) < 1e15 else f"{sign}.4g")


def aligned(rows: list[list[str]]) -> list[str]:
    """The first column flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    ]
