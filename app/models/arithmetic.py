"""Kept for fits and losses outside this package that import it. See `app.stats`."""

from app.stats.arithmetic import clip, damped
from app.stats.logistic import MAX_LOGIT, logit, sigmoid

__all__ = ["MAX_LOGIT", "clip", "damped", "logit", "sigmoid"]
