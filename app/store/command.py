"""A command on its way to Redis, and the Lua scripts that one can run."""

import asyncio
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any

import hiredis

from app.store.url import Address

Argument = str | bytes | int | float

pack: Callable[..., bytes] = hiredis.pack_command  # its stub allows one word only


class Script:
    """Files of the `lua` folder, joined in order, so that scripts can share functions."""

    def __init__(self, *names: str) -> None:
        folder = resources.files("app.store") / "lua"
        self.source = b"\n".join((folder / f"{name}.lua").read_bytes() for name in names)
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


@dataclass(slots=True)
class Command:
    key: str  # decides which server it goes to
    words: tuple[Argument, ...]
    packed: bytes
    script: Script | None
    waits: bool  # for the replicas
    reply: asyncio.Future[Any]
    deadline: float  # after which a failure is final
    pause: float = 0.002  # before the next try
    redirect: Address | None = None  # its slot is moving, and its key has gone ahead to there

    @property
    def tenant(self) -> str:
        """Whose turn it takes. Every key begins `untuned:{tenant`."""
        return self.key.partition("{")[2].partition(":")[0]
