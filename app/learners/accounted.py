"""Algorithm 4 with the same iterates, and a bound that charges less for a clipped gradient."""

from app.learners.clipping import Clipping, ClippingState


class Accounted(Clipping):
    """Clipping a gradient from h′ to h costs (h′ − h)·|w| − a·ψ(w). The paper allows for the worst
    w, which comes to about h′²/γ. But the w that was played is known, and is usually small.
    """

    __slots__ = ()

    def update(self, state: ClippingState, gradient: float) -> ClippingState:
        after = Clipping.update(self, state, gradient)
        if after.clipping_cost == state.clipping_cost:
            return after
        paid = (abs(gradient) - state.epigraph.hint) * abs(state.epigraph.point)
        cost = min(after.clipping_cost, state.clipping_cost + paid)
        return ClippingState(after.hint_growth, after.penalty_sum, cost, after.epigraph)
