"""What each kind of resource provides, so that they can share one catalog."""

import sys
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol, TypeVar

import orjson

from app.service.commit.codec import Codec
from app.service.commit.transaction import Transaction
from app.service.fields import Strict
from app.service.resources import history
from app.service.views import Moment, Overview, Standing, timestamp
from app.state.documents import Document

_SHARED_CONFIG_BYTES = 1024


class Stored(Protocol):
    @property
    def created_at(self) -> float: ...

    @property
    def updated_at(self) -> float: ...

    @property
    def rounds(self) -> int:
        """How many rounds have been learned."""


S = TypeVar("S", bound=Stored)


class Engine(Codec[S]):
    """A configuration, made ready to run. It holds no state and does no I/O."""

    config: Strict
    learner_name: str
    steered: tuple[str, ...] = ()
    """Settings that an operator may change while programs go on creating it without them."""

    @abstractmethod
    def initial(self, now: float) -> S: ...

    @abstractmethod
    def export(self, state: S) -> Document:
        """The state as a snapshot shows it."""

    @abstractmethod
    def adopt(self, exported: Document, version: int) -> S:
        """The inverse of `export`, for untrusted input of this version of `format`."""

    @abstractmethod
    def sample(self, state: S) -> Moment: ...

    @abstractmethod
    def standing(self, state: S) -> Standing: ...

    @abstractmethod
    def view(self, name: str, state: S) -> Overview:
        """The overview, and all the detail that this kind adds to it."""

    def differences(self, config: Strict) -> list[str]:
        """The settings in which a call to create it again would contradict it."""
        left_out = set(self.steered) - config.model_fields_set
        return [
            key
            for key, value in config
            if key not in left_out and getattr(self.config, key) != value
        ]

    def take_over(self, transaction: Transaction[Any, S], config: bytes) -> None:
        """Become the engine of a resource whose settings have changed to this `config`."""
        transaction.configure(config, self, transaction.state)

    def keep_start(self, transaction: Transaction[Any, S]) -> None:
        """For a state that comes from a snapshot, in a kind that can go back to its start."""

    def overview(self, name: str, state: S) -> Overview:
        return {
            "name": name,
            "round": state.rounds + 1,
            "learner": self.learner_name,
            "created_at": timestamp(state.created_at),
            "updated_at": timestamp(state.updated_at),
            **self.standing(state),  # type: ignore[typeddict-item]  # a listing adds `trend`
        }

    def summary(self, name: str, state: S) -> bytes:
        return orjson.dumps(self.overview(name, state))

    def due_samples(self, state: S) -> dict[str, bytes]:
        """This state's history sample by its slot, if its round is one that is sampled."""
        slot = history.slot(state.rounds)
        return {slot: orjson.dumps(self.sample(state))} if slot else {}


E = TypeVar("E", bound=Engine[Any])


def sharing(open: Callable[[bytes], E]) -> Callable[[bytes], E]:
    """Lets resources with the same short configuration share one engine."""
    shared = lru_cache(maxsize=256)(open)
    return lambda config: shared(config) if len(config) <= _SHARED_CONFIG_BYTES else open(config)


def relative(figure: float | None, baseline: float | None, *, reward: bool = False) -> float | None:
    """The share of the baseline's size by which a loss is lower, or a reward higher."""
    if figure is None or not baseline:
        return None
    return finite((figure - baseline if reward else baseline - figure) / abs(baseline))


def finite(number: float) -> float:
    """JSON has no infinity, so a figure beyond float64 is reported as the largest float64."""
    return max(-sys.float_info.max, min(number, sys.float_info.max))
