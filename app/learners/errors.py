"""The one exception that the learners raise."""


class Refused(ValueError):
    """A configuration, feedback, comparator or state was not accepted. Nothing has changed.

    `code` is stable, `field` is the input at fault, and `detail` says what to do about it.
    """

    def __init__(self, code: str, field: str, detail: str) -> None:
        super().__init__(code, field, detail)
        self.code = code
        self.field = field
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


def overflow() -> Refused:
    """The refusal of an update that float64 cannot carry."""
    return Refused(
        "overflow",
        "gradient",
        "gradient would take the learner out of the range of numbers (iterates stop at 1e100), "
        "so it was not applied. Check its sign and that the loss has a minimum, or set a domain.",
    )


def misconfigured(field: str, problem: str) -> Refused:
    """The refusal of a setting. `problem` completes a sentence that starts with its name."""
    return Refused("invalid_configuration", field, f"{field} {problem}.")


def require(holds: bool, field: str, invariant: str) -> None:
    """Refuse a state whose `field` breaks an invariant."""
    if not holds:
        raise Refused(
            "invalid_state",
            field,
            f"{field} in the state must {invariant}. Restore an unedited snapshot.",
        )
