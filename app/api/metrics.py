"""Prometheus metrics. Every label comes from the route table, never from the caller."""

import os
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Metrics:
    """With several workers, each writes to a file in PROMETHEUS_MULTIPROC_DIR, and a scrape of
    any one of them adds up all the files."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "untuned_requests",
            "Requests answered.",
            ["route", "method", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "untuned_request_seconds",
            "Time from a request's headers to its reply.",
            ["route", "method"],
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}

    def observe(self, route: Any, method: str, status: int, seconds: float) -> None:
        if method not in getattr(route, "methods", ()):
            method = "other"
        labels = (getattr(route, "path", "other"), method, status)
        if labels not in self._series:
            if folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
                os.makedirs(folder, 0o700, exist_ok=True)  # temporary folders get cleaned
            self._series[labels] = self._requests.labels(*labels), self._seconds.labels(*labels[:2])
        requests, durations = self._series[labels]
        requests.inc()
        durations.observe(seconds)

    def render(self) -> bytes:
        if not os.path.isdir(os.environ.get("PROMETHEUS_MULTIPROC_DIR", "")):
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
