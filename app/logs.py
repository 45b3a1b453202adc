"""Structured logs: one JSON object a line, on standard error. No header or body is ever logged."""

import asyncio
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

_FLUSH_SECONDS = 0.05
_LONGEST_PATH = 256
_LINE = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z
_ATOMIC_BYTES = 4096  # a pipe keeps a write of this size whole, so workers' lines do not mix

request_id: ContextVar[bytes | None] = ContextVar("request_id", default=None)

_unwritten: list[bytes] = []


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


def access(
    id: bytes, method: str, path: str, status: int, seconds: float, tenant: str | None
) -> None:
    """Written in batches and past the logging module, which would cost a fifth of a request."""
    entry = {
        "time": datetime.now(UTC),
        "level": "info",
        "message": "request",
        "request_id": id.decode(),
        "method": method,
        "path": path[:_LONGEST_PATH],
        "status": status,
        "microseconds": int(seconds * 1e6),
        "tenant": tenant,
    }
    if not _unwritten:
        asyncio.get_running_loop().call_later(_FLUSH_SECONDS, flush)
    line = orjson.dumps(entry, option=_LINE)
    if _unwritten and len(_unwritten[-1]) + len(line) <= _ATOMIC_BYTES:
        _unwritten[-1] += line
    else:
        _unwritten.append(line)


def flush() -> None:
    chunks = _unwritten.copy()
    _unwritten.clear()
    for chunk in chunks:
        sys.stderr.buffer.write(chunk)
        sys.stderr.buffer.flush()
