"""Prints the tables of docs/accuracy.md: `python -m benchmarks.accuracy [--suite held-out]`."""

import argparse
from collections.abc import Sequence
from statistics import geometric_mean

from benchmarks.accuracy.measure import QUANTILE, Losses, compare, cover
from benchmarks.accuracy.tables import ORDERS, SUITES, Table, load

RATIOS = ("Over `--coin`", "Over best tuned", "Worst over best default", "Paper's over `--coin`")
LEARNERS = ("untuned", "Paper's alone", "VW", "VW `--coin`", "VW tuned", "River", "River tuned")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=SUITES, default="main")
    tables = SUITES[parser.parse_args().suite]

    runs = {order: report_losses(tables, order) for order in ORDERS}
    report_coverage([table for table in tables if table.loss == "squared"])
    heading("Summary", "Order", *RATIOS)
    for order, results in runs.items():
        ratios = (
            geometric_mean(run.guarded / run.vw_coin for run in results),
            geometric_mean(run.guarded / run.best_tuned for run in results),
            max(run.guarded / run.best_default for run in results),
            geometric_mean(run.unconstrained / run.vw_coin for run in results),
        )
        row(order, *(f"{ratio:.3f}" for ratio in ratios))


def report_losses(tables: Sequence[Table], order: str) -> list[Losses]:
    heading(order.capitalize(), "Table", *LEARNERS)
    results = []
    for table in tables:
        losses = compare(load(table, order), table.loss)
        row(table.name, *(f"**{x:.4g}**" if x == min(losses) else f"{x:.4g}" for x in losses))
        results.append(losses)
    return results


def report_coverage(tables: Sequence[Table]) -> None:
    title = f"The {QUANTILE} quantile, shuffled"
    heading(title, "Table", "Labels covered", "Pinball loss", "That of the running quantile")
    for table in tables:
        covered, pinball, running = cover(load(table, "shuffled"))
        row(table.name, f"{covered:.1%}", f"{pinball:.4g}", f"{running:.4g}")


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
