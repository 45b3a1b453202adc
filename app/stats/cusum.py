"""The CUSUM test for a change, from Page, "Continuous inspection schemes" (1954)."""

from app.jit import compiled


@compiled
def advanced(total: float, rounds: float, evidence: float) -> tuple[float, float]:
    """The sum of the evidence, which starts again whenever it falls to 0, and the rounds in it.

    A large sum shows a change, and the rounds then estimate how long ago it came.
    """
    total = max(total + evidence, 0.0)
    return total, rounds + 1.0 if total else 0.0
