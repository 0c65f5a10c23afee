"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping
from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from allocators import FadepowerError, MissingTableError
from allocators._internal import TooLargeError
from service._bodies.request_body import UnsupportedTypeError

MEDIA_TYPE = "application/problem+json"
_STATUSES = {MissingTableError: 404, TooLargeError: 413, UnsupportedTypeError: 415}
_REMEDIES = {
    "Not Found": "There is no such route. /docs lists them.",
    "Method Not Allowed": "This route takes another method; the Allow header names it.",
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
    }
    headers = {"X-Content-Type-Options": "nosniff", **(headers or {})}
    return Response(orjson.dumps(document), status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    for family in (FadepowerError, HTTPException, Exception):
        app.add_exception_handler(family, _handle)


async def _handle(_: Request, error: Exception) -> Response:
    if isinstance(error, FadepowerError):
        return problem(_STATUSES.get(type(error), 422), str(error))
    if isinstance(error, HTTPException):
        return problem(error.status_code, _REMEDIES.get(error.detail, error.detail), error.headers)
    return problem(500, "The service failed; its log has the cause. No powers were returned.")
