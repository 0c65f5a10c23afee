"""The application factory."""

import logging
from importlib import metadata
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.routing import APIRoute
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Mount, Route

from service._api import allocation, discovery, openapi, problems, replies
from service._api.auth import RequireKey
from service._api.metrics import Metrics, Observed
from service._api.prefix import UnderPrefix
from service._api.warming import warm_up
from service._api.warning_headers import HEADER, Warned
from service._settings import Settings

_EXPLORER = Path(__file__).parents[1] / "_explorer"
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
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
    metrics = Metrics()
    app.router.routes[:0] = allocation.routes(settings, metrics)  # first, so matched soonest
    discovery.add_routes(app.router, settings.tables)
    _add_operations(app, metrics)
    app.mount("/explorer", StaticFiles(directory=_EXPLORER))
    problems.install(app)

    document = app.openapi()
    openapi.finish(document, keyed=bool(settings.api_key))
    app.openapi = lambda: document  # type: ignore[method-assign]
    # Only now, or the document would list each of these routes twice.
    for route in app.routes:
        if isinstance(route, APIRoute) and route.methods and "GET" in route.methods:
            route.methods.add("HEAD")

    _add_middleware(app, settings, metrics)
    return app


def _add_middleware(app: FastAPI, settings: Settings, metrics: Metrics) -> None:
    """Add the layers, some only if the settings ask for them, from the innermost outwards."""
    app.add_middleware(Warned)
    if settings.api_key:
        app.add_middleware(RequireKey, key=settings.api_key.get_secret_value())
    if settings.root_path:
        paths = [route.path for route in app.routes if isinstance(route, Route | Mount)]
        app.add_middleware(UnderPrefix, prefix=settings.root_path, routes=paths)
    app.add_middleware(Observed, metrics=metrics, access_log=settings.access_log)
    if settings.cors_origins:
        # Around the whole stack, since a 500 is sent from outside any added middleware.
        app.middleware_stack = CORSMiddleware(
            app.build_middleware_stack(),
            allow_origins=settings.cors_origins,
            allow_methods=("GET", "HEAD", "POST"),
            allow_headers=("*",),
            allow_private_network="*" not in settings.cors_origins,
            expose_headers=("Retry-After", "WWW-Authenticate", HEADER),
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

    @app.get("/", include_in_schema=False)
    async def explorer() -> Response:
        return FileResponse(
            _EXPLORER / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY}
        )
