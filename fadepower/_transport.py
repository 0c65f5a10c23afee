"""Post bytes to a service over connections that are kept open.

This stands on `http.client`, because a general HTTP library's own work takes longer than the
service needs to answer.
"""

import contextlib
import os
import ssl
import time
import weakref
from collections.abc import Sequence
from http.client import HTTPConnection, HTTPException, HTTPResponse, IncompleteRead
from typing import NamedTuple

import numpy as np

from allocators._wire.npy import Bytes
from fadepower._errors import ServiceError
from fadepower._route import route_to

_SMALL = 1 << 16
_CLOSED = (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError)


class Message(NamedTuple):
    """A request, with its body in pieces."""

    target: str
    media_type: str
    accept: str
    body: Sequence[Bytes]


class Response(NamedTuple):
    status: int
    body: Bytes
    retry_after: str = ""


class Transport:
    """Threads may share one: each request has a connection to itself while it lasts."""

    def __init__(self, base_url: str, key: str, timeout: float | None) -> None:
        self._route = route = route_to(base_url, timeout)
        self.name = route.name
        headers = ({"Authorization": f"Bearer {key}"} if key else {}) | route.headers
        self._headers = {name: value.encode() for name, value in headers.items()}
        self._timeout = timeout
        self._idle: dict[int, list[HTTPConnection]] = {}  # by process, as a fork shares sockets
        weakref.finalize(self, _close, self._idle)

    def close(self) -> None:
        _close(self._idle)

    def post(self, message: Message) -> Response:
        """Return the response, after waiting out a busy service until the timeout."""
        started = time.monotonic()
        while True:
            try:
                response = self._post_once(message)
            except (OSError, HTTPException) as error:
                raise ServiceError(
                    f"No answer from {self.name}: {str(error) or type(error).__name__}. Check "
                    "that `fadepower serve` runs there, or raise timeout."
                ) from error
            if response.status != 503 or not response.retry_after.isdecimal():
                return response
            wait = max(float(response.retry_after), 0.1)
            if self._timeout is not None and time.monotonic() + wait > started + self._timeout:
                return response
            time.sleep(wait)

    def _post_once(self, message: Message) -> Response:
        idle = self._idle.setdefault(os.getpid(), [])
        # The other end may have closed an idle connection. The service keeps no state, so it is
        # safe to ask again.
        with contextlib.suppress(IndexError, *_CLOSED):
            response = self._exchange(idle.pop(), message, idle)
            if response.status != 408:  # with which some proxies say goodbye
                return response
        return self._exchange(self._route.connection(), message, idle)

    def _exchange(
        self, connection: HTTPConnection, message: Message, idle: list[HTTPConnection]
    ) -> Response:
        try:
            if connection.sock is None:
                connection.connect()
            try:
                self._send(connection, message)
            except _CLOSED:
                whole = False  # a refusal may have come before the end of the body
            else:
                whole = True
            with connection.getresponse() as reply:
                wait = reply.getheader("Retry-After", "") if reply.status == 503 else ""
                response = Response(reply.status, _body(reply), wait)
        except BaseException:  # an interrupted call must not leave its answer to the next one
            connection.close()
            raise
        if whole and not reply.will_close:
            idle.append(connection)
        else:
            connection.close()
        return response

    def _send(self, connection: HTTPConnection, message: Message) -> None:
        length = sum(map(len, message.body))
        connection.putrequest("POST", self._route.prefix + message.target)
        connection.putheader("Content-Type", message.media_type)
        connection.putheader("Content-Length", b"%d" % length)
        if message.accept:
            connection.putheader("Accept", message.accept)
        for name, value in self._headers.items():
            connection.putheader(name, value)
        connection.endheaders()
        for piece in [b"".join(message.body)] if length <= _SMALL else message.body:
            connection.send(piece)


def _body(reply: HTTPResponse) -> Bytes:
    """Return the body. A long one is read straight into memory that arrays can then use."""
    if reply.length is None or reply.length <= _SMALL:
        return reply.read()
    body = np.empty(reply.length, np.uint8).data
    if (received := reply.readinto(body)) < len(body):
        raise IncompleteRead(b"", len(body) - received)
    return body


def _close(idle: dict[int, list[HTTPConnection]]) -> None:
    for connections in list(idle.values()):
        with contextlib.suppress(IndexError):
            while True:
                connections.pop().close()
