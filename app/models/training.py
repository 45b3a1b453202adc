"""Teaches a head some examples: the kernel plays the rounds, and the forest works between them."""

from collections.abc import Callable

from app.models.fits.forest import intake
from app.models.head import Head
from app.models.labels import Labels
from app.models.losses import Loss
from app.models.records import Floats, read
from app.models.rounds import Rows

Play = Callable[[Loss, bool, Head, Rows, Floats, Floats], None]


def train(
    play: Play, loss: Loss, guarded: bool, head: Head, rows: Rows, outcomes: Floats, made: Floats
) -> None:
    """As `rounds.play`, which must not be given outcomes in any other way."""
    for start, end, due in intake.stretches(head.forest, len(outcomes)):
        first = rows.ends[start - 1] if start else 0
        stretch = Rows(rows.ends[start:end] - first, rows.terms[first:], rows.values[first:])
        play(loss, guarded, head, stretch, outcomes[start:end], made[start:end])
        if due:
            origin = loss.frame(read(head.labels, Labels)).origin
            intake.take_in(head.forest, loss, head.census, origin)
