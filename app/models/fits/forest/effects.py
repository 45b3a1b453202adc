"""What each term does to the forest's margin, found by changing it alone in recent examples.

The slope is that of the changes in the margin on the changes in the term. What that line leaves
unexplained counts towards the importance too, so a term that matters only together with another
has one even if its slope is 0. A linear effect comes out as the additive fits would report it.
A number changes together with the terms for its exact values, as it does in any real example.
This is a form of permutation importance (Breiman 2001).
"""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from app.jit import Kernel
from app.jit.records import Floats, Ints, read
from app.models.fits.forest.bins import MISSING
from app.models.fits.forest.rounds import propose
from app.models.fits.forest.selection import VACANT
from app.models.fits.forest.state import Forest, Schedule
from app.models.fits.forest.window import LEADER
from app.stats.scaler import FENCE

PROBES = 8192
"""In all, shared between the columns: some milliseconds."""


def refined_slopes(forest: Forest, slopes: Floats, owners: Ints) -> tuple[Floats, Floats]:
    """The mean slope of each term and how far its slope strays from that, given the leader's.

    `owners` gives for each term itself, or the number whose value it depends on.
    """
    summary = read(forest.summary, Schedule) if len(forest.summary) else None
    if not (summary and summary.rows and summary.blend.weights.any()):
        return slopes, np.zeros(len(slopes))
    width = int(summary.width)
    sample, terms = _Sample(forest, width, int(summary.rows)), forest.columns[:width]

    # A term that has no column acts through the leader's margin alone.
    (through,), rest = sample.probe([0], np.zeros(1), np.ones(1))
    refined, uneven = through * slopes, rest * np.abs(slopes)
    groups: dict[int, list[int]] = defaultdict(list)
    for column in np.flatnonzero(terms != VACANT).tolist():
        groups[owners[terms[column]]].append(column)
    for owner, columns in groups.items():
        columns.sort(key=lambda column: terms[column] != owner)
        own = terms[columns]
        refined[own], rest = sample.probe(columns, slopes[own], refined[own])
        uneven[own], uneven[own[0]] = 0.0, rest
    return refined, uneven


class _Sample:
    """Examples from all over the window, by row and column."""

    def __init__(self, forest: Forest, width: int, rows: int) -> None:
        count, window = min(rows, PROBES // max(width, 8)), forest.window
        chosen = np.arange(count) * rows // count
        kept = np.take_along_axis(window.centres[:width], window.codes[:width, chosen], axis=1)
        kept[0] = window.facts[LEADER, chosen]
        self.forest, self.examples = forest, np.ascontiguousarray(kept.T)
        self.margins = margins_at(forest, self.examples)
        self.partners = np.random.default_rng(0).permutation(count)

    def probe(self, columns: list[int], tilts: Floats, guesses: Floats) -> tuple[Floats, float]:
        """The columns' slopes, and what is left over in units of the first one's.

        `tilts` are the leader's slopes. Where the sample cannot tell, the `guesses` stand.
        """
        own, window = self.examples[:, columns], self.forest.window
        others, centres = (
            own[self.partners],
            window.centres[columns[0], 1 : window.sizes[columns[0]]],
        )
        if len(columns) == 1:
            if len(centres) == 2:  # flip it: few partners would have a rare category
                others = np.where(own == centres[0], centres[1], centres[0])
            others = np.where((own == MISSING) | (others == MISSING), own, others)
        outliers = _are_outliers(own[:, 0])
        others = np.where((outliers | outliers[self.partners])[:, None], own, others)
        known = (own != MISSING) & ~outliers[:, None]
        means = np.where(known, own, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        steps = np.where(others == MISSING, means, others) - np.where(own == MISSING, means, own)

        changed = self.examples.copy()
        changed[:, columns] = others
        changed[:, 0] += steps @ tilts
        misses = margins_at(self.forest, changed) - self.margins - steps @ guesses
        scales = np.abs(steps).max(axis=0)
        if not (scales[0] and np.isfinite(misses).all()):
            return guesses, 0.0
        scales[scales == 0.0] = 1.0
        steps /= scales
        corrections = np.linalg.lstsq(steps, misses, rcond=1e-9)[0]
        rest = math.hypot(*(misses - steps @ corrections).tolist()) / np.linalg.norm(steps[:, 0])
        return guesses + corrections / scales, float(rest / scales[0])


def _are_outliers(values: Floats) -> NDArray[np.bool_]:
    """One such value, as a sentinel is until it has been found, would decide a slope alone."""
    measured = values != MISSING
    low, high = np.quantile(values[measured], (0.25, 0.75)) if measured.any() else (0.0, 0.0)
    reach = FENCE / 2.0 * (high - low) or math.inf
    return np.asarray(measured & ((values < low - reach) | (values > high + reach)))


def margins_at(forest: Forest, examples: Floats) -> Floats:
    margins = np.empty(len(examples))
    _fill_margins(forest, examples, margins)
    return margins


@Kernel
def _fill_margins(forest: Forest, examples: Floats, margins: Floats) -> None:
    for row in range(len(examples)):
        margins[row] = propose(forest, examples[row], -math.inf, math.inf)[0]
