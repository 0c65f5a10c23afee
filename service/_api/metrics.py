"""Prometheus metrics and the access log. No label takes text from a request."""

import functools
import logging
import os
from collections.abc import Callable

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
    multiprocess,
)
from starlette.types import Scope

from allocators import Allocation

_BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_log = logging.getLogger("fadepower.access")


class Metrics:
    def __init__(self, access_log: bool) -> None:
        self._access_log = access_log
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, labels: list[str]) -> Callable[..., Counter]:
            # Looking a label up costs more than counting.
            return functools.cache(Counter(name, meaning, labels, registry=registry).labels)

        self._requests = counter("fadepower_requests", "Requests answered.", ["route", "status"])
        latency = Histogram(
            "fadepower_request_duration_seconds",
            "From a request's head to its reply's end.",
            ["route"],
            registry=registry,
            buckets=_BUCKETS,
        )
        self._latency = functools.cache(latency.labels)
        asked = ["question", "scheme"]
        self._codewords = counter("fadepower_codewords", "Codewords allocated or evaluated.", asked)
        self._outages = counter("fadepower_outages", "Codewords in outage.", asked)

    def count_request(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        self._requests(route, status).inc()
        self._latency(route).observe(seconds)
        if self._access_log:
            # Escaped, and without the query string, where a key could have strayed.
            client, path = (scope.get("client") or ("-",))[0], scope["path"][:200]
            _log.info("%a %a %a %d %.1f ms", client, scope["method"], path, status, seconds * 1e3)

    def count_codewords(self, question: str, result: Allocation) -> None:
        self._codewords(question, result.scheme).inc(result.powers.size // result.blocks)
        outages = self._outages(question, result.scheme)
        outage: object = result.outage
        if outage is not None and outage is not False:
            outages.inc(int(np.count_nonzero(result.outage)))

    def exposition(self) -> bytes:
        registry = self._registry
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)
        return generate_latest(registry)
