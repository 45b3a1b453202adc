"""The fits that the leader mixes. To add one, write a `Fit` and enter it in `FITS`.

The regression is not among those, since they build on it: it proposes first and learns last.
"""

from app.models.fits.base import Fit, Outlook, OutlookSlopes
from app.models.fits.bettors import Bettors
from app.models.fits.drift import Drift

__all__ = ["FITS", "Fit", "Outlook", "OutlookSlopes"]

FITS: tuple[type[Fit], ...] = (Drift, Bettors)
