"""untuned: online decisions with no learning rate to tune."""

__version__ = "0.1.0"
