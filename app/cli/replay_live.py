"""Replaying rows into a model or a policy of a running service."""

import time
import uuid
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

import httpx
import orjson

from app.cli.replay_report import Config, Outcome
from app.errors import Fatal
from app.tables import Row

# Well under the service's limits, so that a batch holds the model briefly and passes most proxies.
BATCH_ROWS = 1000
BATCH_BYTES = 1_000_000

TIMEOUT = httpx.Timeout(120, connect=10)
PAUSES = (0.1, 0.5, 1, 2, 4, 8, 16)  # seconds before each retry
MAX_PAUSE = 60
RETRIED = frozenset({429, 502, 503, 504})


def connect(url: str, api_key: str | None) -> httpx.Client:
    headers = {"Content-Type": "application/json"}
    if api_key := (api_key or "").strip():
        if not (api_key.isascii() and api_key.isprintable()):
            raise Fatal("the API key has a character that no key has; copy it again")
        headers["Authorization"] = f"Bearer {api_key}"
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host:
        raise Fatal(f"--url {url!r} is not an address such as http://127.0.0.1:8000")
    return httpx.Client(base_url=base, headers=headers, timeout=TIMEOUT)


class Remote:
    """A model or a policy, which may not exist yet."""

    def __init__(self, client: httpx.Client, kind: str, name: str) -> None:
        self.name = name
        self._client = client
        self._path = f"/v1/{kind}/{quote(name, safe='')}"
        self._reached = False

    def read(self) -> dict[str, Any] | None:
        response = self._send("GET")
        return None if response.status_code == 404 else _document(response, "config")

    def view(self) -> dict[str, Any]:
        return _document(self._send("GET"), "metrics")

    def create(self, config: dict[str, Any]) -> None:
        _document(self._send("PUT", body=orjson.dumps(config)), "config")

    def teach(self, examples: Iterable[tuple[int, dict[str, Any]]]) -> int:
        """Send examples, each given with its line of the file, and count them."""
        learned = 0
        for lines, body in batches(examples):
            try:
                response = self._send("POST", "/batch", body, key=str(uuid.uuid4()))
                _document(response, "round")
            except Fatal as error:
                raise Fatal(
                    f"lines {lines[0]} to {lines[-1]}: {error} (earlier rows learned: {learned:,})"
                ) from None
            learned += len(lines)
        return learned

    def _send(
        self, method: str, suffix: str = "", body: bytes | None = None, key: str | None = None
    ) -> httpx.Response:
        """Every call is safe to repeat: a batch carries the same key each time."""
        headers = {"Idempotency-Key": key} if key else None
        pauses = iter(PAUSES)
        while True:
            pause = next(pauses, None)
            try:
                response = self._client.request(
                    method, self._path + suffix, content=body, headers=headers
                )
            except httpx.RequestError as error:
                if pause is None or not self._reached:  # a wrong address deserves a prompt answer
                    doubt = "; these rows may have been learned" if key else ""
                    raise Fatal(
                        f"no answer from {self._client.base_url.netloc.decode()} "
                        f"({str(error) or type(error).__name__}); check --url and that the "
                        f"service is running{doubt}"
                    ) from None
            else:
                self._reached = True
                if pause is None or response.status_code not in RETRIED:
                    return response
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = min(int(asked), MAX_PAUSE)
            time.sleep(pause)


class LiveModel(Remote):
    _exists = False

    def __init__(self, client: httpx.Client, name: str) -> None:
        super().__init__(client, "models", name)

    def adopt(self, loss: str | None, quantile: float | None) -> Config | None:
        """The configuration of the model, if it exists. What the user asked for must agree."""
        if (model := self.read()) is None:
            return None
        config = Config(model["config"]["loss"], model["config"].get("quantile"))
        if loss not in (None, config.loss) or quantile not in (None, config.quantile):
            raise Fatal(
                f"model {self.name!r} exists with {config}; "
                "leave out --loss and --quantile, or choose another --model"
            )
        self._exists = True
        return config

    def learn(self, config: Config, rows: Iterator[Row]) -> Outcome:
        if not self._exists:
            self.create(config.document())
        learned = self.teach(
            (row.line, {"features": row.features, "label": row.label}) for row in rows
        )
        model = self.view()
        found = model["metrics"], model["effects"], model.get("classes", [])
        return Outcome(config, learned, *found, self.name)


def batches(examples: Iterable[tuple[int, dict[str, Any]]]) -> Iterator[tuple[list[int], bytes]]:
    """Request bodies within the limits, each with the lines of the file that it carries."""
    lines: list[int] = []
    body = bytearray()
    for line, fields in examples:
        example = orjson.dumps(fields)
        if lines and (len(lines) == BATCH_ROWS or len(body) + len(example) + 3 > BATCH_BYTES):
            yield lines, bytes(body + b"]}")
            lines, body = [], bytearray()
        body += (b"," if lines else b'{"examples":[') + example
        lines.append(line)
    if lines:
        yield lines, bytes(body + b"]}")


def _document(response: httpx.Response, expected: str) -> dict[str, Any]:
    """The body of a successful reply, which has the `expected` field if it is from untuned."""
    try:
        document = response.json()
    except ValueError:
        document = None
    if not isinstance(document, dict):
        document = {}
    if response.is_success and expected in document:
        return document
    answered = f"the service answered {response.status_code}"
    if response.status_code == 401:
        raise Fatal(f"{answered}; give a valid key with --api-key or UNTUNED_API_KEY")
    if "code" in document:
        raise Fatal(f"{answered}: {document.get('detail')}")
    raise Fatal(f"{answered}, but not as untuned does; check --url")
