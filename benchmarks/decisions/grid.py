"""Plays the cells of the traffic grid, and prints what each player earned over the whole run."""

import itertools
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.decisions.measure import ENTRANTS, play
from benchmarks.decisions.problems import Floats
from benchmarks.decisions.traffic import Cell
from benchmarks.markdown import heading, row


def report(cells: Sequence[Cell], names: Sequence[str], seeds: range) -> None:
    """The last column is the first player's regret over the second's, on the same problems."""
    title = "Share of the best reward over the whole run, with its standard error"
    heading(title, "Rate", "Actions", "Rewards", "Level", *names, "Regret")
    regrets, shares = [], []
    with ProcessPoolExecutor() as pool:
        played = pool.map(_totals, itertools.product(cells, names, [seeds]))
        for cell in cells:
            earned, best = np.array(list(itertools.islice(played, len(names)))).transpose(2, 0, 1)
            regrets.append((best - earned).sum(axis=1))
            shares.append((earned / best).mean(axis=1))
            ratio = f"{regrets[-1][0] / regrets[-1][min(1, len(names) - 1)]:.2f}"
            row(f"{cell.rate:.1%}", *map(str, cell[1:4]), *map(with_error, earned / best), ratio)
    row("mean share", "", "", "", *(f"{mean:.3f}" for mean in np.mean(shares, axis=0)), "")
    ratios = (geometric_mean(each) for each in (np.array(regrets)[:, :1] / regrets).T)
    row(f"regret of {names[0]} over this", "", "", "", *(f"{ratio:.2f}" for ratio in ratios), "")


def with_error(values: ArrayLike) -> str:
    runs = np.asarray(values, float)
    error = runs.std() / np.sqrt(max(len(runs) - 1, 1))
    return f"{runs.mean():.3f} ± {error:.3f}"


def _totals(task: tuple[Cell, str, range]) -> Floats:
    """By seed, the reward earned and the best possible, at the player's best setting."""
    cell, name, seeds = task
    settings = [
        np.array([play(cell.problem(), one, seed).sum(axis=1) for seed in seeds])
        for one in ENTRANTS[name]
    ]
    return max(settings, key=lambda totals: totals[:, 0].sum())
