"""What goes wrong with models, in plain words."""

from app.models import MAX_WINDOW, Metrics
from app.service.models.schemas import ModelConfig
from app.service.views import Note

_ENOUGH_EXAMPLES = 100
_NO_BETTER = 0.98
_EXPIRING_SHARE = 0.1


def model_notes(
    config: ModelConfig, metrics: Metrics, dropped: int, recently_dropped: float, series: int
) -> list[Note]:
    notes: list[Note] = []
    if recently_dropped > _EXPIRING_SHARE:
        message = (
            f"Labels are expiring: {recently_dropped:.0%} of recent predictions got none in time, "
            f"and {dropped:,} have been dropped in all."
        )
        advice = (
            "Send labels sooner, or PATCH the model with a larger `label_wait_seconds` or "
            "`max_pending`. If no label means that nothing happened, set `default_label`."
        )
        notes.append({"code": "labels_expiring", "message": message, "advice": advice})
    loss, baseline = metrics.recent_loss, metrics.recent_baseline_loss
    if metrics.count >= _ENOUGH_EXAMPLES and loss and baseline and loss > _NO_BETTER * baseline:
        which = "repeats the last season" if series else "ignores the features"
        message = (
            f"The model is no better than the baseline, which {which}: "
            f"its recent loss is {loss:.3g}, and the baseline's is {baseline:.3g}."
        )
        advice = "Add features that bear on the label, and check that each label is its example's."
        if config.learner == "unconstrained":
            advice = "Try the `guarded` learner, which learns far faster."
        notes.append({"code": "no_better_than_baseline", "message": message, "advice": advice})
    return notes


def forest_notes(window: int) -> list[Note]:
    if window == MAX_WINDOW:
        return []
    message = "The tenant's `max_bytes` leaves no room for a forest, so the model is additive."
    if window:
        message = (
            f"The tenant's `max_bytes` holds the forest to the last {window:,} examples, "
            f"where it would keep {MAX_WINDOW:,}."
        )
    advice = (
        "A forest grows while `max_bytes` is at least 2 MB and half of it is free. Have the limit "
        "raised, or create models that need none with `forest` set to false."
    )
    return [{"code": "no_room_for_forest", "message": message, "advice": advice}]
