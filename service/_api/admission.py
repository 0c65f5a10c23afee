"""Decide whether, where and for how long a request is worked on.

A request reserves the memory that it will take. It is tried on the event loop, and goes to a thread
at its first long step. There the requests that have had the least time go first, and one is stopped
when its client leaves or its time is up.
"""

import asyncio
import contextvars
import functools
import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

import numpy as np
from starlette.exceptions import HTTPException
from starlette.types import Receive

from allocators import InputError
from allocators._internal import WATCH, Size, TooLargeError, Watch, usable_cores
from allocators._wire import npy, npz
from allocators._wire.limits import FULL_ARRAYS
from allocators._wire.npy import Bytes
from service._settings import SLOWEST_BYTES_A_SECOND, Settings

T = TypeVar("T")

_SMALL_BODY = 16 << 10  # bytes that need no share of the memory
# What can be read in a few milliseconds. Arrays are read in place, and orjson is quick, but the
# readers of forms and CSV spend microseconds on each cell.
_QUICK_ARRAYS, _QUICK_MARKS = 256 << 10, 384
_OF_NUMBERS = b"0123456789.+-e"
# What can be answered in as many. The searches count their own work, and the rest goes by size: in
# microseconds, for the slowest schemes and with the reply as text. `make load` checks the sum.
_QUICK_SEARCH, _QUICK_SIZE = np.array([2.5e6]), 4000
_TIME_A_GAIN, _TIME_A_CODEWORD = 0.25, 3.0

_BRIEF = 0.02  # seconds of work. Each further step down the queue comes after four times as many
_MOST_THREADS, _MOST_SLOW = 128, 96  # so that a brief request always finds a thread

# In bytes. The tests hold them against the measured peaks of the dearest requests.
_A_NUMBER_READ = 24  # as a double, three times over, however narrow it was sent
_A_NAME_READ = 128
_A_GAIN, _A_CODED_GAIN = 36, 64  # the powers and the working copies
_A_BLOCK = 512  # of the one codeword that is being solved
_A_NUMBER = 16  # of an option, expanded
_A_CODEWORD, _A_CODED_CODEWORD = 160, 288  # its results, as they are made and as they are sent
_SLICE = 1 << 20


