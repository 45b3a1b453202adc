"""Answers that the client gave in the service's place. Their feedback must teach nothing: the
service has either never heard of them, or has since made a decision that nobody acted on."""

import uuid

_PREFIX = "untuned-fallback-"
_REMEMBERED = 100_000


class Fallbacks:
    """An id that it has made up is known by its form, in any process. Others are remembered."""

    def __init__(self) -> None:
        self._ids: dict[tuple[str, str], None] = {}

    def add(self, path: str, id: str | None) -> str:
        if id is None:
            return _PREFIX + uuid.uuid4().hex
        if len(self._ids) >= _REMEMBERED:
            for oldest in list(self._ids)[: _REMEMBERED // 2]:
                self._ids.pop(oldest, None)
        self._ids[path, id] = None
        return id

    def discard(self, path: str, id: str | None) -> None:
        self._ids.pop((path, id or ""), None)

    def has(self, path: str, id: str | None) -> bool:
        return isinstance(id, str) and (id.startswith(_PREFIX) or (path, id) in self._ids)
