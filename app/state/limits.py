"""The ranges that the numbers of a state must lie in, declared beside each field.

A field may be a `Count`, for example, or `Annotated[Floats, 3, SHARE]`.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.learners.errors import require

HUGE = 1e300
"""The largest magnitude that leaves room to add a few such numbers."""


class Within(NamedTuple):
    low: float
    high: float
    whole: bool = False

    def require(self, field: str, values: ArrayLike) -> None:
        array = np.asarray(values, float)
        holds = bool(((array >= self.low) & (array <= self.high)).all())
        holds = holds and not (self.whole and (array % 1.0).any())
        kind = "whole numbers" if self.whole else "numbers"
        require(holds, field, f"hold {kind} from {self.low:g} to {self.high:g}")


def up_to(most: float) -> Within:
    """For a count, or a place in a table."""
    return Within(0.0, most, whole=True)


COUNT, SIZE, SHARE = up_to(2.0**53), Within(0.0, HUGE), Within(0.0, 1.0)
SUM = Within(-1e250, 1e250)
"""For a sum of products, which leaves room to multiply and add further."""
Count = Annotated[float, COUNT]
Size = Annotated[float, SIZE]
Share = Annotated[float, SHARE]
Whole = Annotated[int, COUNT]
