"""Algorithm 4 with the same iterates, and a bound of ours that charges less for clipping."""

from app.jit import compiled_methods
from app.learners.clipping import Clipping, ClippingState


@compiled_methods
class Accounted(Clipping):
    """Clipping a gradient from h′ to h costs (h′ − h)·|w| − a·ψ(w). The paper allows for the worst
    w, which comes to about h′²/γ. But the w that was played is known, and is usually small.
    """

    __slots__ = ()

    def charge(self, state: ClippingState, size: float, worst: float) -> float:
        return min(worst, (size - state.epigraph.hint) * abs(state.epigraph.point))
