"""What surrounds every route: the prefix, the key, warnings, metrics and RFC 9457 problems."""

import hmac
import time
from collections.abc import Awaitable, Iterable, Iterator
from http import HTTPStatus

import orjson
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from allocators import FadepowerError, MissingTableError
from allocators._internal import CollectedWarnings, TooLargeError
from allocators._wire.protocol import WARNING_HEADER
from service._api.metrics import Metrics
from service._bodies.request_body import UnsupportedTypeError
from service._settings import Settings

PROBLEM_TYPE = "application/problem+json"
_STATUSES = {MissingTableError: 404, TooLargeError: 413, UnsupportedTypeError: 415}
_REMEDIES = {
    "Not Found": "There is no such route. /docs lists them.",
    "Method Not Allowed": "This route takes another method; the Allow header names it.",
}

# The probes and the static pages need no key.
OPEN_PATHS = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/explorer/", "/static-offline-docs/")

_WARNING_NAME = WARNING_HEADER.lower().encode()
_LONGEST_WARNING = 800  # bytes
_ROOM_FOR_WARNINGS = 3000  # nginx by default refuses a reply whose headers pass 4 KiB


class Middleware:
    """One layer for all of it, since each layer slows every request.

    A POST to one of the `questions` goes straight to its route, past FastAPI's own layers.
    `paths` are those of all routes.
    """

    def __init__(
        self,
        app: ASGIApp,
        settings: Settings,
        metrics: Metrics,
        questions: Iterable[Route],
        paths: Iterable[str],
    ) -> None:
        self._app, self._metrics, self._prefix = app, metrics, settings.root_path
        key = settings.api_key
        self._key = key.get_secret_value().strip().encode() if key else None
        self._questions = {route.path: route for route in questions}
        self._folders = set(map(_first_folder, paths))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 500

        def with_warnings(message: Message) -> Awaitable[None]:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                if warnings:
                    added = ((_WARNING_NAME, value) for value in header_values(warnings))
                    message["headers"] = [*message["headers"], *added]
            return send(message)

        with CollectedWarnings() as warnings:
            scope["warnings"] = warnings  # for the replies that hold them in their body too
            try:
                await self._destination(scope)(scope, receive, with_warnings)
            except (FadepowerError, HTTPException) as error:
                await (await as_problem(None, error))(scope, receive, with_warnings)
            finally:
                self._metrics.count_request(scope, status, time.perf_counter() - started)

    def _destination(self, scope: Scope) -> ASGIApp:
        if prefix := self._prefix:
            if scope["path"] == prefix and prefix[1:] not in self._folders:
                return RedirectResponse(f"{prefix}/")  # the explorer's links are relative
            if not self._has_prefix(scope["path"]):  # a proxy has stripped it
                scope["path"] = prefix + scope["path"]
                scope["raw_path"] = prefix.encode() + scope["raw_path"]
            scope["root_path"] = prefix
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if self._key is not None and not (path in OPEN_PATHS or path.startswith(_OPEN_FOLDERS)):
            _require_key(scope, self._key)
        if path in self._questions and scope["method"] == "POST":
            route = scope["route"] = self._questions[path]
            return route.app
        return self._app

    def _has_prefix(self, path: str) -> bool:
        # A route must follow, since the prefix may itself be the start of one, such as /v1.
        rest = path.removeprefix(self._prefix)
        return rest != path and rest.startswith("/") and _first_folder(rest) in self._folders


def _first_folder(path: str) -> str:
    return path.split("/", 2)[1]


def _require_key(scope: Scope, key: bytes) -> None:
    scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
    token = token.strip()
    if not (hmac.compare_digest(token, key) and token and scheme.lower() == b"bearer"):
        reason = "This service needs its API key. Send the header Authorization: Bearer KEY."
        raise HTTPException(401, reason, {"WWW-Authenticate": "Bearer"})


async def as_problem(_: Request | None, error: Exception) -> Response:
    headers = {"X-Content-Type-Options": "nosniff"}
    if isinstance(error, FadepowerError):
        status, detail = _STATUSES.get(type(error), 422), str(error)
    elif isinstance(error, HTTPException):
        status, detail = error.status_code, _REMEDIES.get(error.detail, error.detail)
        headers.update(error.headers or {})
    else:
        status, detail = 500, "The service failed; its log has the cause. No powers were returned."
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
    }
    return Response(orjson.dumps(document), status, headers, PROBLEM_TYPE)


def header_values(warnings: list[str]) -> Iterator[bytes]:
    """Yield printable ASCII, in which a backslash starts one of Python's escapes."""
    used = 0
    for sent, warning in enumerate(warnings):
        text = warning.strip()[: _LONGEST_WARNING + 1]
        while len(value := text.encode("unicode_escape")) > _LONGEST_WARNING:
            text = text[:-4] + "..."  # by characters, so that no escape is cut in two
        used += len(WARNING_HEADER) + len(value) + 4
        if used > _ROOM_FOR_WARNINGS:
            left = len(warnings) - sent
            yield b"%d more warnings do not fit here. A JSON reply has all." % left
            return
        yield value
