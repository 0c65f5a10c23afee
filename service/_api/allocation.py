"""The routes that allocate powers, or judge them."""

import asyncio
import contextvars
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Scope, Send

from allocators import Allocation
from allocators._internal import Question, answer
from allocators._wire.npy import Bytes
from service._api import openapi
from service._api.intake import Budget, Intake
from service._api.metrics import Metrics
from service._bodies import request_body
from service._bodies.reply_body import BINARY, WRITERS, reply_type
from service._processes import usable_cores
from service._settings import Settings

_REPLY_CHUNK = 1 << 20


def routes(settings: Settings, metrics: Metrics) -> list[APIRoute]:
    budget = Budget(settings)
    # More threads would only contend for the interpreter with the event loop.
    pool = ThreadPoolExecutor(min(usable_cores(), 2), "batch")
    made = []
    for question in Question:
        path = "/v1/evaluate" if question is Question.EVALUATE else f"/v1/allocate/{question}"
        route = APIRoute(path, _documented, methods=["POST"], **openapi.operation(question))
        # FastAPI documents the route, but its parameter machinery costs more than an allocation.
        route.app = _Endpoint(question, settings, metrics, budget, pool)
        made.append(route)
    return made


def _documented() -> None:
    pass


class _Endpoint:
    def __init__(
        self,
        question: Question,
        settings: Settings,
        metrics: Metrics,
        budget: Budget,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._question, self._settings, self._budget, self._pool = question, settings, budget, pool
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if headers.get(b"content-encoding", b"").strip().lower() not in (b"", b"identity"):
            raise HTTPException(415, "Content-Encoding is not supported. Send the body as it is.")
        content_type = headers.get(b"content-type", b"").decode("latin-1")
        media = reply_type(headers.get(b"accept", b"").decode("latin-1"))
        intake = Intake(self._budget)
        try:
            body = await intake.body(receive, int(headers.get(b"content-length", 0)))
            if intake.is_small:
                result = self._answer(body, content_type, scope["query_string"])
                reply = b"".join(WRITERS[media](result, scope["doubts"]))
                await send(_start(media, len(reply)))
                await send({"type": "http.response.body", "body": reply})
                return
            in_context = contextvars.copy_context().run  # where the request's doubts collect
            pieces, length = await asyncio.get_running_loop().run_in_executor(
                self._pool, in_context, self._large_reply, body, content_type, scope, media
            )
            del body
            await send(_start(media, length))
            await self._stream(pieces, send, ready=length is not None)
        finally:
            intake.release()

    def _answer(self, body: Bytes, content_type: str, query: bytes) -> Allocation:
        settings = self._settings
        fields = request_body.read(body, content_type, query, settings.max_gains)
        result = answer(
            self._question, fields, tables=settings.tables, max_gains=settings.max_gains
        )
        self._metrics.count_codewords(self._question, result)
        return result

    def _large_reply(
        self, body: Bytes, content_type: str, scope: Scope, media: str
    ) -> tuple[Iterator[Bytes], int | None]:
        """Return the reply's pieces, and its length unless it is text that is yet to be written."""
        pieces = WRITERS[media](
            self._answer(body, content_type, scope["query_string"]), scope["doubts"]
        )
        if media not in BINARY:
            return iter(pieces), None
        ready = list(pieces)
        return iter(ready), sum(map(len, ready))

    async def _stream(self, pieces: Iterator[Bytes], send: Send, *, ready: bool) -> None:
        """Send a large reply a chunk at a time, so that its text is never whole in memory."""
        loop = asyncio.get_running_loop()
        while True:
            chunk = (
                next(pieces, b"")
                if ready
                else await loop.run_in_executor(self._pool, _chunk, pieces)
            )
            await send({"type": "http.response.body", "body": chunk, "more_body": bool(chunk)})
            if not chunk:
                return


def _start(media: str, length: int | None) -> Message:
    headers = [(b"content-type", media.encode())]
    if length is not None:
        headers.append((b"content-length", b"%d" % length))
    return {"type": "http.response.start", "status": 200, "headers": headers}


def _chunk(pieces: Iterator[Bytes]) -> bytes:
    taken, size = [], 0
    for piece in pieces:
        taken.append(piece)
        size += len(piece)
        if size >= _REPLY_CHUNK:
            break
    return b"".join(taken)
