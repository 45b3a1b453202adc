"""Answers that the client gave in the service's place. Their feedback must teach nothing: the
service has either never heard of them, or has since made a decision that nobody acted on."""

import uuid
from typing import Any

from untuned_client.calls import StandIn

_PREFIX = "untuned-fallback-"
_REMEMBERED = 100_000


class Fallbacks:
    """An id that it has made up is known by its form, in any process. Others are remembered, and
    so are subjects."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], None] = {}

    def add(self, stand_in: StandIn[Any]) -> str:
        """Returns the id that it goes by."""
        if len(self._known) >= _REMEMBERED:
            for oldest in list(self._known)[: _REMEMBERED // 2]:
                self._known.pop(oldest, None)
        self._known |= dict.fromkeys(_names(stand_in))
        return _PREFIX + uuid.uuid4().hex if stand_in.id is None else stand_in.id

    def discard(self, stand_in: StandIn[Any]) -> None:
        for name in _names(stand_in):
            self._known.pop(name, None)

    def has(self, stand_in: StandIn[Any]) -> bool:
        is_made_up = isinstance(stand_in.id, str) and stand_in.id.startswith(_PREFIX)
        return is_made_up or any(name in self._known for name in _names(stand_in))


def _names(stand_in: StandIn[Any]) -> list[tuple[str, ...]]:
    given = ("id", stand_in.id), ("subject", stand_in.subject)
    return [(stand_in.path, kind, name) for kind, name in given if isinstance(name, str)]
