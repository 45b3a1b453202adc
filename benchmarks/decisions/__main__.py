"""Prints the tables of docs/decisions.md: `python -m benchmarks.decisions [PART ...]`."""

import argparse
import itertools
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean, geometric_mean

from benchmarks.decisions import grid, measure, problems, rankings, tables, traffic
from benchmarks.decisions.measure import ENTRANTS, FIRST_SEED, last_third, play, share
from benchmarks.decisions.problems import Problem
from benchmarks.markdown import heading, row

PARTS = ("traffic", "contexts", "tables", "held-out", "simulated", "changes", "rankings")
_PROBLEMS = {problem.name: problem for problem in problems.ACTIONS + problems.PRICES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; or all")
    parser.add_argument("--players", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--seeds", type=int, default=5, help="runs of each simulated problem")
    parser.add_argument("--actions", nargs="+", type=int, help="only these counts of the grid")
    parser.add_argument("--rates", nargs="+", type=float, help="only these rates of the grid")
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    affordable = [name for name in options.players if name != "VW tuned"]
    for part in options.parts or PARTS:
        general = [name for name in options.players if name != "Thompson"]  # it is for clicks
        if part in ("traffic", "contexts"):
            cells = traffic.cells(part == "contexts", options.rates, options.actions)
            grid.report(cells, affordable, seeds)
        elif part in ("tables", "held-out"):
            report_tables(tables.MAIN if part == "tables" else tables.HELD_OUT, general)
        elif part == "simulated":
            report_simulated([name for name in general if name in affordable], seeds)
        elif part == "changes":
            report_changes(seeds)
        elif part == "rankings":
            rankings.report(options.players, seeds)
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


def report_simulated(names: Sequence[str], seeds: range) -> None:
    heading("Share of the best: whole run, last third (its worst run)", "Problem", "Rounds", *names)
    with ProcessPoolExecutor() as pool:
        runs = pool.map(_simulated, itertools.product(_PROBLEMS, names, seeds))
        for problem in _PROBLEMS.values():
            cells = []
            for _ in names:
                whole, last = zip(*itertools.islice(runs, len(seeds)), strict=True)
                cells.append(f"{grid.with_error(whole)}, {fmean(last):.3f} ({min(last):.3f})")
            row(problem.name, f"{problem.length:,}", *cells)


def _simulated(run: tuple[str, str, int]) -> tuple[float, float]:
    problem, player, seed = run
    played = max((play(_PROBLEMS[problem], one, seed) for one in ENTRANTS[player]), key=share)
    return share(played), last_third(played)


def report_changes(seeds: range) -> None:
    """A change costs as much as earning nothing at all for this many rounds."""
    ages = 1000, 30_000
    title = "Rounds' worth of reward lost in the 3,000 after a change"
    heading(title, "Change", *(f"{age:,}" for age in ages))
    with ProcessPoolExecutor() as pool:
        costs = pool.map(_cost, itertools.product(problems.CHANGES, ages, seeds))
        for name in problems.CHANGES:
            row(name, *(f"{fmean(itertools.islice(costs, len(seeds))):.0f}" for _ in ages))


def _cost(run: tuple[str, int, int]) -> float:
    name, after, seed = run
    problem = Problem(name, problems.CHANGES[name](after), problems.click, after + 3000)
    return 3000.0 * (1.0 - share(play(problem, measure.untuned, seed)[:, after:]))


if __name__ == "__main__":
    main()
