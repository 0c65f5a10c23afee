"""The application factory, which also does whatever would delay a first request."""

import logging
import time
from importlib import metadata

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Mount, Route

import allocators
from allocators._internal import load_kernels, table_problems, user_directory
from allocators._wire.protocol import WARNING_HEADER
from service._api import allocation, discovery, explorer, openapi, replies
from service._api.admission import Capacity
from service._api.metrics import Metrics
from service._api.middleware import Middleware, as_problem
from service._settings import Settings
from service._types import Directory

_log = logging.getLogger("fadepower")


def create_app(settings: Settings) -> FastAPI:
    """Return the application, with its tables loaded and its kernel compiled."""
    warm_up(settings.tables)
    _log.info("API key %s", "required" if settings.api_key else "not set")
    app = FastAPIOffline(
        title="Fadepower",
        summary="Exact power allocation over block-fading channels, for real constellations.",
        version=metadata.version("fadepower"),
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    metrics, capacity = Metrics(settings.access_log), Capacity(settings)
    app.router.routes[:0] = questions = allocation.routes(capacity, metrics)
    discovery.add_routes(app.router, settings.tables)
    _add_operations(app, metrics)
    app.router.routes += explorer.routes(capacity)

    document = app.openapi()
    openapi.finish(document, keyed=bool(settings.api_key))
    app.openapi = lambda: document  # type: ignore[method-assign]
    # Only now, or the document would list each of these routes twice.
    for route in app.routes:
        if isinstance(route, APIRoute) and route.methods and "GET" in route.methods:
            route.methods.add("HEAD")

    paths = [route.path for route in app.routes if isinstance(route, Route | Mount)]
    app.add_middleware(Middleware, settings, metrics, questions, paths)
    for family in (HTTPException, Exception):  # in place of FastAPI's own replies to these
        app.add_exception_handler(family, as_problem)
    if settings.cors_origins:
        # Around the whole stack, since a 500 is sent from outside any added middleware.
        app.middleware_stack = CORSMiddleware(
            app.build_middleware_stack(),
            allow_origins=settings.cors_origins,
            allow_methods=("GET", "HEAD", "POST"),
            allow_headers=("*",),
            allow_private_network="*" not in settings.cors_origins,
            expose_headers=("Retry-After", "WWW-Authenticate", WARNING_HEADER),
        )
    return app


def warm_up(tables: Directory = None) -> None:
    """Load every table, and compile or load every compiled function that a request can reach."""
    started = time.perf_counter()
    _log.info("Loading the tables and the kernels")
    load_kernels()
    constellations = allocators.constellations(tables=tables)
    for constellation in constellations:
        allocators.short_term([1.0], constellation=constellation.name, tables=tables)
    allocators.max_rate([1.0], resources=1000, tables=tables)
    allocators.schedule([1.0], resources=1000, tables=tables)
    thresholds = allocators.threshold_tables(tables=tables)
    _log.info(
        "Loaded %d constellations, %d codes and %d threshold tables (%d files not used) in "
        "%.2f s; watching %r",
        len(constellations),
        len(allocators.codes(tables=tables)),
        len(thresholds),
        len(table_problems(tables)),
        time.perf_counter() - started,
        user_directory(tables),
    )


def _add_operations(app: FastAPI, metrics: Metrics) -> None:
    @app.get("/healthz", tags=["operate"])
    async def health() -> replies.Status:
        """The process answers."""
        return replies.Status(status="ok")

    @app.get("/readyz", tags=["operate"])
    async def readiness() -> replies.Status:
        """The tables are loaded and the kernel is compiled; the port opens only then."""
        return replies.Status(status="ready")

    @app.get(
        "/metrics",
        tags=["operate"],
        response_class=PlainTextResponse,
        responses=openapi.errors(401),
    )
    def prometheus_metrics() -> Response:
        """Counts and latencies of all workers, for Prometheus."""
        return PlainTextResponse(metrics.exposition(), media_type="text/plain; version=0.0.4")
