"""Which rounds are sampled, and in which slot each sample is kept.

Up to four rounds in every doubling are kept for good, so the whole life is covered. A ring of 64
slots covers the latest half of it evenly. Nothing is ever read back to be thinned. A sample costs
about as much as a round, so after the first few, at most one round in 16 is sampled.
"""

from functools import lru_cache

_RING = 64
_LEAST_STRIDE = 16
_FEW = 16

MOST_SAMPLES = 4 * 53 + _RING  # float64 counts rounds up to 2**53


@lru_cache(maxsize=4096)  # it is asked in every round
def slot(rounds: int) -> str | None:
    """Where to keep the sample taken after this many rounds; None if none is due."""
    if rounds > _LEAST_STRIDE and rounds % _LEAST_STRIDE:
        return None
    kept, ring = _strides(rounds)
    if rounds % kept == 0:
        return str(rounds)
    if rounds % ring == 0:
        return f"ring{rounds // ring % _RING}"
    return None


def latest_slots(rounds: int) -> list[str]:
    """The slots of a few samples, spread over the latest half of this many rounds."""
    step = max(rounds // (2 * _FEW), _LEAST_STRIDE)
    marks = range(rounds, 0, -step)[:_FEW]
    return list(dict.fromkeys(filter(None, (slot(at - at % min(_strides(at))) for at in marks))))


def rounds_to_next(rounds: int) -> int:
    stride = min(_strides(rounds))
    return stride - rounds % stride


def stops(rounds: int, count: int) -> list[int]:
    """After how many of `count` more rounds to sample, and then `count` itself.

    It passes over a sample that a later one among them would replace.
    """
    latest, at = {}, rounds
    while (at := at + rounds_to_next(at)) <= rounds + count:
        latest[slot(at)] = at - rounds
    return sorted({*latest.values(), count} - {0})


def _strides(rounds: int) -> tuple[int, int]:
    octave = 1 << rounds.bit_length()
    early = min(max(octave // 2, 1), _LEAST_STRIDE)
    return max(octave // 8, early), max(octave // (2 * _RING), _LEAST_STRIDE)
