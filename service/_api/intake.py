"""Receive request bodies within limits on size, time and the memory in flight."""

import asyncio
import threading
import time

import numpy as np
from starlette.exceptions import HTTPException
from starlette.types import Receive

from allocators._internal import Size, TooLargeError
from allocators._wire import npy, npz
from allocators._wire.npy import Bytes
from service._api import footprint
from service._settings import SLOWEST_BYTES_A_SECOND, Settings

SMALL_BODY = 16 << 10  # bytes that need no share of the memory
_NOTHING = memoryview(bytearray())
# What can be read in a few milliseconds. Arrays are read in place, and orjson is quick, but the
# readers of forms and CSV spend microseconds on each cell.
_QUICK_ARRAYS, _QUICK_MARKS = 256 << 10, 384
_OF_NUMBERS = b"0123456789.+-e"


class Budget:
    """The memory that large requests may hold at once."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held = 0
        self.lock = threading.Lock()


class Intake:
    """One request's share of the budget, held until `release`.

    Attributes:
        is_quick: Whether the body and the query string can be read on the event loop.
    """

    __slots__ = ("_budget", "_for_reading", "_share", "is_quick")

    def __init__(self, budget: Budget) -> None:
        self._budget, self._share, self._for_reading = budget, 0, 0
        self.is_quick = False

    @property
    def is_small(self) -> bool:
        """Whether the request holds no share."""
        return not self._share

    def release(self) -> None:
        if self._share:
            with self._budget.lock:
                self._budget.held -= self._share
            self._share = 0

    async def body(self, receive: Receive, declared: int, query: bytes) -> Bytes:
        """Return the body. `declared` is its Content-Length, or 0 if it is chunked."""
        body = await self._receive(receive, declared)
        headers, size = None, len(body)
        if body[:6] == npy.MAGIC or body[:4] == npz.MAGIC:
            unpacked, headers = footprint.arrays_in(body)
            self._check_size(unpacked, "unpacks to")
            size = max(size, unpacked)
            self.is_quick = size <= _QUICK_ARRAYS and footprint.names_in(headers) <= SMALL_BODY // 4
        else:
            self.is_quick = size <= SMALL_BODY and (body[:1] == b"{" or _is_short(body))
        if query and not _is_short(query):
            self.is_quick = False
        if size + len(query) > SMALL_BODY:
            most = self._budget.settings.max_gains
            self._for_reading = len(body) + (
                await footprint.of_text(body, most)
                if headers is None
                else footprint.of_arrays(headers, most)
            )
            if query:
                self._for_reading += await footprint.of_text(query, most)
            self._hold(self._for_reading)
        return body

    def reserve(self, size: Size) -> None:
        """Make room for the answer, unless the request is so small that it is never refused."""
        share = self._for_reading + footprint.of_answer(size)
        if self._share or share > self._budget.settings.max_in_flight_bytes >> 8:
            # Or a newcomer could undo a large request that has been read, and all be refused.
            self._hold(share, beside=self._share)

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

    def _hold(self, share: int, beside: int = 0) -> None:
        """Raise this request's share. It is always let through if others hold at most `beside`."""
        budget = self._budget
        if share <= self._share:
            return
        with budget.lock:
            others = budget.held - self._share
            if others > beside and others + share > budget.settings.max_in_flight_bytes:
                raise HTTPException(
                    503,
                    "The service is busy with other large batches. Send this one again shortly.",
                    {"Retry-After": "1"},
                )
            budget.held, self._share = others + share, share


def _is_short(text: Bytes) -> bool:
    """Return whether a form or a CSV has few cells, however many digits they have."""
    return len(text) <= _QUICK_MARKS or (
        len(text) <= SMALL_BODY and len(bytes(text).translate(None, _OF_NUMBERS)) <= _QUICK_MARKS
    )
