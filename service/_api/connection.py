"""uvicorn's httptools protocol, with two faults mended. Neither mend slows a plain request."""

import asyncio
import sys

import httptools
from uvicorn import Config
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.server import ServerState

from service._settings import SLOWEST_BYTES_A_SECOND

_CHECKS_A_TIMEOUT = 5


class _UpgradeOffered(Exception):
    """The parser has stopped after the head of a request that has an Upgrade header."""


class Connection(HttpToolsProtocol):
    """Answers in HTTP/1.1 whatever upgrade is offered, and drops a client that does not read."""

    def __init__(
        self,
        *,
        timeout: float,
        config: Config,
        server_state: ServerState,
        app_state: dict[str, object],
        _loop: asyncio.AbstractEventLoop | None = None,
    ) -> None:
        super().__init__(config, server_state, app_state, _loop)
        self._timeout, self._interval = timeout, timeout / _CHECKS_A_TIMEOUT
        self._unsent, self._lag = 0, 0.0

    # Java and `curl --http2` offer h2c. httptools then takes the body for the start of the new
    # protocol, so the request is held back, and parsed again without the offer.

    def _should_upgrade(self) -> bool:
        return self.parser.get_method() != b"CONNECT"

    def handle_websocket_upgrade(self) -> None:
        raise _UpgradeOffered

    def data_received(self, data: bytes | memoryview) -> None:
        while data:
            try:
                super().data_received(data)  # type: ignore[arg-type]  # it takes any buffer
                return
            except _UpgradeOffered as offer:
                assert isinstance(offer.__context__, httptools.HttpParserUpgrade)
                data = memoryview(data)[offer.__context__.args[0] :]
            self._repeat_head()

    def _repeat_head(self) -> None:
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        # The old parser would read nothing more after "Connection: close".
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's is
        super().data_received(b"\r\n".join([*lines, b"", b""]))

    # A transport waits for ever to send what it holds, even once it is closed.

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._check = self.loop.call_later(self._interval, self._check_reading)

    def connection_lost(self, exc: Exception | None) -> None:
        self._check.cancel()
        super().connection_lost(exc)

    def resume_writing(self) -> None:
        self._unsent = 0
        super().resume_writing()

    def _check_reading(self) -> None:
        before, self._unsent = self._unsent, _unsent(self.transport)
        if before and self._unsent:
            earned = max(before - self._unsent, 0) / SLOWEST_BYTES_A_SECOND
            # A steady reader's system takes the reply in bursts, and a burst pays for a pause.
            self._lag = max(self._lag + self._interval - earned, -self._timeout)
        else:
            self._lag = 0
        if self._lag < self._timeout:
            self._check = self.loop.call_later(self._interval, self._check_reading)
        else:
            self.logger.warning("Dropped a client that fell %g s behind its reply", self._timeout)
            self.transport.abort()


def _unsent(transport: asyncio.Transport) -> int:
    """Return the bytes that the client has yet to take; 0 once the transport holds none."""
    unsent = transport.get_write_buffer_size()
    if unsent and sys.platform == "linux":
        # Linux queues megabytes, and asks for more only when a third of them have gone.
        import fcntl
        import termios

        queued = fcntl.ioctl(transport.get_extra_info("socket"), termios.TIOCOUTQ, bytes(4))
        unsent += int.from_bytes(queued, sys.byteorder)
    return unsent