class Capacity:
    """The memory and the threads that one worker's requests share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held = 0  # bytes
        self.threads = ThreadPoolExecutor(_MOST_THREADS, "answer")
        self.at_once = min(usable_cores(), 2)  # more would only take the event loop's interpreter
        self.queue: dict[Admission, tuple[int, int]] = {}  # of those on threads: level and arrival
        self.arrivals = itertools.count()
        self.changed = threading.Condition()


class _TakesLong(Exception):
    """Nothing was changed. Ask again on a thread."""


class Admission(Watch):
    """One request's share of the capacity, held until its `with` block ends."""

    def __init__(self, capacity: Capacity, receive: Receive) -> None:
        self._capacity, self._receive = capacity, receive
        self._share = self._for_reading = 0
        self._is_on_the_loop, self.limit = True, _QUICK_SEARCH
        self._worked = self._since = 0.0
        self._listener: asyncio.Task[None] | None = None
        self.stopped_by: HTTPException | None = None

    def __enter__(self) -> Self:
        WATCH.set(self)  # each request is a task, with a context of its own
        return self

    def __exit__(self, *_: object) -> None:
        if self._listener:
            self._listener.cancel()
        if self._share:
            with self._capacity.changed:
                self._capacity.held -= self._share

    async def run(self, work: Callable[[], T]) -> T:
        """Do some work where it belongs. It may be started twice."""
        if self._is_on_the_loop:
            try:
                return work()
            except _TakesLong:  # reading the body again costs little beside what is to come
                self._is_on_the_loop = False
        return await self.on_a_thread(work)

    async def on_a_thread(self, work: Callable[[], T]) -> T:
        if self._listener is None:
            self._is_on_the_loop, self.limit = False, np.array([math.inf])
            self._arrival = next(self._capacity.arrivals)
            self._listener = asyncio.create_task(self._stop_when_the_client_leaves())
        try:
            return await asyncio.get_running_loop().run_in_executor(
                self._capacity.threads, contextvars.copy_context().run, self._in_turn, work
            )
        except asyncio.CancelledError:  # by the server, once it has waited long enough
            raise self._stop(
                503,
                "The service is stopping, and this request was not done within "
                "FADEPOWER_SHUTDOWN_TIMEOUT. Send it again, or to another replica.",
            ) from None

    def long_step(self) -> None:
        if self._is_on_the_loop:
            raise _TakesLong
        self._worked += time.monotonic() - self._since
        if self._worked > (most := self._capacity.settings.answer_timeout):
            raise InputError(
                f"The answer takes over {most:g} s of work, the limit of a request. Send fewer "
                "codewords at a time, or raise FADEPOWER_ANSWER_TIMEOUT."
            )
        self._wait_for_a_turn()
        if self.stopped_by:
            raise self.stopped_by

    def _in_turn(self, work: Callable[[], T]) -> T:
        capacity = self._capacity
        try:
            self._wait_for_a_turn()
            return work()
        finally:
            with capacity.changed:
                del capacity.queue[self]
                capacity.changed.notify_all()

    def _wait_for_a_turn(self) -> None:
        capacity, level = self._capacity, int(self._share > 0)
        if self._worked > _BRIEF:
            level = 1 + int(math.log(self._worked / _BRIEF, 4))
        # A brief request does not even wait for a slow one to pause.
        at_once = capacity.at_once + 2 * (level == 0)
        queue, own = capacity.queue, (level, self._arrival)
        with capacity.changed:
            if queue.get(self) != own:
                queue[self] = own
                capacity.changed.notify_all()
            if level == 1 and sum(each > 0 for each, _ in queue.values()) > _MOST_SLOW:
                self.stopped_by = _busy()
            while not self.stopped_by and sum(other < own for other in queue.values()) >= at_once:
                capacity.changed.wait()
        self._since = time.monotonic()

    async def _stop_when_the_client_leaves(self) -> None:
        if (await self._receive())["type"] == "http.disconnect":
            self._stop(400, "The connection closed before the answer was ready.")

    def _stop(self, status: int, reason: str) -> HTTPException:
        with self._capacity.changed:
            self.stopped_by, self.limit[0] = HTTPException(status, reason), -1
            self._capacity.changed.notify_all()
        return self.stopped_by

    async def body(self, declared: int, query: bytes) -> Bytes:
        """Return the body. `declared` is its Content-Length, or 0 if it is chunked."""
        body = await self._read(declared)
        most, for_arrays, size = self._capacity.settings.max_gains, None, len(body)
        if body[:6] == npy.MAGIC or body[:4] == npz.MAGIC:
            unpacked, headers = _arrays_in(body)
            self._check_size(unpacked, "unpacks to")
            size, (names, for_arrays) = max(size, unpacked), _names_and_bytes_in(headers, most)
            is_quick = size <= _QUICK_ARRAYS and names <= _SMALL_BODY // 4
        else:
            is_quick = size <= _SMALL_BODY and (body[:1] == b"{" or _is_short(body))
        self._is_on_the_loop = is_quick and _is_short(query)
        if size + len(query) > _SMALL_BODY:
            self._for_reading = len(body) + (for_arrays or await _bytes_to_read_text(body, most))
            if query:
                self._for_reading += await _bytes_to_read_text(query, most)
            self._hold(self._for_reading)
        return body

    def reserve(self, size: Size) -> None:
        """Make room for the answer, unless the request is so small that it is never refused."""
        share = self._for_reading + _bytes_to_answer(size)
        if self._share or share > self._capacity.settings.max_in_flight_bytes >> 8:
            # Or a newcomer could undo a large request that has been read, and all be refused.
            self._hold(share, beside=self._share)
        if _TIME_A_GAIN * size.gains + _TIME_A_CODEWORD * size.codewords > _QUICK_SIZE:
            self.long_step()

    async def _read(self, declared: int) -> Bytes:
        settings = self._capacity.settings
        self._admit(declared)
        started, buffer, size = time.monotonic(), memoryview(bytearray()), 0
        while True:
            # Neither a stall nor a trickle may hold on to the memory.
            allowed = started + size / SLOWEST_BYTES_A_SECOND - time.monotonic()
            try:
                async with asyncio.timeout(settings.body_timeout + min(allowed, 0)):
                    message = await self._receive()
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
        if size > _SMALL_BODY:
            self._hold(2 * size)

    def _check_size(self, size: int, verb: str) -> None:
        settings = self._capacity.settings
        if size > settings.max_body_bytes:
            raise TooLargeError(
                f"The body {verb} over {settings.max_body_bytes} bytes, the limit of a request. "
                "Split the batch, as fadepower.Client does, or raise FADEPOWER_MAX_BODY_BYTES."
            )

    def _hold(self, share: int, beside: int = 0) -> None:
        """Raise this request's share. It is always let through if others hold at most `beside`."""
        capacity = self._capacity
        if share <= self._share:
            return
        with capacity.changed:
            others = capacity.held - self._share
            if others > beside and others + share > capacity.settings.max_in_flight_bytes:
                raise _busy()
            capacity.held, self._share = others + share, share


