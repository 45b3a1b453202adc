"""Prints the tables of docs/decisions.md: `python -m benchmarks.decisions [PART ...]`."""

import argparse
from collections.abc import Sequence
from statistics import fmean, geometric_mean

from benchmarks.decisions import measure, players, problems, tables
from benchmarks.decisions.measure import Entrant, last_third, play, share
from benchmarks.decisions.problems import Problem
from benchmarks.markdown import heading, row

ENTRANTS: dict[str, Sequence[Entrant]] = {
    "untuned": [measure.untuned],
    "VW": [measure.vowpal_wabbit(players.VW_DEFAULT)],
    "VW tuned": [measure.vowpal_wabbit(settings) for settings in players.VW_SETTINGS],
    "LinUCB tuned": [measure.linucb(width) for width in players.LINUCB_WIDTHS],
    "bayesianbandits": [measure.bayesian_bandits],
}
"""Where there are several, the best on each problem is reported, chosen in hindsight."""
PARTS = ("tables", "held-out", "simulated", "changes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; or all")
    parser.add_argument("--players", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--seeds", type=int, default=5, help="runs of each simulated problem")
    options = parser.parse_args()
    for part in options.parts or PARTS:
        if part in ("tables", "held-out"):
            report_tables(tables.MAIN if part == "tables" else tables.HELD_OUT, options.players)
        elif part == "simulated":
            report_simulated(
                [name for name in options.players if name != "VW tuned"], options.seeds
            )
        elif part == "changes":
            report_changes(options.seeds)
        else:
            parser.error(f"{part} is not one of {', '.join(PARTS)}")


def report_tables(suite: Sequence[tables.Table], names: Sequence[str]) -> None:
    heading("Share of mistakes", "Table", *names)
    results = []
    for table in suite:
        problem = measure.as_problem(table.name, tables.load(table))
        mistakes = [min(1.0 - share(play(problem, one, 0)) for one in ENTRANTS[n]) for n in names]
        row(table.name, *(f"{value:.3f}" for value in mistakes))
        results.append(mistakes)
    means = [geometric_mean(column) for column in zip(*results, strict=True)]
    row("geometric mean", *(f"{mean:.4f}" for mean in means))
    row(f"{names[0]} over this", *(f"{means[0] / mean:.3f}" for mean in means))


def report_simulated(names: Sequence[str], seeds: int) -> None:
    heading("Share of the best in the last third: mean (worst run)", "Problem", "Rounds", *names)
    for problem in problems.ACTIONS + problems.PRICES:
        cells = []
        for name in names:
            runs = [
                [last_third(play(problem, one, s)) for s in range(seeds)] for one in ENTRANTS[name]
            ]
            best = max(runs, key=fmean)
            cells.append(f"{fmean(best):.3f} ({min(best):.3f})")
        row(problem.name, f"{problem.length:,}", *cells)


def report_changes(seeds: int) -> None:
    """A change costs as much as earning nothing at all for this many rounds."""
    heading(
        "Rounds' worth of reward lost in the 3,000 after a change", "Change", "1,000", "100,000"
    )
    for name, rounds in problems.CHANGES.items():
        cells = []
        for after in (1000, 100_000):
            problem = Problem(name, rounds(after), problems.click, after + 3000)
            runs = [play(problem, measure.untuned, seed)[:, after:] for seed in range(seeds)]
            cells.append(f"{fmean(3000.0 * (1.0 - share(run)) for run in runs):.0f}")
        row(name, *cells)


if __name__ == "__main__":
    main()
