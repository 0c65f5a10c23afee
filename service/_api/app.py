"""The application factory."""

import logging
from importlib import metadata

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Mount, Route

from allocators._wire.protocol import WARNING_HEADER
from service._api import allocation, discovery, explorer, middleware, openapi, replies
from service._api.admission import Capacity
from service._api.metrics import Metrics, Observed
from service._api.warming import warm_up
from service._settings import Settings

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
    metrics, capacity = Metrics(), Capacity(settings)
    app.router.routes[:0] = questions = allocation.routes(capacity, metrics)
    app.add_middleware(middleware.Shortcut, routes=questions)
    discovery.add_routes(app.router, settings.tables)
    _add_operations(app, metrics)
    app.router.routes += explorer.routes(capacity)
    middleware.add_error_handlers(app)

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
    app.add_middleware(middleware.SendWarnings)
    if settings.api_key:
        app.add_middleware(middleware.RequireKey, key=settings.api_key.get_secret_value())
    if settings.root_path:
        paths = [route.path for route in app.routes if isinstance(route, Route | Mount)]
        app.add_middleware(middleware.UnderPrefix, prefix=settings.root_path, routes=paths)
    app.add_middleware(Observed, metrics=metrics, access_log=settings.access_log)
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
