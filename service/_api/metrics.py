"""Prometheus metrics and the access log. No label takes text from a request."""

import functools
import logging
import os
import time
from collections.abc import Awaitable

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
    multiprocess,
)
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from allocators import Allocation

_BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_access_log = logging.getLogger("fadepower.access")


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        requests = Counter(
            "fadepower_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        latency = Histogram(
            "fadepower_request_duration_seconds",
            "From a request's head to its reply's end.",
            ["route"],
            registry=registry,
            buckets=_BUCKETS,
        )
        labels = ["question", "scheme"]
        codewords = Counter(
            "fadepower_codewords", "Codewords allocated or evaluated.", labels, registry=registry
        )
        outages = Counter("fadepower_outages", "Codewords in outage.", labels, registry=registry)
        # Looking a label up costs more than counting.
        self._requests = functools.cache(requests.labels)
        self._latency = functools.cache(latency.labels)
        self._codewords = functools.cache(codewords.labels)
        self._outages = functools.cache(outages.labels)

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests(route, status).inc()
        self._latency(route).observe(seconds)

    def count_codewords(self, question: str, result: Allocation) -> None:
        self._codewords(question, result.scheme).inc(result.powers.size // result.blocks)
        outages = self._outages(question, result.scheme)
        outage: object = result.outage
        if outage is not None and outage is not False:
            outages.inc(int(np.count_nonzero(result.outage)))

    def exposition(self) -> bytes:
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)
        return generate_latest(registry)


class Observed:
    """Middleware that counts and times every request, and logs it if asked to."""

    def __init__(self, app: ASGIApp, metrics: Metrics, access_log: bool) -> None:
        self._app, self._metrics, self._access_log = app, metrics, access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 500

        def noting_status(message: Message) -> Awaitable[None]:
            nonlocal status
            status = message.get("status", status)
            return send(message)

        try:
            await self._app(scope, receive, noting_status)
        finally:
            seconds = time.perf_counter() - started
            self._metrics.count_request(
                getattr(scope.get("route"), "path", "other"), status, seconds
            )
            if self._access_log:
                # Escaped, and without the query string, where a key could have strayed.
                client = (scope.get("client") or ("-",))[0]
                _access_log.info(
                    "%a %a %a %d %.1f ms",
                    client,
                    scope["method"],
                    scope["path"][:200],
                    status,
                    seconds * 1e3,
                )
