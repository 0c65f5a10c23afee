"""The application factory."""

import logging
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

import allocators
from allocators._internal import table_problems, user_directory
from service._api import allocation, discovery, openapi, problems, replies
from service._api.auth import RequireKey
from service._api.metrics import Metrics, Observed
from service._settings import Settings

_EXPLORER = Path(__file__).parents[1] / "_explorer"
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
_log = logging.getLogger("fadepower")


def create_app(settings: Settings) -> FastAPI:
    """Return the application, with its tables loaded and its kernel compiled."""
    _warm_up(settings)
    app = FastAPIOffline(
        title="Fadepower",
        summary="Exact power allocation over block-fading channels, for real constellations.",
        version=metadata.version("fadepower"),
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    metrics = Metrics()
    app.router.routes[:0] = allocation.routes(settings, metrics)  # first, so matched soonest
    discovery.add_routes(app.router, settings.tables)
    _add_operations(app, metrics)
    app.mount("/explorer", StaticFiles(directory=_EXPLORER))
    problems.install(app)
    if settings.api_key:
        app.add_middleware(RequireKey, key=settings.api_key.get_secret_value())
    app.add_middleware(Observed, metrics=metrics, access_log=settings.access_log)

    inferred = app.openapi

    def document() -> dict[str, Any]:
        made = inferred()
        openapi.finish(made, keyed=bool(settings.api_key))
        return made

    app.openapi = document  # type: ignore[method-assign]
    return app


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

    @app.get("/", include_in_schema=False)
    async def explorer() -> Response:
        return FileResponse(
            _EXPLORER / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY}
        )


def _warm_up(settings: Settings) -> None:
    started = time.perf_counter()
    _log.info("Loading the tables and the kernel; the first start compiles it, for about 10 s")
    constellations = allocators.constellations(tables=settings.tables)
    for constellation in constellations:
        allocators.short_term([1.0], constellation=constellation.name, tables=settings.tables)
    thresholds = allocators.threshold_tables(tables=settings.tables)
    _log.info(
        "Loaded %d constellations and %d threshold tables (%d files not used) in %.2f s; "
        "watching %r; API key %s",
        len(constellations),
        len(thresholds),
        len(table_problems(settings.tables)),
        time.perf_counter() - started,
        user_directory(settings.tables),
        "required" if settings.api_key else "not set",
    )
