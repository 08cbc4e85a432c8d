"""What the server shows of itself and of its cluster: Prometheus metrics, and health."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tiger import Cluster, DirectoryError


class Monitor(Collector):
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.day_problem: str | None = None
        """Why the day could not be advanced at the last try."""
        self.registry = CollectorRegistry()
        self.registry.register(self)
        self._seconds = Histogram(
            "tiger_serve_request_seconds",
            "Time to answer a request.",
            ["call", "status"],
            registry=self.registry,
            buckets=(0.001, 0.01, 0.1, 1, 10),
        )

    def problem(self) -> str | None:
        try:
            self._cluster.changes()
        except DirectoryError:
            return "the database cannot be read"
        return self.day_problem and "the day cannot be advanced"

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("tiger_serve_healthy", "1 if /healthz is.", not self.problem())
        with suppress(DirectoryError):
            for name, value in dataclasses.asdict(self._cluster.status()).items():
                if isinstance(value, int):
                    yield GaugeMetricFamily(f"tiger_cluster_{name}", f"Status.{name}.", value)

    def timing(self, app: ASGIApp) -> ASGIApp:
        async def timed(scope: Scope, receive: Receive, send: Send) -> None:
            started = time.perf_counter()

            async def noting(message: Message) -> None:
                if message["type"] == "http.response.start":
                    call = getattr(scope.get("route"), "operation_id", None) or "other"
                    seconds = time.perf_counter() - started
                    self._seconds.labels(call, message["status"]).observe(seconds)
                await send(message)

            await app(scope, receive, noting)

        return timed
