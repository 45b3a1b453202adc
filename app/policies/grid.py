"""A range of numbers as a set of actions whose features let neighbours share what they learn."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from app.jit.records import Floats
from app.learners.errors import misconfigured
from app.learners.vectors import LIMIT
from app.policies.basis import BROAD, CONSTANT, LINE, NARROW, Selection

POINTS = 128
"""At most this many numbers are tried; a range with fewer steps has them all. One that has been
changed may have twice as many."""
DEPTH = 100.0
"""The points crowd towards zero down to a number this many times smaller than the range."""
BUMPS = ((BROAD, 5, 0.5), (NARROW, 20, 0.1))
"""For each scale: its kind, the intervals that it cuts the range into, and a spline's frequency."""
GROWTH, OUTER_REACH, OUTER_FREQUENCY = 3.0, 2.0, 0.3
"""Beyond the first range, the splines widen at this rate, up to a position 130 lengths of that
range away. They compete for weights as less frequent, so that they displace none of the others."""
FARTHEST = 1e3
"""Of the standardised number."""

Ends = tuple[float, float]


class Range(NamedTuple):
    lower: float
    upper: float
    step: float | None = None


class RangeFrame(NamedTuple):
    """Fixes a number's inputs. It only grows, so no change of range alters what was learned."""

    first: Ends  # the policy's first range
    whole: Ends  # covers every range that it has had

    def covering(self, span: Range) -> "RangeFrame":
        return RangeFrame(
            self.first, (min(self.whole[0], span.lower), max(self.whole[1], span.upper))
        )


class Grid:
    """The numbers that a policy chooses from, and their inputs."""

    def __init__(
        self, span: Range, baseline: float | None, frame: RangeFrame | None = None
    ) -> None:
        _check(span)
        self.span, self.frame = span, frame or RangeFrame(span[:2], span[:2])
        self.outer = list(self._outer_splines())
        self._points = _points(span, self.frame.first)
        self.numbers: list[float] = self._points.tolist()
        if baseline is not None and baseline not in self.numbers:
            self.numbers.append(baseline)
        self.ids = list(map(repr, self.numbers))
        self.places = {number: place for place, number in enumerate(self.numbers)}
        self.inputs = self.encode(np.array(self.numbers))
        self.uniform = np.append(self.shares(self._points), [0.0])[: len(self.numbers)]

        kinds, frequencies = [CONSTANT, LINE], [1.0, 1.0]
        for kind, intervals, frequency in BUMPS:
            kinds += [kind] * (intervals + 2)
            frequencies += [frequency] * (intervals + 2)
        for bump, _, _ in self.outer:
            kinds.append(BUMPS[bump][0])
            frequencies.append(BUMPS[bump][2] * OUTER_FREQUENCY)
        self.selection = Selection(np.array(kinds), np.array(frequencies), np.arange(len(kinds)))

    def nearest(self, number: float) -> str:
        """The id of the point that another number is counted under, if it is in the range."""
        if number in self.places or not self.span.lower <= number <= self.span.upper:
            return repr(number)
        return repr(self._points[np.abs(self._points - number).argmin()].item())

    def between(self, lower: float, upper: float) -> list[float]:
        """The numbers from `lower` to `upper`, with the first and the last that a step allows."""
        if step := self.span.step:
            first, stride = Decimal(repr(self.span.lower)), Decimal(repr(step))
            low, high = ((Decimal(repr(end)) - first) / stride for end in (lower, upper))
            ends = [float(first + count * stride) for count in (math.ceil(low), math.floor(high))]
        else:
            ends = [lower, upper]
        return sorted({number for number in (*ends, *self.numbers) if lower <= number <= upper})

    def shares(self, points: Floats) -> Floats:
        """The part of a uniform choice, from the first to the last, that each stands for."""
        margin, middles = (self.span.step or 0.0) / 2.0, (points[1:] + points[:-1]) / 2.0
        widths = np.diff(np.concatenate([[points[0] - margin], middles, [points[-1] + margin]]))
        return widths / widths.sum() if len(points) > 1 else np.ones(1)

    def encode(self, numbers: Floats) -> Floats:
        """A constant, the number standardised, and quadratic B-splines of its position.

        Beyond the first range those splines stay as at its end, and the outer ones take over.
        """
        lower, upper = self.frame.first
        line = (((numbers - lower) / (upper - lower) - 0.5) * math.sqrt(12.0)).clip(
            -FARTHEST, FARTHEST
        )
        positions = _position(numbers.clip(lower, upper), lower, upper)
        parts = [np.ones((len(numbers), 1)), line[:, None]]
        for _, intervals, _ in BUMPS:
            parts.append(_spline(positions[:, None] * intervals + 0.5 - range(intervals + 2)))
        beyond = self._beyond(numbers)
        for bump, side, place in self.outer:
            parts.append(_spline(beyond[side][:, None] * BUMPS[bump][1] - 1.5 - place))
        return np.hstack(parts)

    def _beyond(self, numbers: Floats) -> Floats:
        """Two rows: how far each number is below the first range and above it, as a position."""
        lower, upper = self.frame.first
        distances = np.maximum([lower - numbers, numbers - upper], 0.0) / (upper - lower)
        positions: Floats = np.minimum(np.log1p(GROWTH * distances) / GROWTH, OUTER_REACH)
        return positions

    def _outer_splines(self) -> Iterator[tuple[int, int, int]]:
        """Each as its scale in BUMPS, its side, and its place outward."""
        reaches = self._beyond(np.array(self.frame.whole)).diagonal().tolist()
        for bump, (_, intervals, _) in enumerate(BUMPS):
            for side, reach in enumerate(reaches):
                yield from ((bump, side, place) for place in range(math.ceil(reach * intervals)))


