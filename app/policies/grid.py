"""A range of numbers as a set of actions whose features let neighbours share what they learn."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from app.jit.records import Floats
from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT
from app.policies.basis import BROAD, CONSTANT, LINE, NARROW, Selection

POINTS = 128
"""At most this many numbers are tried; a range with fewer steps has them all."""
DEPTH = 100.0
"""The points crowd towards zero down to a number this many times smaller than the range."""
BUMPS = ((BROAD, 5, 0.5), (NARROW, 20, 0.1))
"""For each scale: its kind, the intervals that it cuts the range into, and a spline's frequency."""


class Range(NamedTuple):
    lower: float
    upper: float
    step: float | None = None


class Grid:
    """The numbers that a policy chooses from.

    A price matters by its ratio to the best one, and other numbers by their difference, so a
    number's *position* is half its place on a linear scale and half on a logarithmic one.
    """

    def __init__(self, span: Range, baseline: float | None) -> None:
        _check(span)
        self.span = span
        self._points = self._spaced()
        self.numbers: list[float] = self._points.tolist()
        if baseline is not None and baseline not in self.numbers:
            self.numbers.append(baseline)
        self.ids = list(map(repr, self.numbers))
        self.places = {number: place for place, number in enumerate(self.numbers)}
        self.inputs = self.encode(np.array(self.numbers))

        # The share of a uniform choice over the range that each number stands for.
        margin = (span.step or 0.0) / 2.0
        last = self._points[-1] + margin if span.step else span.upper
        middles = (self._points[1:] + self._points[:-1]) / 2.0
        widths = np.diff(np.concatenate([[span.lower - margin], middles, [last]]))
        self.uniform = np.append(widths / widths.sum(), [0.0])[: len(self.numbers)]

        kinds, frequencies = [CONSTANT, LINE], [1.0, 1.0]
        for kind, intervals, frequency in BUMPS:
            kinds += [kind] * (intervals + 2)
            frequencies += [frequency] * (intervals + 2)
        self.selection = Selection(np.array(kinds), np.array(frequencies), np.arange(len(kinds)))

    def nearest(self, number: float) -> str:
        """The id of the point that a number from a log is counted under."""
        return repr(self._points[np.abs(self._points - number).argmin()].item())

    def encode(self, numbers: Floats) -> Floats:
        """A constant, the number standardised, and quadratic B-splines of its position."""
        lower, upper, _ = self.span
        line = ((numbers - lower) / (upper - lower) - 0.5) * math.sqrt(12.0)
        parts = [np.ones((len(numbers), 1)), line[:, None]]
        for _, intervals, _ in BUMPS:
            away = np.abs(self._position(numbers)[:, None] * intervals + 0.5 - range(intervals + 2))
            parts.append(np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0.0) ** 2 / 2))
        return np.hstack(parts)

    def _position(self, numbers: Floats) -> Floats:
        lower, upper, _ = self.span
        linear = (numbers - lower) / (upper - lower)
        if lower < 0.0:
            return linear
        ratio = min((upper - lower) / lower, DEPTH**2) if lower else DEPTH
        return (linear + np.log1p(linear * ratio) / math.log1p(ratio)) / 2.0

    def _spaced(self) -> Floats:
        """Evenly spaced positions, each moved to the nearest step, or else to a round number."""
        lower, upper, step = self.span
        fine = lower + (upper - lower) * np.linspace(0.0, 1.0, 16 * POINTS) ** 3
        wanted = np.interp(np.linspace(0.0, 1.0, POINTS), self._position(fine), fine)
        if step is None:
            gaps = np.maximum(np.gradient(wanted), np.spacing(np.abs(wanted)))
            digits = np.ceil(-np.log10(gaps / 3.0)).astype(int).tolist()
            inner = [round(*pair) for pair in zip(wanted.tolist(), digits, strict=True)][1:-1]
            return np.unique(np.clip([lower, *inner, upper], lower, upper))
        first, stride = Decimal(repr(lower)), Decimal(repr(step))
        steps = int((Decimal(repr(upper)) - first) / stride)
        nearest = {min(round(count), steps) for count in ((wanted - lower) / step).tolist()}
        counts = range(steps + 1) if steps < POINTS else nearest
        return np.unique([min(float(first + count * stride), upper) for count in counts])


def _check(span: Range) -> None:
    lower, upper, step = span
    if not (-LIMIT <= lower < upper <= LIMIT and upper - lower >= 1.0 / LIMIT):
        raise misconfigured("range", f"must have lower below upper, both within ±{LIMIT:g}")
    if step is not None and not (1.0 / LIMIT <= step <= (upper - lower) * (1.0 + 1e-9)):
        raise misconfigured("range.step", "must be above 0 and at most upper less lower")
