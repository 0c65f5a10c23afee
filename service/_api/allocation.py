"""The routes that allocate powers, or evaluate them."""

import functools
from collections.abc import Iterator

from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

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
        route = APIRoute(path, lambda: None, methods=["POST"], **openapi.operation(question))
        # FastAPI documents the route, but its parameter machinery costs more than an allocation.
        route.app = functools.partial(_respond, question, capacity, metrics)
        made.append(route)
    return made


async def _respond(
    question: Question,
    capacity: Capacity,
    metrics: Metrics,
    scope: Scope,
    receive: Receive,
    send: Send,
) -> None:
    headers, query = dict(scope["headers"]), scope["query_string"]
    if headers.get(b"content-encoding", b"").strip().lower() not in (b"", b"identity"):
        raise HTTPException(415, "Content-Encoding is not supported. Send the body as it is.")
    content_type = headers.get(b"content-type", b"").decode("latin-1")
    media = reply_type(headers.get(b"accept", b"").decode("latin-1"))

    def written() -> list[Bytes] | Iterator[Bytes]:
        """Return the reply's pieces; lazily if it is long text."""
        tables, most = capacity.settings.tables, capacity.settings.max_gains
        fields = request_body.read(body, content_type, query, most)
        result = answer(question, fields, tables=tables, max_gains=most, admit=admission.reserve)
        metrics.count_codewords(question, result)
        pieces = WRITERS[media](result, scope["warnings"])
        is_long = media not in BINARY and result.powers.size > _MOST_WRITTEN_WHOLE
        return iter(pieces) if is_long else list(pieces)

    with Admission(capacity, receive) as admission:
        body = await admission.body(int(headers.get(b"content-length", 0)), query)
        reply = await admission.run(written)
        body = b""  # so that its memory is free while the reply is sent
        await _send(reply, media, send, admission)


async def _send(
    reply: list[Bytes] | Iterator[Bytes], media: str, send: Send, admission: Admission
) -> None:
    """Send a reply a chunk at a time, so that long text is never whole in memory."""
    headers = [(b"content-type", media.encode())]
    length = sum(map(len, reply)) if isinstance(reply, list) else None
    if length is not None:
        headers.append((b"content-length", b"%d" % length))
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    if length is not None and length <= _REPLY_CHUNK:
        await send({"type": "http.response.body", "body": b"".join(reply)})
        return
    pieces = iter(reply)
    while not admission.stopped_by:
        chunk = next(pieces, b"") if length else await admission.on_a_thread(lambda: _chunk(pieces))
        await send({"type": "http.response.body", "body": chunk, "more_body": bool(chunk)})
        if not chunk:
            return


def _chunk(pieces: Iterator[Bytes]) -> bytes:
    taken, size = [], 0
    while size < _REPLY_CHUNK and (piece := next(pieces, None)) is not None:
        taken.append(piece)
        size += len(piece)
    return b"".join(taken)
