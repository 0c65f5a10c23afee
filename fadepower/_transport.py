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
_CUT_SHORT = "the reply was cut short"

_Idle = list[tuple[socket.socket, float]]  # connections, each with the time of its last use


class Message(NamedTuple):
    """A request, with its body in pieces."""

    target: str
    media_type: str
    accept: str
    body: Sequence[Bytes]


class Response:
    """Reads one response from a socket. The parser calls the methods that start with `on_`."""

    def __init__(self, link: socket.socket) -> None:
        self.status, self.keeps_alive, self._is_complete = 0, False, False
        self._headers: list[tuple[bytes, bytes]] = []
        self._parts: list[bytes] = []
        self._parser = httptools.HttpResponseParser(self)
        try:
            self.body = self._read(link)
        finally:
            del self._parser, self._parts  # a cycle would keep the body until the next collection

    def header(self, name: bytes) -> list[str]:
        """Return each value of a header, whose name is given in lower case."""
        return [value.decode("latin-1").strip() for key, value in self._headers if key == name]

    def _read(self, link: socket.socket) -> Bytes:
        while data := link.recv(_SLICE):
            try:
                self._parser.feed_data(data)
            except (httptools.HttpParserError, httptools.HttpParserUpgrade):
                if not self._is_complete:
                    raise OSError(f"the reply is not HTTP: {data[:40]!r}") from None
                self.keeps_alive = False
            if self._is_complete:
                return b"".join(self._parts)
            if self.status and (lengths := self.header(b"content-length")):
                return _completed(b"".join(self._parts), int(lengths[0]), link)
        if not self.status:
            raise ConnectionResetError("the connection was closed")
        if self.header(b"transfer-encoding"):
            raise OSError(_CUT_SHORT)
        return b"".join(self._parts)

    def on_message_begin(self) -> None:
        if self._is_complete:
            raise OSError("a second response follows")  # this stops the parser
        self._headers.clear()  # those of an interim response, such as 100 Continue

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers.append((name.lower(), value))

    def on_headers_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:
            self.status, self.keeps_alive = status, self._parser.should_keep_alive()

    def on_body(self, part: bytes) -> None:
        self._parts.append(part)

    def on_message_complete(self) -> None:
        self._is_complete = bool(self.status)


def _completed(start: bytes, length: int, link: socket.socket) -> memoryview:
    """Read the rest of a long body straight into memory that arrays can then use."""
    body, filled = np.empty(length, np.uint8).data, len(start)
    body[:filled] = start
    while filled < length:
        if not (received := link.recv_into(body[filled:])):
            raise OSError(_CUT_SHORT)
        filled += received
    return body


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
        self._idle: dict[int, _Idle] = {}  # by process, as a fork shares sockets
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
        length = sum(map(len, message.body))
        head = (
            f"POST {self._route.prefix}{message.target} HTTP/1.1\r\n{headers}"
            f"Content-Type: {message.media_type}\r\nAccept: {message.accept}\r\n"
            f"Content-Length: {length}\r\n\r\n"
        )
        pieces = [head.encode(), *message.body]
        if length <= _MOST_JOINED:
            pieces = [b"".join(pieces)]
        idle = self._idle.setdefault(os.getpid(), [])
        # The other end may have closed an idle connection. The service keeps no state, so it is
        # safe to ask again.
        with contextlib.suppress(*_CLOSED):
            if link := _take(idle, _LONGEST_IDLE):
                response = _exchange(link, pieces, idle)
                if response.status != 408:  # with which some proxies say goodbye
                    return response
        return _exchange(self._route.connect(), pieces, idle)


def _exchange(link: socket.socket, request: Sequence[Bytes], idle: _Idle) -> Response:
    """Send a request and read its response. The connection then goes to `idle`, or is closed."""
    reusable = False  # an interrupted call must not leave its answer to the next one
    try:
        try:
            for piece in request:
                link.sendall(piece)
        except _CLOSED:  # a refusal may have come before the end of the body
            return Response(link)
        response = Response(link)
        reusable = response.keeps_alive
        return response
    finally:
        if reusable:
            idle.append((link, time.monotonic()))
        else:
            link.close()


def _take(idle: _Idle, longest: float) -> socket.socket | None:
    """Return the connection that was used last. If it has been idle for too long, close all."""
    with contextlib.suppress(IndexError):
        while True:
            link, since = idle.pop()
            if time.monotonic() - since < longest:
                return link
            link.close()
    return None


def _close(idle_by_process: dict[int, _Idle]) -> None:
    for idle in list(idle_by_process.values()):
        _take(idle, longest=0)
