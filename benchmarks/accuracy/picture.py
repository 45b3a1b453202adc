"""The picture of docs/accuracy.md: each table's losses, as multiples of LightGBM's."""

from collections.abc import Mapping
from typing import Any

from benchmarks.accuracy.measure import Losses
from benchmarks.accuracy.tables import ORDERS
from benchmarks.regret.report import IMAGES, pyplot

LEAST, MOST = 0.125, 4.0
"""Ratios beyond these are drawn at the edge."""
TICKS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0)
STYLES: dict[str, dict[str, Any]] = {
    "Best tuned linear peer": {"marker": "x", "color": "0.45", "s": 22},
    "No forest": {"marker": "o", "facecolors": "none", "edgecolors": "C0", "s": 34},
    "untuned": {"marker": "o", "color": "C0", "s": 34},
}

Runs = Mapping[str, Losses]
"""By table."""


def draw(results: Mapping[tuple[str, str], Runs]) -> None:
    """`results` are by suite and order."""
    suites = list(dict.fromkeys(suite for suite, _ in results))
    heights = [len(results[suite, ORDERS[0]]) for suite in suites]
    size = 9.0, 0.6 + 0.6 * len(suites) + 0.19 * sum(heights)
    figure = pyplot().figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        len(suites), len(ORDERS), sharey="row", squeeze=False, height_ratios=heights
    )
    for (suite, order), runs in results.items():
        axes = grid[suites.index(suite)][ORDERS.index(order)]
        for learner, style in STYLES.items():
            ratios = [run[learner] / run["LightGBM"] for run in runs.values()]
            shown = [min(max(ratio, LEAST), MOST) for ratio in ratios]
            axes.scatter(shown, list(runs), label=learner, zorder=2, **style)
        axes.axvline(1.0, color="0.2", linewidth=1.0, zorder=1)
        axes.set(xscale="log", xlim=(LEAST / 1.1, MOST * 1.1), ylim=(len(runs) - 0.5, -0.5))
        axes.set_xticks(TICKS, [f"{tick:g}" for tick in TICKS])
        axes.set_title(f"{suite.capitalize()} tables, {order}", fontsize=10)
        axes.minorticks_off()
        axes.grid(axis="y", color="0.92")
    figure.supxlabel("Loss over that of refitted LightGBM (lower is better)", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(STYLES))
    figure.savefig(IMAGES / "accuracy.png", dpi=100)
