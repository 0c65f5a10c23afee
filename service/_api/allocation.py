"""The routes that allocate powers, or evaluate them."""

import functools
from collections.abc import Iterator

from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Scope, Send

from allocators._internal import Question, answer
from allocators._wire import protocol
from allocators._wire.npy import Bytes
from service._api import openapi
from service._api.admission import Admission, Capacity
from service._api.metrics import Metrics
from service._bodies import request_body
from service._bodies.reply_body import BINARY, WRITERS, reply_type

_REPLY_CHUNK = 1 << 20
_MOST_WRITTEN_WHOLE = 1 << 14  # powers


def routes(capacity: Capacity, metrics: Metrics) -> list[APIRoute]:
    made = []
    for question in Question:
        path = protocol.route(question)
        route = APIRoute(path, _documented, methods=["POST"], **openapi.operation(question))
        # FastAPI documents the route, but its parameter machinery costs more than an allocation.
        route.app = _Endpoint(question, metrics, capacity)
        made.append(route)
    return made


def _documented() -> None:
    pass


class _Endpoint:
    def __init__(self, question: Question, metrics: Metrics, capacity: Capacity) -> None:
        self._question, self._metrics, self._capacity = question, metrics, capacity

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if headers.get(b"content-encoding", b"").strip().lower() not in (b"", b"identity"):
            raise HTTPException(415, "Content-Encoding is not supported. Send the body as it is.")
        content_type = headers.get(b"content-type", b"").decode("latin-1")
        media = reply_type(headers.get(b"accept", b"").decode("latin-1"))
        query, warnings = scope["query_string"], scope["warnings"]
        settings = self._capacity.settings

        def written() -> list[Bytes] | Iterator[Bytes]:
            """Return the reply's pieces; lazily if it is long text."""
            tables, most, question = settings.tables, settings.max_gains, self._question
            fields = request_body.read(body, content_type, query, most)
            result = answer(
                question, fields, tables=tables, max_gains=most, admit=admission.reserve
            )
            self._metrics.count_codewords(question, result)
            pieces = WRITERS[media](result, warnings)
            is_long = media not in BINARY and result.powers.size > _MOST_WRITTEN_WHOLE
            return iter(pieces) if is_long else list(pieces)

        with Admission(self._capacity, receive) as admission:
            body = await admission.body(int(headers.get(b"content-length", 0)), query)
            reply = await admission.run(written)
            body = b""  # so that its memory is free while the reply is sent
            await _send(reply, media, send, admission)


async def _send(
    reply: list[Bytes] | Iterator[Bytes], media: str, send: Send, admission: Admission
) -> None:
    """Send a reply a chunk at a time, so that long text is never whole in memory."""
    length = sum(map(len, reply)) if isinstance(reply, list) else None
    await send(_start(media, length))
    if length is not None and length <= _REPLY_CHUNK:
        await send({"type": "http.response.body", "body": b"".join(reply)})
        return
    pieces = iter(reply)
    while not admission.stopped_by:
        chunk = (
            next(pieces, b"")
            if length
            else await admission.on_a_thread(functools.partial(_chunk, pieces))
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
