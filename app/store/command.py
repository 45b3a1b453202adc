"""A command on its way to Redis, and the Lua scripts that one can run."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

from app.store.callbacks import Then
from app.store.url import Address

Argument = str | bytes | int | float


@dataclass(slots=True)
class Command:
    """With `replicated`, its reply waits for the replicas. It must then write something even when
    it is repeated, or there is nothing to wait for."""

    key: str  # decides which server it goes to
    words: tuple[Argument, ...]
    replicated: bool
    then: Then[Any]
    script: bytes = b""
    deadline: float = 0.0
    pause: float = 0.002  # before the next try
    redirect: Address | None = None  # its slot is moving, and its key has gone ahead to there


class Script:
    """A file of the `lua` folder."""

    def __init__(self, name: str) -> None:
        self._source = (resources.files("app.store") / "lua" / f"{name}.lua").read_bytes()
        self._sha = hashlib.sha1(self._source, usedforsecurity=False).hexdigest()

    def command(
        self, keys: Sequence[str], arguments: Sequence[Argument], replicated: bool, then: Then[Any]
    ) -> Command:
        words = ("EVALSHA", self._sha, len(keys), *keys, *arguments)
        return Command(keys[0], words, replicated, then, self._source)
