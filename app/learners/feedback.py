"""What a caller reports each round, and the promises that some learners hold it to."""

from typing import NamedTuple

from app.learners.errors import Refused
from app.learners.psi import Psi
from app.learners.vectors import LIMIT, SLACK, Vector


class Feedback(NamedTuple):
    gradient: Vector
    next_hint: float | None = None  # no later gradient is longer, until this is raised again
    penalty: float | None = None  # the weight a of ψ(w − start) in this round's loss


class Penalties(NamedTuple):
    """The terms on which a learner takes a penalty weight."""

    psi: Psi
    gamma: float
    only_at_hint: bool  # the epigraph method's condition: a = 0 unless |g| = h

    def accept(self, penalty: float | None, size: float, hint: float) -> float:
        """The round's penalty weight, if it keeps to the protocol."""
        if penalty is None:
            return 0.0
        if not 0.0 <= penalty <= self.gamma:
            raise Refused(
                "penalty_out_of_range",
                "penalty",
                f"penalty is {penalty!r}, but was promised to lie between 0 and gamma = "
                f"{self.gamma!r}. Send a weight in that range, or use a larger gamma.",
            )
        if self.only_at_hint and penalty > 0.0 and size * SLACK < hint:
            raise Refused(
                "penalty_condition",
                "penalty",
                f"penalty must be 0 unless the gradient's magnitude ({size!r}) equals the hint "
                f'({hint!r}). For penalties in any round, use the method "full_matrix".',
            )
        return float(penalty)


def accept_hint(next_hint: float | None, size: float, hint: float) -> float:
    """The hint for the next round, if this round's gradient kept the current one."""
    if size > hint * SLACK:
        raise Refused(
            "hint_exceeded",
            "gradient",
            f"gradient has norm {size!r}, above the promised hint {hint!r}. Raise next_hint a "
            'round ahead (h1 for the first round), or use the learner "unconstrained".',
        )
    if next_hint is None:
        return hint
    if not abs(next_hint) <= LIMIT:
        raise Refused("out_of_range", "next_hint", "next_hint must be a number up to 1e100.")
    if next_hint < hint:
        raise Refused(
            "hint_decreased",
            "next_hint",
            f"next_hint is {next_hint!r}, below the current hint {hint!r}, but hints must never "
            "decrease. Send at least the current hint, or leave next_hint out to keep it.",
        )
    return float(next_hint)


def not_taken(field: str, learners: str) -> Refused:
    """The refusal of a promise made to a learner that has no use for it."""
    return Refused(
        f"unexpected_{field}",
        field,
        f"{field} is not taken by this learner. Leave it out, or use the learner {learners}.",
    )
