"""What surrounds every route: errors as RFC 9457 problems, the key, the prefix and warnings."""

import hmac
from collections.abc import Awaitable, Iterable, Iterator, Mapping
from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from allocators import FadepowerError, MissingTableError
from allocators._internal import CollectedWarnings, TooLargeError
from allocators._wire.protocol import WARNING_HEADER
from service._bodies.request_body import UnsupportedTypeError

PROBLEM_TYPE = "application/problem+json"
_STATUSES = {MissingTableError: 404, TooLargeError: 413, UnsupportedTypeError: 415}
_REMEDIES = {
    "Not Found": "There is no such route. /docs lists them.",
    "Method Not Allowed": "This route takes another method; the Allow header names it.",
}

OPEN_PATHS = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/explorer/", "/static-offline-docs/")

_WARNING_NAME = WARNING_HEADER.lower().encode()
_LONGEST_WARNING = 800  # bytes
_ROOM_FOR_WARNINGS = 3000  # nginx by default refuses a reply whose headers pass 4 KiB


def _problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
    }
    headers = {"X-Content-Type-Options": "nosniff", **(headers or {})}
    return Response(orjson.dumps(document), status, headers, PROBLEM_TYPE)


def add_error_handlers(app: FastAPI) -> None:
    for family in (FadepowerError, HTTPException, Exception):
        app.add_exception_handler(family, _handle)


async def _handle(_: Request | None, error: Exception) -> Response:
    if isinstance(error, FadepowerError):
        return _problem(_STATUSES.get(type(error), 422), str(error))
    if isinstance(error, HTTPException):
        return _problem(error.status_code, _REMEDIES.get(error.detail, error.detail), error.headers)
    return _problem(500, "The service failed; its log has the cause. No powers were returned.")


class Shortcut:
    """Middleware that takes a POST straight to its route, past layers that do nothing for it."""

    def __init__(self, app: ASGIApp, routes: Iterable[Route]) -> None:
        self._app, self._routes = app, {route.path: route for route in routes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"].removeprefix(scope.get("root_path", "")) if "method" in scope else ""
        if path not in self._routes or scope["method"] != "POST":
            await self._app(scope, receive, send)
            return
        route = scope["route"] = self._routes[path]
        try:
            await route.app(scope, receive, send)
        except (FadepowerError, HTTPException) as error:
            await (await _handle(None, error))(scope, receive, send)


class RequireKey:
    """Middleware that lets only the probes and the static pages through without the key."""

    def __init__(self, app: ASGIApp, key: str) -> None:
        self._app, self._key = app, key.strip().encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and not self._allows(scope):
            app = _problem(
                401,
                "This service needs its API key. Send the header Authorization: Bearer KEY.",
                {"WWW-Authenticate": "Bearer"},
            )
        await app(scope, receive, send)

    def _allows(self, scope: Scope) -> bool:
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if path in OPEN_PATHS or path.startswith(_OPEN_FOLDERS):
            return True
        scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        token = token.strip()
        return hmac.compare_digest(token, self._key) and bool(token) and scheme.lower() == b"bearer"


class UnderPrefix:
    """Middleware that puts the prefix on every path, whether or not a proxy has stripped it."""

    def __init__(self, app: ASGIApp, prefix: str, routes: Iterable[str]) -> None:
        self._app, self._prefix = app, prefix
        self._folders = set(map(_first_folder, routes))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, prefix = self._app, self._prefix
        if scope["type"] == "http":
            path = scope["path"]
            if path == prefix and path[1:] not in self._folders:
                app = RedirectResponse(f"{prefix}/")  # the explorer's links are relative
            elif not self._has_prefix(path):
                scope["path"] = prefix + path
                scope["raw_path"] = prefix.encode() + scope["raw_path"]
            scope["root_path"] = prefix
        await app(scope, receive, send)

    def _has_prefix(self, path: str) -> bool:
        # A route must follow, since the prefix may itself be the start of one, such as /v1.
        rest = path.removeprefix(self._prefix)
        return rest != path and rest.startswith("/") and _first_folder(rest) in self._folders


def _first_folder(path: str) -> str:
    return path.split("/", 2)[1]


class SendWarnings:
    """Middleware that sends a request's warnings in headers, whatever the reply's format.

    `scope["warnings"]` has the list, for the replies that hold it in their body.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        def with_headers(message: Message) -> Awaitable[None]:
            if warnings and message["type"] == "http.response.start":
                added = ((_WARNING_NAME, value) for value in header_values(warnings))
                message["headers"] = [*message["headers"], *added]
            return send(message)

        with CollectedWarnings() as warnings:
            scope["warnings"] = warnings
            await self._app(scope, receive, with_headers)


def header_values(warnings: list[str]) -> Iterator[bytes]:
    """Yield printable ASCII, in which a backslash starts one of Python's escapes."""
    used = 0
    for sent, warning in enumerate(warnings):
        text = warning.strip()[: _LONGEST_WARNING + 1]
        while len(value := text.encode("unicode_escape")) > _LONGEST_WARNING:
            text = text[:-4] + "..."  # by characters, so that no escape is cut in two
        used += len(WARNING_HEADER) + len(value) + 4
        if used > _ROOM_FOR_WARNINGS:
            yield b"%d more warnings do not fit here. A JSON reply has all." % (
                len(warnings) - sent
            )
            return
        yield value
