"""What goes wrong with streams, in plain words."""

from app.learners import Summary
from app.service.streams.schemas import StreamConfig
from app.service.views import Note

_ENOUGH_ROUNDS = 30
_OUTLIER_RATIO = 100
_CRAWLING_PULL = 0.5


def stream_notes(config: StreamConfig, summary: Summary) -> list[Note]:
    notes: list[Note] = []
    if summary.rounds < _ENOUGH_ROUNDS:
        return notes
    largest, typical = summary.max_gradient_norm, summary.typical_gradient_norm
    if largest > _OUTLIER_RATIO * typical > 0:
        message = f"The largest gradient had norm {largest:.3g}; a typical one has {typical:.3g}. "
        if config.learner == "guarded":
            message += (
                "Learning sets a few outliers aside, and counts them in full if they keep coming. "
                "The regret and its bound count them all."
            )
            advice = "If they are mistakes, set a `gradient_limit` to refuse them."
        else:
            message += "That has inflated the gradient scale, and steps stay small from here on."
            advice = (
                "Recreate the stream with its iterate as `start`, and with the `guarded` learner, "
                "which sets outliers aside, or a `gradient_limit`."
            )
        notes.append({"code": "outlier_gradient", "message": message, "advice": advice})
    if summary.outward_pull > _CRAWLING_PULL:
        message = "The iterate is still crawling toward a far answer: gradients keep pushing it on."
        advice = "Try the `guarded` learner, a `start` nearer the answer, or a smaller `gamma`."
        if config.learner == "guarded":
            advice = "Try a `start` nearer the answer, or a `domain` if the loss has no minimum."
        notes.append({"code": "crawling", "message": message, "advice": advice})
    return notes
