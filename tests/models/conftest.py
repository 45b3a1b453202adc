import warnings

import pytest

from app.models import rounds
from tests.models.data import EVERY_MODEL, MODELS


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(params=MODELS)
def model(request):
    """The default learner under each loss."""
    return MODELS[request.param]


@pytest.fixture(params=EVERY_MODEL)
def any_model(request):
    """Each learner under each loss."""
    return EVERY_MODEL[request.param]


@pytest.fixture
def interpreted(monkeypatch):
    """Models with parts of their own run as plain Python, rather than wait to be compiled."""
    monkeypatch.setattr(rounds.play_uncached, "dispatcher", rounds.play.function)
