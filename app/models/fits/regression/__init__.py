"""The second-order fit: Bayesian regression on an active set, and a diagonal one on the rest."""

from app.models.fits.regression.fit import Regression, credence, forget, learn, propose, restart

__all__ = ["Regression", "credence", "forget", "learn", "propose", "restart"]
