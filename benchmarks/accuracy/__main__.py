"""Prints the figures of docs/accuracy.md, and each table's losses."""

import argparse
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.accuracy import picture
from benchmarks.accuracy.kept import peer_losses
from benchmarks.accuracy.measure import PEERS, QUANTILE, Losses, cover, ours
from benchmarks.accuracy.picture import Runs
from benchmarks.accuracy.tables import ORDERS, SUITES, Table, for_peers, load
from benchmarks.markdown import heading, row

KEPT = Path(__file__).parents[2] / "build" / "accuracy-peers.json"
LEARNERS = ("untuned", "No forest", "Paper's alone", *PEERS, "untuned, early")


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


# Each column of the summary: whose loss, over whose, and how the tables' ratios are summed up.
SUMMARY: dict[str, tuple[str, str, Callable[[Sequence[float]], float]]] = {
    "Over LightGBM": ("untuned", "LightGBM", geometric_mean),
    "Worst over LightGBM": ("untuned", "LightGBM", np.max),
    "Over River's forest": ("untuned, early", "River forest", geometric_mean),
    "Over best tuned linear": ("untuned", "Best tuned linear peer", geometric_mean),
    "Over `--coin`": ("untuned", "VW `--coin`", geometric_mean),
    "Over no forest": ("untuned", "No forest", geometric_mean),
    "Worst over no forest": ("untuned", "No forest", np.max),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=[*SUITES, "all"], default="main")
    parser.add_argument("--peers", type=Path, default=KEPT, help="where their losses are kept")
    parser.add_argument("--ours-only", action="store_true", help="run no peer that is not kept")
    parser.add_argument("--plot", action="store_true", help="draw docs/images/accuracy.png")
    options = parser.parse_args()

    results = {}
    for suite in SUITES if options.suite == "all" else [options.suite]:
        for order in ORDERS:
            heading(f"{suite.capitalize()} tables, {order}", "Table", *LEARNERS)
            results[suite, order] = {
                table.name: report_losses(table, order, options.peers, not options.ours_only)
                for table in SUITES[suite]
            }
        report_coverage([table for table in SUITES[suite] if table.loss == "squared"])
    heading("Summary", "Tables", *SUMMARY)
    for (suite, order), runs in results.items():
        row(f"{suite}, {order}", *summary(runs))
    if options.plot:
        picture.draw(results)


def report_losses(table: Table, order: str, kept: Path, fill: bool) -> Losses:
    examples = load(table, order)
    losses = ours(examples, table.loss)
    losses |= peer_losses(
        kept, f"{table.name}/{order}", for_peers(table, examples), table.loss, fill
    )
    losses["Best tuned linear peer"] = float(np.min([losses["VW tuned"], losses["River tuned"]]))
    row(table.name, *(cell(losses[learner], ".4g") for learner in LEARNERS))
    return losses


def report_coverage(tables: Sequence[Table]) -> None:
    title = f"The {QUANTILE} quantile, shuffled"
    heading(title, "Table", "Labels covered", "Pinball loss", "That of the running quantile")
    for table in tables:
        covered, pinball, running = cover(load(table, "shuffled"))
        row(table.name, f"{covered:.1%}", f"{pinball:.4g}", f"{running:.4g}")


def summary(runs: Runs) -> list[str]:
    return [
        cell(combine([run[upper] / run[lower] for run in runs.values()]), ".3f")
        for upper, lower, combine in SUMMARY.values()
    ]


def cell(number: float, style: str) -> str:
    return "not run" if math.isnan(number) else format(number, style)


if __name__ == "__main__":
    main()
