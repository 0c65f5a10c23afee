"""One HTTP/1.1 exchange on an open socket.

httptools parses the reply, since `http.client` takes longer over its headers than the service
needs to answer.
"""

import socket
import ssl
from collections.abc import Sequence
from typing import NamedTuple

import httptools
import numpy as np

from allocators._wire.npy import Bytes

CLOSED = (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError)
_SLICE = 1 << 16
_MOST_JOINED = 1 << 18  # bytes; up to here, a copy costs less than another packet


class Response(NamedTuple):
    status: int
    body: Bytes
    headers: Sequence[tuple[bytes, bytes]] = ()

    def header(self, name: bytes) -> list[str]:
        """Return each value of a header, whose name is given in lower case."""
        return [value.decode("latin-1").strip() for key, value in self.headers if key == name]


def exchange(link: socket.socket, head: bytes, body: Sequence[Bytes]) -> tuple[Response, bool]:
    """Return the response, and whether the socket can take another request.

    `head` holds the request's line and its headers, but for the body's length.
    """
    length = sum(map(len, body))
    pieces = [b"%bContent-Length: %d\r\n\r\n" % (head, length), *body]
    try:
        for piece in [b"".join(pieces)] if length <= _MOST_JOINED else pieces:
            link.sendall(piece)
    except CLOSED:  # a refusal may have come before the end of the body
        return _Reader().read(link)[0], False
    return _Reader().read(link)


class _Reader:
    """Reads one response. The parser calls the methods whose names start with `on_`."""

    def __init__(self) -> None:
        self._response: Response | None = None
        self._headers: list[tuple[bytes, bytes]] = []
        self._parts: list[bytes] = []
        self._status, self._reusable = 0, False

    def read(self, link: socket.socket) -> tuple[Response, bool]:
        self._parser = httptools.HttpResponseParser(self)
        try:
            return self._read(link), self._reusable
        finally:
            del self._parser  # or the cycle would keep the body until the next collection

    def _read(self, link: socket.socket) -> Response:
        while data := link.recv(_SLICE):
            try:
                self._parser.feed_data(data)
            except (httptools.HttpParserError, httptools.HttpParserUpgrade):
                if self._response is None:
                    raise OSError(f"the reply is not HTTP: {data[:40]!r}") from None
                self._reusable = False
            if self._response is not None:
                return self._response
            if self._status and (length := dict(self._headers).get(b"content-length")):
                return Response(self._status, self._rest(link, int(length)), self._headers)
        if not self._status:
            raise ConnectionResetError("the connection was closed")
        if b"transfer-encoding" in dict(self._headers):
            raise _cut_short()
        return Response(self._status, b"".join(self._parts), self._headers)

    def _rest(self, link: socket.socket, length: int) -> memoryview:
        """Read a long body straight into memory that arrays can then use."""
        body, start = np.empty(length, np.uint8).data, b"".join(self._parts)
        filled = len(start)
        body[:filled] = start
        while filled < length:
            if not (received := link.recv_into(body[filled:])):
                raise _cut_short()
            filled += received
        return body

    def on_message_begin(self) -> None:
        self._headers, self._parts, self._reusable = [], [], False

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers.append((name.lower(), value))

    def on_headers_complete(self) -> None:
        if self._response is None and (status := self._parser.get_status_code()) >= 200:
            self._status, self._reusable = status, self._parser.should_keep_alive()

    def on_body(self, part: bytes) -> None:
        self._parts.append(part)

    def on_message_complete(self) -> None:
        if self._response is None and self._status:
            self._response = Response(self._status, b"".join(self._parts), self._headers)


def _cut_short() -> OSError:
    return OSError("the reply was cut short")
