"""Post bytes to a service in HTTP/1.1, over connections that are kept open.

httptools parses the reply, since `http.client` takes longer over its headers than the service
needs to answer.
"""

import contextlib
import os
import socket
import ssl
import time
import weakref
from collections.abc import Sequence
from http.client import HTTPException
from typing import NamedTuple, Self

import httptools
import numpy as np

from allocators._warnings import warn
from allocators._wire.npy import Bytes
from fadepower._errors import ServiceError
from fadepower._route import header_lines, route_to

# In seconds. A NAT or a firewall forgets an idle connection without a word to either end.
_LONGEST_IDLE = 5.0

_CLOSED = (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError)
_SLICE = 1 << 16
_MOST_JOINED = 1 << 18  # bytes; up to here, a copy costs less than another packet


class Message(NamedTuple):
    """A request, with its body in pieces."""

    target: str
    media_type: str
    accept: str
    body: Sequence[Bytes]


class Response(NamedTuple):
    status: int
    body: Bytes
    headers: Sequence[tuple[bytes, bytes]] = ()

    def header(self, name: bytes) -> list[str]:
        """Return each value of a header, whose name is given in lower case."""
        return [value.decode("latin-1").strip() for key, value in self.headers if key == name]


class _Idle(NamedTuple):
    link: socket.socket
    since: float


class Transport:
    """Threads may share one: each request has a connection to itself while it lasts."""

    def __init__(self, base_url: str, key: str, timeout: float | None) -> None:
        self._base_url, self._key, self._timeout = base_url, key, timeout
        self._route = route = route_to(base_url, timeout)
        self.name = route.name
        common = {"Accept-Encoding": "identity"} | route.headers
        keyed = common | {"Authorization": f"Bearer {key}"} if key else common
        # One header must carry either, so the URL's credentials are for when the key is refused.
        self._headers, self._other_headers = header_lines(keyed), ""
        if key and "Authorization" in common:
            self._other_headers = header_lines(common)
            warn(
                "base_url has credentials and there is an api_key too, but a request can carry "
                "only one. The key is tried first. Leave out the one that is not needed."
            )
        self._idle: dict[int, list[_Idle]] = {}  # by process, as a fork shares sockets
        weakref.finalize(self, _close, self._idle)

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, float | None]]:
        """A copy finds its own route, since it may be on another machine."""
        return type(self), (self._base_url, self._key, self._timeout)

    def close(self) -> None:
        _close(self._idle)

    def post(self, message: Message) -> Response:
        """Return the response, after waiting out a busy service until the timeout."""
        started = time.monotonic()
        while True:
            try:
                response = self._post_once(message, self._headers)
                if response.status == 401 and self._other_headers:
                    second = self._post_once(message, self._other_headers)
                    response = response if second.status == 401 else second
            except (OSError, HTTPException) as error:
                raise ServiceError(
                    f"No answer from {self.name}: {str(error) or type(error).__name__}. Check "
                    "that `fadepower serve` runs there, or raise timeout."
                ) from error
            delays = response.header(b"retry-after") if response.status == 503 else ()
            if not (delays and delays[0].isdecimal()):
                return response
            wait = max(float(delays[0]), 0.1)
            if self._timeout is not None and time.monotonic() + wait > started + self._timeout:
                return response
            time.sleep(wait)

    def _post_once(self, message: Message, headers: str) -> Response:
        idle = self._idle.setdefault(os.getpid(), [])
        # The other end may have closed an idle connection. The service keeps no state, so it is
        # safe to ask again.
        with contextlib.suppress(*_CLOSED):
            if link := _fresh(idle):
                response = self._exchange(link, message, headers, idle)
                if response.status != 408:  # with which some proxies say goodbye
                    return response
        return self._exchange(self._route.connect(), message, headers, idle)

    def _exchange(
        self, link: socket.socket, message: Message, headers: str, idle: list[_Idle]
    ) -> Response:
        head = (
            f"POST {self._route.prefix}{message.target} HTTP/1.1\r\n{headers}"
            f"Content-Type: {message.media_type}\r\nAccept: {message.accept or '*/*'}\r\n"
        )
        reusable = False  # an interrupted call must not leave its answer to the next one
        try:
            response, reusable = _round_trip(link, head.encode(), message.body)
        finally:
            if reusable:
                idle.append(_Idle(link, time.monotonic()))
            else:
                link.close()
        return response


def _fresh(idle: list[_Idle]) -> socket.socket | None:
    """Take the connection that was used last, unless it has been idle for too long."""
    with contextlib.suppress(IndexError):
        while True:
            link, since = idle.pop()
            if time.monotonic() - since < _LONGEST_IDLE:
                return link
            link.close()
    return None


def _close(idle: dict[int, list[_Idle]]) -> None:
    for links in list(idle.values()):
        with contextlib.suppress(IndexError):
            while True:
                links.pop().link.close()


def _round_trip(link: socket.socket, head: bytes, body: Sequence[Bytes]) -> tuple[Response, bool]:
    """Return the response, and whether the socket can take another request.

    `head` holds the request's line and its headers, but for the body's length.
    """
    length = sum(map(len, body))
    pieces = [b"%bContent-Length: %d\r\n\r\n" % (head, length), *body]
    try:
        for piece in [b"".join(pieces)] if length <= _MOST_JOINED else pieces:
            link.sendall(piece)
    except _CLOSED:  # a refusal may have come before the end of the body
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
