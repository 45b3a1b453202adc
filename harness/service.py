"""The service, as `untuned serve` runs it."""

import sys
from pathlib import Path
from typing import Any

import httpx
import redis

from app.store.embedded import socket_path
from harness.processes import Process, free_port


class Service(Process):
    """Each keyword is a setting. Without `redis_url`, it runs the embedded server."""

    def __init__(self, directory: Path, **settings: object) -> None:
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.data_dir = directory / "data"
        self.settings = {"port": self.port, "data_dir": self.data_dir} | settings
        env = {f"UNTUNED_{name.upper()}": str(value) for name, value in self.settings.items()}
        super().__init__([sys.executable, "-m", "app", "serve"], directory / "service.log", env)
        self._probe = self.http(limits=httpx.Limits(max_keepalive_connections=0))

    def ready(self) -> bool:
        try:
            return self._probe.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False

    def http(self, key: str | None = None, **options: Any) -> httpx.Client:
        """A client with the given key, or else the admin key if there is one."""
        bearer = self.settings.get("admin_key") if key is None else key
        headers = options.pop("headers", {})
        if bearer:
            headers["Authorization"] = f"Bearer {bearer}"
        return httpx.Client(
            base_url=self.url,
            headers=headers,
            timeout=120,
            trust_env=False,
            verify=False,
            **options,
        )

    def workers(self) -> list[int]:
        return self.children("spawn_main") or [self.popen.pid]

    def embedded(self) -> redis.Redis:
        """A connection to the embedded server."""
        return redis.Redis(unix_socket_path=str(socket_path(self.data_dir)), protocol=2)
