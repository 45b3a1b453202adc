"""Score tests (Rao 1948) ask whether a new input would explain some errors, without fitting it."""

import math
from typing import Any

import numpy as np

from app.stats.arithmetic import GOLDEN_RATIO


def normal_score(chi_square: Any, degrees_of_freedom: int) -> Any:
    """A χ² as a standard normal score, by the cube root of Wilson and Hilferty (1931)."""
    variance = 2.0 / (9.0 * degrees_of_freedom)
    return (np.cbrt(chi_square / degrees_of_freedom) - 1.0 + variance) / math.sqrt(variance)


def contrast(group: int) -> float:
    """A factor for the errors of one class or action, so that one test can serve them all.

    An input that tells them apart raises some and lowers others, which would cancel in a plain sum.
    """
    return math.cos(math.tau * GOLDEN_RATIO * group)
