"""The explorer's page, and the private route that reads what is pasted into it."""

from pathlib import Path

import numpy as np
import orjson
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from allocators import InputError
from allocators._internal import MAX_BLOCKS
from allocators._wire.npy import Bytes
from allocators._wire.protocol import CSV, JSON
from service._api.admission import Admission, Capacity
from service._bodies import request_body

_FILES = Path(__file__).parents[1] / "_explorer"
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"


def routes(capacity: Capacity) -> list[BaseRoute]:
    async def page(_: Request) -> Response:
        return FileResponse(_FILES / "index.html", headers={"Content-Security-Policy": _POLICY})

    async def pasted(request: Request) -> Response:
        query = b"unit=db" if request.query_params.get("unit") == "db" else b""
        with Admission(capacity, request.receive) as admission:
            text = await admission.body(int(request.headers.get("content-length", 0)), query)
            gains = await admission.run(lambda: _one_codeword(text, query))
        reply = {"gains": gains, "warnings": request.scope["warnings"]}
        return Response(orjson.dumps(reply), media_type=JSON)  # with null for -Inf dB

    return [
        Route("/", page),
        Route("/_gains", pasted, methods=["POST"]),
        Mount("/explorer", StaticFiles(directory=_FILES)),
    ]


def _one_codeword(text: Bytes, query: bytes) -> list[float]:
    (read,) = request_body.read(text, CSV, query, MAX_BLOCKS).values()
    gains = np.asarray(read).squeeze()
    if gains.ndim > 1:
        raise InputError(
            f"The text has {len(gains)} rows of {gains.shape[1]} numbers, but the page shows one "
            "codeword. Paste only the row or the column that holds the gains. If its commas are "
            "decimal marks, end each row with a semicolon."
        )
    return list((np.abs(gains) ** 2 if gains.dtype.kind == "c" else gains).ravel().tolist())
