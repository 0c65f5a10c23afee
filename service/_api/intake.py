"""Receive request bodies within limits on size, time and the memory in flight."""

import asyncio
import time

import numpy as np
from starlette.exceptions import HTTPException
from starlette.types import Receive

from allocators._internal import TooLargeError
from allocators._wire.npy import Bytes
from service._api.footprint import footprint
from service._bodies import npz
from service._settings import SLOWEST_BYTES_A_SECOND, Settings

SMALL_BODY = 16 << 10  # answered on the event loop; a thread would cost more than the work
_NOTHING = memoryview(bytearray())


class Budget:
    """The memory that large requests may hold at once. Used from the event loop only."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held = 0


class Intake:
    """One request's share of the budget, held until `release`."""

    __slots__ = ("_budget", "_share")

    def __init__(self, budget: Budget) -> None:
        self._budget, self._share = budget, 0

    @property
    def is_small(self) -> bool:
        """Whether the request needs no share, and so can be answered on the event loop."""
        return not self._share

    def release(self) -> None:
        self._budget.held -= self._share
        self._share = 0

    async def body(self, receive: Receive, declared: int) -> Bytes:
        """Return the body. `declared` is its Content-Length, or 0 if it is chunked."""
        body = await self._receive(receive, declared)
        unpacked = npz.unpacked_size(body)
        if len(body) > SMALL_BODY or unpacked > SMALL_BODY:
            self._check_size(unpacked, "unpacks to")
            self._hold(len(body) + await footprint(body, self._budget.settings.max_gains))
        return body

    async def _receive(self, receive: Receive, declared: int) -> Bytes:
        settings = self._budget.settings
        self._admit(declared)
        started, size = time.monotonic(), 0
        buffer = _NOTHING
        while True:
            # Neither a stall nor a trickle may hold on to the budget.
            allowed = started + size / SLOWEST_BYTES_A_SECOND - time.monotonic()
            try:
                async with asyncio.timeout(settings.body_timeout + min(allowed, 0)):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(
                    408,
                    f"The body stalled after {size} bytes. Send it without pausing for "
                    f"{settings.body_timeout:g} s, or raise FADEPOWER_BODY_TIMEOUT.",
                    {"Connection": "close"},
                ) from None
            if message["type"] != "http.request":
                raise HTTPException(400, "The connection closed before the body ended.")
            chunk: bytes = message.get("body", b"")
            more, end = message.get("more_body"), size + len(chunk)
            if end > declared:
                self._admit(end)
            if not size and not more:
                return chunk
            if end > len(buffer):
                # NumPy's huge pages fill faster than a bytearray's.
                larger = np.empty(max(declared, 2 * len(buffer), end), np.uint8).data
                larger[:size] = buffer[:size]
                buffer = larger
            buffer[size:end] = chunk
            size = end
            if not more:
                return buffer[:size]

    def _admit(self, size: int) -> None:
        self._check_size(size, "is")
        if size > SMALL_BODY:
            self._hold(2 * size)

    def _check_size(self, size: int, verb: str) -> None:
        settings = self._budget.settings
        if size > settings.max_body_bytes:
            raise TooLargeError(
                f"The body {verb} over {settings.max_body_bytes} bytes, the limit of a request. "
                "Split the batch, as fadepower.Client does, or raise FADEPOWER_MAX_BODY_BYTES."
            )

    def _hold(self, share: int) -> None:
        """Raise this request's share. A request that is alone is always let through."""
        budget = self._budget
        if share <= self._share:
            return
        others = budget.held - self._share
        if others and others + share > budget.settings.max_in_flight_bytes:
            raise HTTPException(
                503,
                "The service is busy with other large batches. Send this one again shortly.",
                {"Retry-After": "1"},
            )
        budget.held, self._share = others + share, share
