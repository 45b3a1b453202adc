"""From the slopes of terms back to effects of the caller's features."""

from collections.abc import Iterator, Sequence

from app.features import times
from app.features.terms import EXACT, HOUR, MONTH, NULL, WAVE, Term, describe
from app.features.vocabulary import Vocabulary

COVERED = 0.8
"""If exact values make up this part of a number's examples, they carry some of its slope."""


def gathered(known: Vocabulary, slopes: Sequence[float], seen: Sequence[float]) -> list[float]:
    """The slopes, with what several terms share given to the one that a reader would look at.

    A wave goes to the hours or months, and the tilt of a number's exact values to the number.
    `seen` counts the examples that had each term.
    """
    index, effects = known.index, list(slopes)
    for term, place in index.items():
        if not isinstance(term, str) and len(term) == 3 and term[1] in (HOUR, MONTH):
            for wave, value in times.waves_at(*term).items():
                effects[place] += slopes[index[wave]] * value if wave in index else 0.0

    for name, exact in known.exact.items():
        places = {value: index[term] for value, term in exact.items() if term[1] == EXACT}
        count = sum(seen[place] for place in places.values())
        if name not in index or not count or count < COVERED * seen[index[name]]:
            continue
        mean = sum(value * seen[place] for value, place in places.items()) / count
        pulls = {place: (value - mean) * seen[place] for value, place in places.items()}
        if spread := sum(pulls[place] * (value - mean) for value, place in places.items()):
            tilt = sum(pull * slopes[place] for place, pull in pulls.items()) / spread
            effects[index[name]] += tilt
            for value, place in places.items():
                effects[place] -= tilt * (value - mean)
    return effects


def shown(known: Vocabulary) -> Iterator[tuple[int, str, str | None]]:
    """The position, the feature and the level of each term that has an effect to show."""
    for term, place in known.index.items():
        if (meaning := describe(term)).kind != WAVE:
            yield place, meaning.feature, level(term)


def level(term: Term) -> str | None:
    """Which value of its feature a term stands for; None for a number."""
    _, kind, detail = describe(term)
    if kind == HOUR:
        return f"hour {detail}"
    return "null" if kind == NULL else detail
