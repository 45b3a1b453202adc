"""Prints the tables of docs/proof.md."""

import argparse
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from statistics import median

import numpy as np

from benchmarks.markdown import heading, row
from benchmarks.proof import coverage, pages, verdicts

CLICK_RATES, LIFTS = (0.02, 0.05, 0.1, 0.3), (0.25, 0.5, 1.0)
CASES = {
    "two banners, 10% and 30%": (0.1, 0.3),
    "two banners, 4% and 5%": (0.04, 0.05),
    "five banners, of which the best doubles 2%": (0.02, 0.025, 0.03, 0.04, 0.022),
    "a price by segment, against a fixed one": (),
}
FIRST_SEED = 1000  # those below were used in design


def until_ahead(rates: tuple[float, ...], seed: int) -> float:
    traffic = verdicts.banners(*rates) if rates else verdicts.prices()
    return verdicts.decisions_until_ahead(traffic, FIRST_SEED + seed)


def rates(pool: Executor) -> None:
    columns = "policy, median", "sequential A/B test, median", "fixed A/B test, planned"
    heading("Decisions to a verdict, 15 runs", "click rate", "lift", *columns)
    for old in CLICK_RATES:
        for lift in LIFTS:
            new = old * (1.0 + lift)
            ours = median(pool.map(partial(until_ahead, (old, new)), range(15)))
            sequential = median(verdicts.sequential_test(old, new, seed) for seed in range(201))
            counts = ours, sequential, verdicts.fixed_test(old, new)
            row(f"{old:.0%}", f"+{lift:.0%}", *map(rounded, counts))


def cases(pool: Executor) -> None:
    heading("Decisions to a verdict, 15 runs", "case", "median", "fewest", "most")
    for name, case in CASES.items():
        counts = list(pool.map(partial(until_ahead, case), range(15)))
        row(name, *(rounded(figure(counts)) for figure in (median, min, max)))


def misses(pool: Executor) -> None:
    players = (coverage.Greedy, 4000, 1000), (coverage.Real, 2000, 100)
    columns = "a greedy rule, of 1,000 runs", "the policy, of 100 runs"
    heading("Runs with a miss: served, baseline, uniform, lift", "traffic", *columns)
    for name, world in coverage.WORLDS.items():
        cells = []
        for kind, rounds, runs in players:
            seeds = range(FIRST_SEED, FIRST_SEED + runs)
            found = pool.map(partial(coverage.misses, world, kind, rounds), seeds, chunksize=10)
            cells.append(", ".join(map(str, np.sum(list(found), axis=0))))
        row(name, *cells)


def page_misses(pool: Executor) -> None:
    heading("Runs with a miss: served, baseline, lift", "traffic", "the policy, of 1,000 runs")
    runs: dict[str, Callable[[int], list[bool]]]
    runs = {"subjects who come back": pages.of_returning_subjects}
    runs |= {name: partial(pages.of_rankings, shop) for name, shop in pages.SHOPS.items()}
    for name, run in runs.items():
        found = pool.map(run, range(FIRST_SEED, FIRST_SEED + 1000), chunksize=10)
        row(name, ", ".join(map(str, np.sum(list(found), axis=0))))


def rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, cases, misses, page_misses)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", action="extend")
    with ProcessPoolExecutor() as processes:
        for chosen in parser.parse_args().only or parts:
            parts[chosen](processes)
