"""A client for a running service, with the library's calls, results and errors."""

import math
import numbers
import os
from collections.abc import Mapping
from typing import Self, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from allocators import Allocation, InputError
from allocators._request.checks import MAX_GAINS, shown
from allocators._request.fields import (
    EvaluateOptions,
    LongTermOptions,
    MaxRateOptions,
    MinPowerOptions,
    Question,
    ScheduleOptions,
    ShortTermOptions,
)
from allocators._request.gains import gains_of_a_call
from allocators._types import Array
from allocators._warnings import CollectedWarnings
from fadepower import _messages
from fadepower._errors import ServiceError
from fadepower._messages import Option
from fadepower._pieces import Batch
from fadepower._transport import Response, Transport

Gains: TypeAlias = ArrayLike | None  # None if they come as gamma_db, or as h_real and h_imag
_LONGEST_TIMEOUT = 1e6  # seconds; sockets cannot count much further on all systems


class Client:
    """Calls a Fadepower service. Threads and forked processes may share one client.

    A batch that is over the service's limits is sent in pieces. Bad input raises `InputError` and
    a missing table `MissingTableError`, as the library does; anything else raises `ServiceError`.

    Args:
        base_url: Where the service is: http://HOST:PORT, https://HOST/PREFIX or unix://PATH.
        api_key: Its key; FADEPOWER_API_KEY if left out.
        timeout: Seconds to wait for each step of a request, and for a busy service. None waits
            for ever.
    """

    def __init__(
        self,
        base_url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 60.0,
    ) -> None:
        key = (api_key or os.environ.get("FADEPOWER_API_KEY", "")).strip()
        if not key.isprintable():
            raise InputError("api_key holds a control character. Give the key alone.")
        self._transport = Transport(str(base_url), key, _seconds(timeout))
        self._most_bytes = 8 * MAX_GAINS  # of the arrays in one request

    def short_term(self, gamma: Gains = None, **options: Unpack[ShortTermOptions]) -> Allocation:
        """Ask what `fadepower.short_term` answers."""
        return self._allocate(Question.SHORT_TERM, gamma, options)

    def min_power(self, gamma: Gains = None, **options: Unpack[MinPowerOptions]) -> Allocation:
        """Ask what `fadepower.min_power` answers."""
        return self._allocate(Question.MIN_POWER, gamma, options)

    def long_term(self, gamma: Gains = None, **options: Unpack[LongTermOptions]) -> Allocation:
        """Ask what `fadepower.long_term` answers. Draws and credit are the same, split or not."""
        return self._allocate(Question.LONG_TERM, gamma, options)

    def max_rate(self, gamma: Gains = None, **options: Unpack[MaxRateOptions]) -> Allocation:
        """Ask what `fadepower.max_rate` answers."""
        return self._allocate(Question.MAX_RATE, gamma, options)

    def schedule(self, gamma: Gains = None, **options: Unpack[ScheduleOptions]) -> Allocation:
        """Ask what `fadepower.schedule` answers."""
        return self._allocate(Question.SCHEDULE, gamma, options)

    def evaluate(self, gamma: Gains = None, **options: Unpack[EvaluateOptions]) -> Allocation:
        """Ask what `fadepower.evaluate` answers."""
        return self._allocate(Question.EVALUATE, gamma, options)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _allocate(
        self, question: Question, gamma: Gains, options: Mapping[str, object]
    ) -> Allocation:
        fields = {name: value for name, value in options.items() if value is not None}
        gains = gains_of_a_call(gamma, fields)
        # Most requests go as they are, and the service checks them.
        plain = _messages.plain_options(fields) if type(gains) is np.ndarray else None
        is_too_large = False
        if plain is not None and _messages.size(gains, plain) <= self._most_bytes:
            response = self._post(question, gains, plain)
            if response.status not in (413, 415):
                return _messages.result(response, self._transport.name)
            is_too_large = response.status == 413
        batch = Batch(question, gains, fields)
        if is_too_large:
            self._lower_the_limit(batch.size)
        return self._in_pieces(question, batch)

    def _in_pieces(self, question: Question, batch: Batch) -> Allocation:
        while piece := batch.next_piece(self._most_bytes):
            response = self._post(question, piece.gains, piece.options)
            if response.status == 413 and piece.gains.size > batch.fewest_gains:
                self._lower_the_limit(_messages.size(piece.gains, piece.options))
                continue
            if response.status == 415:
                raise ServiceError(
                    f"{self._transport.name} takes no .npz, so it cannot be sent options that "
                    "differ between codewords. Upgrade it to Fadepower 0.2 or later.",
                    response.status,
                )
            try:
                with CollectedWarnings() as warnings:
                    result = _messages.result(response, self._transport.name)
            except InputError as error:
                raise batch.explained(error) from None
            batch.add(piece, result, warnings)
        batch.warn()
        return batch.joined()

    def _lower_the_limit(self, refused_bytes: int) -> None:
        self._most_bytes = min(self._most_bytes, refused_bytes // 2)

    def _post(self, question: Question, gains: Array, options: Mapping[str, Option]) -> Response:
        response = self._transport.post(_messages.quickest(question, gains, options))
        if response.status == 415 and (older := _messages.without_npz(question, gains, options)):
            response = self._transport.post(older)
        return response


def _seconds(timeout: object) -> float | None:
    if timeout is None or timeout == math.inf:
        return None
    if not (isinstance(timeout, numbers.Real) and float(timeout) > 0):
        raise InputError(
            f"timeout is {shown(timeout)}. Give a positive number of seconds, or None."
        )
    return min(float(timeout), _LONGEST_TIMEOUT)
