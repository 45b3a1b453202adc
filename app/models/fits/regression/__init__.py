"""The second-order fit: Bayesian regression on an active set, and a diagonal one on the rest."""

from app.models.fits.regression.fit import forget, huber_weight, learn, propose, restart
from app.models.fits.regression.state import Regression

__all__ = ["Regression", "forget", "huber_weight", "learn", "propose", "restart"]
