"""REG, regularized learning through an epigraph constraint (Algorithms 2 and 6)."""

import math
from typing import NamedTuple

from app.jit import compiled_methods
from app.learners.base import Base, BaseState
from app.learners.errors import require
from app.learners.psi import Psi
from app.learners.vectors import hypot


class EpigraphState(NamedTuple):
    hint: float
    point: float  # the x of the projection: what is played
    normal_x: float  # the outward unit normal there, as (δˣ/h, δʸ/γ); zero inside the set
    normal_y: float
    base_x: BaseState
    base_y: BaseState


@compiled_methods
class Epigraph(NamedTuple):
    """Algorithms 2 and 6: two BASEs propose (x̂, ŷ), and the projection onto y ≥ ψ(x) is played.

    Needs |g| ≤ h, hints that never decrease, and a penalty weight a in [0, γ]. Guarantees
    Σ g·(x − u) + a·(ψ(x) − ψ(u)) ≤ `bound`. That is of the paper's order when a = 0 unless
    |g| = h.
    """

    base_x: Base
    base_y: Base
    psi: Psi
    gamma: float
    h1: float

    def init(self) -> EpigraphState:
        return EpigraphState(self.h1, 0.0, 0.0, 0.0, self.base_x.init(), self.base_y.init())

    def predict(self, state: EpigraphState) -> float:
        return state.point

    def update(
        self, state: EpigraphState, gradient: float, next_hint: float, penalty: float
    ) -> EpigraphState:
        hint, gamma = state.hint, self.gamma
        # Departure: δ is scaled by the dual norm of the pair (g, a), not of g alone.
        dual_norm = hypot(gradient / hint, penalty / gamma)
        gradient_x = gradient + dual_norm * hint * state.normal_x
        gradient_y = penalty + dual_norm * gamma * state.normal_y
        base_x = self.base_x.update(state.base_x, gradient_x, 3.0 * hint)
        base_y = self.base_y.update(state.base_y, gradient_y, 3.0 * gamma)
        x_hat = self.base_x.predict(base_x, 3.0 * next_hint)
        # Departure: ŷ uses its own α and V, where Algorithm 6 prints αˣ and V^ψ.
        y_hat = self.base_y.predict(base_y, 3.0 * gamma)

        size = abs(x_hat)
        if size == math.inf or self.psi.value(size) <= y_hat:
            return EpigraphState(next_hint, x_hat, 0.0, 0.0, base_x, base_y)
        aspect = gamma / next_hint
        x = self.project(size, y_hat, aspect)
        tilt = min(aspect * self.normal_slope(x, size, y_hat, aspect), 1e300)
        length = hypot(tilt, 1.0)
        sign = math.copysign(1.0, x_hat)
        return EpigraphState(
            next_hint, sign * x, sign * tilt / length, -1.0 / length, base_x, base_y
        )

    def project(self, x_hat: float, y_hat: float, aspect: float) -> float:
        """The x of the point of y ≥ ψ(x) nearest to (x̂ ≥ 0, ŷ), with aspect = γ/h.

        Departure: the printed closed form is wrong. This finds the root on [0, x̂] of the
        increasing function x − x̂ + aspect²·(ψ(x) − ŷ)₊·ψ′(x), by Newton's method in a bracket.
        """
        psi = self.psi
        low, high, x = 0.0, x_hat, x_hat
        for attempt in range(160):
            residual, derivative = x - x_hat, 1.0
            height = aspect * (psi.value(x) - y_hat)
            if height > 0.0:
                tilt = aspect * psi.slope(x)
                residual += height * tilt
                derivative += tilt * tilt + height * aspect * psi.curvature(x)
            if residual < 0.0:
                low = x
            else:
                high = x
            step = residual / derivative
            if abs(step) <= 1e-14 * x and derivative < math.inf:
                return min(x - step, x_hat)
            if high - low <= 1e-14 * high or high < 1e-300:
                break
            x -= step
            # Newton crawls when the root is orders of magnitude away, so bisection takes turns.
            if not low < x < high or (attempt > 8 and attempt % 2 == 1):
                x = math.sqrt(max(low, 1e-305)) * math.sqrt(high)
        return high

    def normal_slope(self, x: float, x_hat: float, y_hat: float, aspect: float) -> float:
        """The subgradient s of ψ at x for which the normal (s, −1) points at (x̂, ŷ).

        Departure: the paper takes the normal from x̂ − x, which cancels near the boundary. Here
        that difference only chooses among the slopes of ψ at x, of which a kink has many.
        """
        least = self.psi.slope(x * (1.0 - 1e-13)) if x > 1e-299 else 0.0
        most = self.psi.slope(x * (1.0 + 1e-13))
        height = aspect * (aspect * (self.psi.value(x) - y_hat))
        if not height > 0.0:
            return most
        return max(least, min((x_hat - x) / height, most))

    def bound(self, state: EpigraphState, comparator: float) -> float:
        level = self.psi.value(abs(comparator))
        hint_y = 3.0 * self.gamma
        bound_y = self.base_y.bound(state.base_y, hint_y, level)
        # BASE y may be compared with any higher level, for (higher − level)·Σgʸ. The best lies
        # between 1/e and 4/9 of the break-even distance.
        if state.base_y.gradient_sum < 0.0:
            break_even = min(self.base_y.break_even(state.base_y, hint_y), 1e150)
            for share in (0.37, 0.44):
                higher = share * break_even
                if higher > level:
                    refund = (higher - level) * state.base_y.gradient_sum
                    bound_y = min(bound_y, self.base_y.bound(state.base_y, hint_y, higher) + refund)
        return self.base_x.bound(state.base_x, 3.0 * state.hint, comparator) + bound_y

    def check(self, state: EpigraphState) -> None:
        require(self.h1 <= state.hint <= 1e250, "hint", "be from h1 to 1e250")
        length = hypot(state.normal_x, state.normal_y)
        require(length <= 1.0 + 1e-9, "normal_x", "make a vector of length at most 1 with normal_y")
        require(state.normal_y <= 0.0, "normal_y", "be at most 0")
        self.base_x.check(state.base_x, 3.0 * state.hint)
        self.base_y.check(state.base_y, 3.0 * self.gamma)
