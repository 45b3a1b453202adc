"""Structured logs: one JSON object a line, on standard error. No header or body is ever logged."""

import asyncio
import contextlib
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

_FLUSH_SECONDS = 0.05
_LONGEST_PATH = 256
_LINE = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z
_ATOMIC_BYTES = 4096  # a pipe keeps a write of this size whole, so workers' lines do not mix

request_id: ContextVar[bytes | None] = ContextVar("request_id", default=None)

_unwritten: list["Access"] = []


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "message": record.getMessage().encode(errors="replace").decode(),
        }
        if id := request_id.get():
            entry["request_id"] = id.decode()
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return orjson.dumps(entry, option=orjson.OPT_UTC_Z).decode()


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)


class Access(NamedTuple):
    time: float
    request_id: bytes
    method: str
    path: str
    status: int
    seconds: float
    tenant: str | None


def access(entry: Access) -> None:
    """Written in batches and past the logging module, which would cost a fifth of a request."""
    if not _unwritten:
        asyncio.get_running_loop().call_later(_FLUSH_SECONDS, flush)
    _unwritten.append(entry)


def flush() -> None:
    lines = list(map(_line, _unwritten))
    _unwritten.clear()
    chunks: list[bytes] = []
    for line in lines:
        if chunks and len(chunks[-1]) + len(line) <= _ATOMIC_BYTES:
            chunks[-1] += line
        else:
            chunks.append(line)
    with contextlib.suppress(OSError):  # a full disk has no room for a complaint either
        for chunk in chunks:
            sys.stderr.buffer.write(chunk)
            sys.stderr.buffer.flush()


def _line(entry: Access) -> bytes:
    fields = {
        "time": datetime.fromtimestamp(entry.time, UTC),
        "level": "info",
        "message": "request",
        "request_id": entry.request_id.decode(),
        "method": entry.method,
        "path": entry.path[:_LONGEST_PATH],
        "status": entry.status,
        "microseconds": int(entry.seconds * 1e6),
        "tenant": entry.tenant,
    }
    return orjson.dumps(fields, option=_LINE)
