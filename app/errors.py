"""The two ways in which untuned says no: to an operator, and to a caller."""

from typing import Any


class Fatal(Exception):
    """A command cannot go on. Its message is one line that names the cause and the remedy."""


class Problem(Exception):
    """A refused call, in the terms of RFC 9457. `code` is stable; `detail` is for people."""

    def __init__(self, status: int, code: str, detail: str, **extra: Any) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.extra = extra

    def document(self) -> dict[str, Any]:
        return {
            "type": f"urn:untuned:{self.code}",
            "title": self.code.replace("_", " ").capitalize(),
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
            **self.extra,
        }
