"""Re-exports parts of `app.stats`, for fits and losses that are written outside this package."""

from app.stats.arithmetic import clip, damped
from app.stats.logistic import MAX_LOGIT, logit, sigmoid

__all__ = ["MAX_LOGIT", "clip", "damped", "logit", "sigmoid"]
