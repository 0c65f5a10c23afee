"""Post bytes to a service over connections that are kept open."""

import contextlib
import os
import socket
import time
import weakref
from collections.abc import Sequence
from http.client import HTTPException
from typing import NamedTuple, Self

from allocators._wire.npy import Bytes
from fadepower._errors import ServiceError
from fadepower._http import CLOSED, Response, exchange
from fadepower._route import header_lines, route_to

# In seconds. A NAT or a firewall forgets an idle connection without a word to either end.
_LONGEST_IDLE = 5.0


class Message(NamedTuple):
    """A request, with its body in pieces."""

    target: str
    media_type: str
    accept: str
    body: Sequence[Bytes]


class _Idle(NamedTuple):
    link: socket.socket
    since: float


class Transport:
    """Threads may share one: each request has a connection to itself while it lasts."""

    def __init__(self, base_url: str, key: str, timeout: float | None) -> None:
        self._base_url, self._key, self._timeout = base_url, key, timeout
        self._route = route = route_to(base_url, timeout)
        self.name = route.name
        authorization = {"Authorization": f"Bearer {key}"} if key else {}
        self._headers = header_lines(
            {"Accept-Encoding": "identity"} | authorization | route.headers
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
                response = self._post_once(message)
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

    def _post_once(self, message: Message) -> Response:
        idle = self._idle.setdefault(os.getpid(), [])
        # The other end may have closed an idle connection. The service keeps no state, so it is
        # safe to ask again.
        with contextlib.suppress(*CLOSED):
            if link := _fresh(idle):
                response = self._exchange(link, message, idle)
                if response.status != 408:  # with which some proxies say goodbye
                    return response
        return self._exchange(self._route.connect(), message, idle)

    def _exchange(self, link: socket.socket, message: Message, idle: list[_Idle]) -> Response:
        head = (
            f"POST {self._route.prefix}{message.target} HTTP/1.1\r\n{self._headers}"
            f"Content-Type: {message.media_type}\r\nAccept: {message.accept or '*/*'}\r\n"
        )
        reusable = False  # an interrupted call must not leave its answer to the next one
        try:
            response, reusable = exchange(link, head.encode(), message.body)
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
