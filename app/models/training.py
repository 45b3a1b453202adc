"""Runs a head over rows: the kernel plays the rounds, and the forest works between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.models import losses, parts, rounds
from app.models.errors import overflow
from app.models.fits import FITS, Fit
from app.models.fits.forest import intake
from app.models.head import Head
from app.models.labels import Labels
from app.models.losses import Loss
from app.models.parts import Room
from app.models.records import Floats, read
from app.models.rounds import ADDITIVE, LABEL, NO_OUTCOMES, PREDICTION, Rows


class Taught(NamedTuple):
    head: Head
    predictions: list[float]  # each made before its outcome was learned
    errors: Iterator[float]
    """Of the additive fits, which get terms for exact values whatever the forest can do without."""


class Trainer:
    """The settings that all the heads of a model share."""

    def __init__(self, loss: Loss, guarded: bool, fits: Sequence[type[Fit]]) -> None:
        self.loss, self.guarded, self._fits = loss, guarded, tuple(fits)
        self._kernel_loss = losses.for_kernel(loss)
        built_in = isinstance(self._kernel_loss, losses.BuiltIn) and self._fits == FITS
        self._play = rounds.play if built_in else rounds.play_uncached

    def blank(self) -> Head:
        return Head.blank(self._fits)

    def predict(self, head: Head, rows: Rows) -> list[float]:
        made = np.empty((len(rows.ends), 3))
        self._play(self._kernel_loss, self.guarded, head, rows, NO_OUTCOMES, made)
        return _predictions(made)

    def learn(
        self, head: Head, room: Room, rows: Rows, admitted: Sequence[bool], outcomes: Floats
    ) -> Taught:
        """The head that is given stays as it is. The next one has the `admitted` terms too."""
        head, loss = head.grown(admitted, len(outcomes), self.guarded, room), self._kernel_loss
        made = np.empty((len(outcomes), 3))
        for start, end, due in intake.stretches(head.forest, len(outcomes)):
            some = rows if end - start == len(outcomes) else _between(rows, start, end)
            self._play(loss, self.guarded, head, some, outcomes[start:end], made[start:end])
            if due:
                origin = loss.frame(read(head.labels, Labels)).origin
                intake.take_in(head.forest, loss, head.census, origin)
        predictions = _predictions(made)
        if not parts.is_finite(head):
            raise overflow(len(predictions) - 1)
        errors = map(self.loss.slope, made[:, ADDITIVE].tolist(), outcomes[:, LABEL].tolist())
        return Taught(head, predictions, errors)


def _between(rows: Rows, start: int, end: int) -> Rows:
    first = rows.ends[start - 1] if start else 0
    return Rows(rows.ends[start:end] - first, rows.terms[first:], rows.values[first:])


def _predictions(made: Floats) -> list[float]:
    predictions: list[float] = made[:, PREDICTION].tolist()
    if not math.isfinite(sum(predictions)):
        raise overflow(int(np.isfinite(made[:, PREDICTION]).argmin()))
    return predictions
