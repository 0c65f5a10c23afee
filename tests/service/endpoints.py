"""Call the allocation routes in this process, and see how they went about a request."""

import asyncio
import io
import json
import threading
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np

from allocators._wire.protocol import CSV, FORM, JSON, NPY, NPZ
from service._api import allocation
from service._api.admission import Capacity
from service._settings import load
from tests.support import npy_bytes

COMPRESSED = "compressed"


def as_text(value):
    return json.dumps(value, default=np.ndarray.tolist, separators=",:")


def encoded(fields, media):
    """Return a request's body, content type and query string."""
    if media == JSON:
        return as_text(fields).encode(), JSON, b""
    if media in (NPZ, COMPRESSED):
        (np.savez if media == NPZ else np.savez_compressed)(file := io.BytesIO(), **fields)
        return file.getvalue(), NPZ, b""
    options = {k: v if type(v) is str else as_text(v) for k, v in fields.items()}
    if media == FORM:
        return urlencode(options, safe="[],").encode(), FORM, b""
    del options["gamma"]
    query = urlencode(options, safe="[],").encode()
    if media == NPY:
        return npy_bytes(fields["gamma"]), NPY, query
    np.savetxt(file := io.BytesIO(), np.atleast_2d(fields["gamma"]), "%.17g", ",")
    return file.getvalue(), CSV, query


class Endpoints:
    def __init__(self, **settings):
        self._seen = None
        self.capacity = Capacity(load().model_copy(update=settings))
        routes = allocation.routes(self.capacity, self)
        self._apps = {route.path.rpartition("/")[2]: route.app for route in routes}

    def count_codewords(self, question, result):
        """Stand in for the metrics, which hear of an answer on the thread that made it."""
        inline = threading.current_thread() is threading.main_thread()
        self._seen = SimpleNamespace(inline=inline, reserved=self.capacity.held)

    def ask(self, question, body, content_type, query, accept=NPZ):
        async def receive():
            return {"type": "http.request", "body": body}

        async def send(message):
            pass

        headers = {"content-type": content_type, "content-length": str(len(body)), "accept": accept}
        scope = {"headers": [(k.encode(), v.encode()) for k, v in headers.items()]}
        scope |= {"query_string": query, "warnings": []}
        asyncio.run(self._apps[question](scope, receive, send))
        return self._seen
