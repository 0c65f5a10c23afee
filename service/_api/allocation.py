"""The routes that allocate powers, or judge them."""

import asyncio
import contextvars
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Scope, Send

from allocators import Allocation
from allocators._internal import Hurry, Question, TakesLong, answer
from allocators._wire.npy import Bytes
from service._api import openapi
from service._api.intake import Budget, Intake
from service._api.metrics import Metrics
from service._bodies import request_body
from service._bodies.reply_body import BINARY, WRITERS, reply_type
from service._processes import usable_cores
from service._settings import Settings

_REPLY_CHUNK = 1 << 20
_MOST_WRITTEN_WHOLE = 1 << 13  # powers


class _Pools(NamedTuple):
    batches: ThreadPoolExecutor
    small: ThreadPoolExecutor  # so that a first use of a table does not wait behind batches


def routes(settings: Settings, metrics: Metrics) -> list[APIRoute]:
    budget = Budget(settings)
    # More threads would only contend for the interpreter with the event loop.
    pools = _Pools(
        ThreadPoolExecutor(min(usable_cores(), 2), "batch"), ThreadPoolExecutor(2, "small")
    )
    made = []
    for question in Question:
        path = "/v1/evaluate" if question is Question.EVALUATE else f"/v1/allocate/{question}"
        route = APIRoute(path, _documented, methods=["POST"], **openapi.operation(question))
        # FastAPI documents the route, but its parameter machinery costs more than an allocation.
        route.app = _Endpoint(question, settings, metrics, budget, pools)
        made.append(route)
    return made


def _documented() -> None:
    pass


class _Endpoint:
    """Answers on the event loop what is quick, and all else on a thread."""

    def __init__(
        self,
        question: Question,
        settings: Settings,
        metrics: Metrics,
        budget: Budget,
        pools: _Pools,
    ) -> None:
        self._question, self._settings, self._metrics = question, settings, metrics
        self._budget, self._pools = budget, pools

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if headers.get(b"content-encoding", b"").strip().lower() not in (b"", b"identity"):
            raise HTTPException(415, "Content-Encoding is not supported. Send the body as it is.")
        content_type = headers.get(b"content-type", b"").decode("latin-1")
        media = reply_type(headers.get(b"accept", b"").decode("latin-1"))
        intake, query, doubts = Intake(self._budget), scope["query_string"], scope["doubts"]
        try:
            body = await intake.body(receive, int(headers.get(b"content-length", 0)), query)
            if intake.is_quick:
                try:
                    with Hurry():
                        result = self._answer(body, content_type, query, intake)
                except TakesLong:
                    pass  # reading the body again costs little beside what is to come
                else:
                    reply = b"".join(WRITERS[media](result, doubts))
                    await send(_start(media, len(reply)))
                    await send({"type": "http.response.body", "body": reply})
                    return
            pool = self._pools.small if intake.is_small else self._pools.batches
            pieces, length = await asyncio.get_running_loop().run_in_executor(
                pool,
                contextvars.copy_context().run,  # where the request's doubts collect
                _written,
                functools.partial(self._answer, body, content_type, query, intake),
                media,
                doubts,
            )
            del body
            await send(_start(media, length))
            await _stream(pieces, send, None if length is not None else pool)
        finally:
            intake.release()

    def _answer(self, body: Bytes, content_type: str, query: bytes, intake: Intake) -> Allocation:
        tables, most = self._settings.tables, self._settings.max_gains
        fields = request_body.read(body, content_type, query, most)
        result = answer(self._question, fields, tables=tables, max_gains=most, admit=intake.reserve)
        self._metrics.count_codewords(self._question, result)
        return result


def _written(
    answered: Callable[[], Allocation], media: str, doubts: list[str]
) -> tuple[Iterator[Bytes], int | None]:
    """Return the reply's pieces, and its length unless it is long text, yet to be written."""
    result = answered()
    pieces = WRITERS[media](result, doubts)
    if media not in BINARY and result.powers.size > _MOST_WRITTEN_WHOLE:
        return iter(pieces), None
    ready = list(pieces)
    length = sum(map(len, ready))
    return iter([b"".join(ready)] if length <= _REPLY_CHUNK else ready), length


async def _stream(pieces: Iterator[Bytes], send: Send, writer: ThreadPoolExecutor | None) -> None:
    """Send a reply a chunk at a time, so that long text is never whole in memory."""
    loop = asyncio.get_running_loop()
    while True:
        chunk = await loop.run_in_executor(writer, _chunk, pieces) if writer else next(pieces, b"")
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