def _busy() -> HTTPException:
    reason = "The service is busy with other large batches. Send this one again shortly."
    return HTTPException(503, reason, {"Retry-After": "1"})


def _is_short(text: Bytes) -> bool:
    """Return whether a form or a CSV has few cells, however many digits they have."""
    return len(text) <= _QUICK_MARKS or (
        len(text) <= _SMALL_BODY and len(bytes(text).translate(None, _OF_NUMBERS)) <= _QUICK_MARKS
    )


# Estimates of the most memory that a request takes: to answer it, and before that to read it.


def _bytes_to_answer(size: Size) -> int:
    gains, codewords, blocks, numbers, is_coded = size
    inputs = _A_NUMBER * numbers + _A_BLOCK * blocks
    if is_coded:
        return inputs + _A_CODED_GAIN * gains + _A_CODED_CODEWORD * codewords
    return inputs + _A_GAIN * gains + _A_CODEWORD * codewords


def _arrays_in(body: Bytes) -> tuple[int, tuple[npy.Header, ...]]:
    """Return the bytes that an .npy or .npz holds when unpacked, and its arrays' headers."""
    try:
        if body[:6] == npy.MAGIC:
            return len(body), (npy.read_header(body),)
        archive = npz.Archive(body)
    except InputError:  # the reader will say what is wrong
        return 0, ()
    return archive.unpacked_size, tuple(archive.headers.values())


@functools.lru_cache(maxsize=64)
def _names_and_bytes_in(headers: tuple[npy.Header, ...], max_gains: int) -> tuple[int, int]:
    names, total = 0, 1
    for header in headers:
        entries, is_text = header.entries, header.dtype.kind in "SU"
        each = header.dtype.itemsize + (_A_NAME_READ if is_text else _A_NUMBER_READ)
        # More entries than the limit are refused before they are unpacked.
        names, total = names + entries * is_text, total + min(max(entries, 0), max_gains) * each
    return names, total


async def _bytes_to_read_text(data: Bytes, max_gains: int) -> int:
    entries = 1
    for start in range(0, len(data), _SLICE):
        text = np.frombuffer(data[start : start + _SLICE], np.uint8)
        inside = ((text >= ord("-")) & (text <= ord("9"))) | (text == ord("[")) | (text == ord("]"))
        entries += len(text) - int(np.count_nonzero(inside))  # any other byte may end a number
        await asyncio.sleep(0)  # other requests go on meanwhile
    # A request with more entries is refused before they are read.
    return _A_NUMBER_READ * min(entries, FULL_ARRAYS * max_gains)
