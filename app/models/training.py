"""Runs a head over rows: the kernel plays the rounds, and the forest works between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.features.statistics import Rows
from app.jit.records import Floats, read
from app.models import losses, rounds
from app.models.errors import overflow
from app.models.fits import FITS, Fit
from app.models.fits.forest import intake
from app.models.head import Capacity, Head
from app.models.labels import Labels
from app.models.losses import Loss
from app.models.rounds import ADDITIVE, LABEL, NO_OUTCOMES, PREDICTION
from app.state.flat import Packed


class Trained(NamedTuple):
    head: Packed[Head]
    forecasts: Floats  # as `rounds.play` gives them, each made before its outcome was learned
    errors: Iterator[float]
    """The errors without the forest, which would hide from the profiler a code that it fits."""


class Trainer:
    """The settings that all the heads of a model share."""

    def __init__(self, loss: Loss, guarded: bool, fits: Sequence[type[Fit]]) -> None:
        self.loss, self.guarded, self._fits = loss, guarded, tuple(fits)
        self._kernel_loss = losses.for_kernel(loss)
        built_in = isinstance(self._kernel_loss, losses.BuiltIn) and self._fits == FITS
        self._play = rounds.play if built_in else rounds.play_uncached

    def blank(self) -> Packed[Head]:
        return Packed(Head.blank(self._fits))

    def capacity(self, window: int, active: int = Capacity().active) -> Capacity:
        """Without a leader, a head has neither a forest nor an active set."""
        return Capacity(window, active) if self.guarded else Capacity(0, 0)

    def predict(self, head: Packed[Head], rows: Rows) -> Floats:
        made = np.empty((len(rows.ends) - 1, 3))
        self._play(self._kernel_loss, self.guarded, head.tree, rows, NO_OUTCOMES, made)
        return _finite(made)

    def learn(
        self,
        head: Packed[Head],
        capacity: Capacity,
        rows: Rows,
        admitted: Sequence[bool],
        outcomes: Floats,
    ) -> Trained:
        """The head that is given stays as it is. The next one has the `admitted` terms too."""
        head = _working_copy(head, capacity, admitted, len(outcomes))
        tree, loss, made = head.tree, self._kernel_loss, np.empty((len(outcomes), 3))
        for start, end, due in intake.batches(tree.forest, len(outcomes)):
            some = Rows(rows.ends[start : end + 1], rows.terms, rows.values)
            self._play(loss, self.guarded, tree, some, outcomes[start:end], made[start:end])
            if due:
                intake.take_in(tree.forest, loss, tree.statistics, read(tree.labels, Labels))
        _finite(made)
        if not head.is_finite():
            raise overflow(len(made) - 1)
        errors = map(self.loss.slope, made[:, ADDITIVE].tolist(), outcomes[:, LABEL].tolist())
        return Trained(head, made, errors)


def _working_copy(
    head: Packed[Head], capacity: Capacity, admitted: Sequence[bool], examples: int
) -> Packed[Head]:
    """A head that the kernel may write to. In most rounds that is a copy of one array."""
    tree = head.tree.extended(admitted, capacity) if admitted else head.tree
    forest = tree.forest.with_room(len(tree.statistics.terms), examples, capacity.window)
    if admitted or forest is not tree.forest:
        return Packed(tree._replace(forest=forest))
    return head.copy()


def _finite(made: Floats) -> Floats:
    if not math.isfinite(sum(made[:, PREDICTION].tolist())):
        raise overflow(int(np.isfinite(made[:, PREDICTION]).argmin()))
    return made