def _spline(offsets: Floats) -> Floats:
    away = np.abs(offsets)
    values: Floats = np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0.0) ** 2 / 2)
    return values


def _points(span: Range, first: Ends) -> Floats:
    """Those that the first range had stay, since each has learned something of its own."""
    points = _spaced(span)
    if span[:2] == first or (span.step and (span.upper - span.lower) / span.step < POINTS):
        return points
    kept = _spaced(Range(*first, span.step))
    kept = kept[(span.lower <= kept) & (kept <= span.upper)]
    if len(kept) >= POINTS / 2:
        points = np.concatenate(
            [points[[0, -1]], points[(points < first[0]) | (points > first[1])]]
        )
    return np.union1d(points, _on_steps(span, kept.tolist()) if span.step else kept)


def _spaced(span: Range) -> Floats:
    """Evenly spaced positions, each moved to the nearest step, or else to a round number."""
    lower, upper, step = span
    fine = lower + (upper - lower) * np.linspace(0.0, 1.0, 16 * POINTS) ** 3
    wanted = np.interp(np.linspace(0.0, 1.0, POINTS), _position(fine, lower, upper), fine)
    if step is None:
        gaps = np.maximum(np.gradient(wanted), np.spacing(np.abs(wanted)))
        digits = np.ceil(-np.log10(gaps / 3.0)).astype(int).tolist()
        inner = [round(*pair) for pair in zip(wanted.tolist(), digits, strict=True)][1:-1]
        return np.unique(np.clip([lower, *inner, upper], lower, upper))
    return _on_steps(span, wanted.tolist())


def _on_steps(span: Range, wanted: list[float]) -> Floats:
    """The steps nearest to these numbers; or all of them, if they are few."""
    lower, upper, step = span.lower, span.upper, span.step or 1.0
    first, stride = Decimal(repr(lower)), Decimal(repr(step))
    steps = int((Decimal(repr(upper)) - first) / stride)
    nearest = {min(round((number - lower) / step), steps) for number in wanted}
    counts = range(steps + 1) if steps < POINTS else nearest
    return np.unique([min(float(first + count * stride), upper) for count in counts])


def _position(numbers: Floats, lower: float, upper: float) -> Floats:
    """Half a number's place on a linear scale, and half on a logarithmic one.

    A price matters by its ratio to the best one, and other numbers by their difference.
    """
    linear = (numbers - lower) / (upper - lower)
    if lower < 0.0:
        return linear
    ratio = min((upper - lower) / lower, DEPTH**2) if lower else DEPTH
    return (linear + np.log1p(linear * ratio) / math.log1p(ratio)) / 2.0


def _check(span: Range) -> None:
    lower, upper, step = span
    if not (-LIMIT <= lower < upper <= LIMIT and upper - lower >= 1.0 / LIMIT):
        raise misconfigured("range", f"must have lower below upper, both within ±{LIMIT:g}")
    if step is not None and not (1.0 / LIMIT <= step <= (upper - lower) * (1.0 + 1e-9)):
        raise misconfigured("range.step", "must be above 0 and at most upper less lower")
