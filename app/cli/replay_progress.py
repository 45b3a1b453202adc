"""Progress of a replay: one line redrawn on a terminal, an occasional line in a log."""

import time
from collections.abc import Iterable, Iterator
from typing import Self, TextIO, TypeVar

T = TypeVar("T")

TERMINAL_SECONDS = 0.1
LOG_SECONDS = 5.0


class Progress:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._terminal = stream.isatty()
        self._shown_at = time.monotonic()
        self._width = 0  # of the line that is on the terminal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._erase()

    def say(self, line: str) -> None:
        """Print a line that stays."""
        self._erase()
        print(line, file=self._stream, flush=True)

    def status(self, line: str) -> None:
        """On a terminal, show a line until the next one comes."""
        if self._terminal:
            print(f"\r{line:<{self._width}}", end="", file=self._stream, flush=True)
            self._width = len(line)

    def profiled(self, rows: int) -> None:
        self._show(f"checking columns: {rows:,} rows")

    def track(self, rows: Iterable[T], total: int) -> Iterator[T]:
        count = 0
        for count, row in enumerate(rows, 1):
            if count % 100 == 0:
                self._show(f"learning: {count:,} of {total:,} rows ({count / total:.0%})")
            yield row
        skipped = f"; skipped {total - count:,} with no target" if count < total else ""
        self.say(f"read {count:,} rows{skipped}")

    def _show(self, line: str) -> None:
        now = time.monotonic()
        if now - self._shown_at < (TERMINAL_SECONDS if self._terminal else LOG_SECONDS):
            return
        self._shown_at = now
        (self.status if self._terminal else self.say)(line)

    def _erase(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=self._stream, flush=True)
            self._width = 0
