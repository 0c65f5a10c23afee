"""A client for a running service, with the library's three calls and result objects."""

import dataclasses
import json
import os
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypedDict, Unpack
from urllib.parse import urlencode

import numpy as np
import orjson
from numpy.typing import ArrayLike

from allocators._checks import shown, whole
from allocators._errors import InputError, MissingTableError
from allocators._request.fields import Question
from allocators._request.gains import check_gains, power_gains
from allocators._request.layout import layout_of
from allocators._request.limits import MAX_GAINS
from allocators._request.request import make_request
from allocators._results import Allocation
from allocators._types import Array
from allocators._wire import npy
from allocators._wire.reply import from_json as _result
from allocators._wire.seeds import MAX_SEED, seed_from_row
from fadepower._errors import ServiceError
from fadepower._transport import Message, Response, Transport

_LONGEST_QUERY = 4000  # proxies refuse far longer ones
_PER_CODEWORD = ("powers", "mean_power", "mutual_information", "outage")


class _Options(TypedDict, total=False):
    scheme: str
    constellation: str | Sequence[str]
    noise_power: ArrayLike
    rate: float | None
    beta: float | None
    kappa: float | None
    alpha: float | None
    rho0: float | None
    information: str
    max_power: ArrayLike | None
    blocks: int | None


class _ShortTermOptions(_Options, total=False):
    power: float | None
    total_power: float | None


class _LongTermOptions(_ShortTermOptions, total=False):
    fading: str
    mean_gain: float | None
    seed: int | None
    peak_power: float | None


class Client:
    """Calls a Fadepower service. Batches go as .npy, split to fit the service's limits.

    Bad input raises `allocators.InputError` and a missing table `allocators.MissingTableError`,
    with the service's own message; anything else raises `ServiceError`.

    Args:
        base_url: Where the service is.
        api_key: Its key; FADEPOWER_API_KEY if left out.
        timeout: Seconds to wait for each step of a request, and for a busy service.
    """

    def __init__(
        self,
        base_url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 60.0,
    ) -> None:
        key = (api_key or os.environ.get("FADEPOWER_API_KEY", "")).strip()
        if not key.isprintable():
            raise InputError("api_key holds a control character. Give the key alone.")
        self._http = Transport(base_url, key, timeout)
        self._max_gains = MAX_GAINS

    def short_term(self, gamma: ArrayLike, **options: Unpack[_ShortTermOptions]) -> Allocation:
        """Ask what `allocators.short_term` answers."""
        return self._allocate(Question.SHORT_TERM, gamma, dict(options))

    def min_power(self, gamma: ArrayLike, **options: Unpack[_Options]) -> Allocation:
        """Ask what `allocators.min_power` answers."""
        return self._allocate(Question.MIN_POWER, gamma, dict(options))

    def long_term(self, gamma: ArrayLike, **options: Unpack[_LongTermOptions]) -> Allocation:
        """Ask what `allocators.long_term` answers. A seed gives the same draws, split or not."""
        return self._allocate(Question.LONG_TERM, gamma, dict(options))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _allocate(
        self, question: Question, gamma: ArrayLike, options: dict[str, Any]
    ) -> Allocation:
        gains = power_gains(gamma)
        fields = {k: _plain(v) for k, v in options.items() if v is not None}
        layout = layout_of(gains.shape, blocks=fields.get("blocks"))
        blocks, batch = layout.blocks, bool(layout.codewords)
        if not batch:
            return _result(self._checked(self._post(question, gains, fields)))
        parts = [_result(r) for r in self._replies(question, gains, fields | {"blocks": blocks})]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in _PER_CODEWORD
            if getattr(parts[0], name) is not None
        }
        return dataclasses.replace(parts[0], **joined)

    def _replies(
        self, question: Question, gains: Array, fields: dict[str, Any]
    ) -> Iterator[dict[str, Any]]:
        start = 0
        while start < len(gains):
            part = gains[start : start + max(self._max_gains // gains.shape[1], 1)]
            own = dict(fields)
            if start and "seed" in fields:
                seed = whole("seed", fields["seed"], 0, MAX_SEED)
                own["seed"] = seed_from_row(seed, start)
            response = self._post(question, part, own)
            if response.status == 413 and len(part) > 1:
                self._max_gains = part.size // 2  # this service's limit is lower
                continue
            if response.status == 422 and start:
                _check(question, gains, fields)  # names the row in the whole batch
            yield self._checked(response)
            start += len(part)

    def _post(self, question: Question, gains: Array, fields: dict[str, Any]) -> Response:
        url = f"/v1/allocate/{question}"
        query = urlencode(
            {k: v if isinstance(v, str) else json.dumps(v) for k, v in fields.items()}
        )
        if len(query) <= _LONGEST_QUERY:
            url, media, body = f"{url}?{query}", "application/x-npy", b"".join(npy.write(gains))
        else:
            _check(question, gains, fields)  # JSON would turn NaN into null
            media = "application/json"
            body = orjson.dumps({"gamma": gains} | fields, option=orjson.OPT_SERIALIZE_NUMPY)
        return self._http.post(Message(url, media, "", [body]))

    def _checked(self, response: Response) -> dict[str, Any]:
        status = response.status
        try:
            reply: dict[str, Any] = orjson.loads(response.body)
            detail = reply["powers" if status == 200 else "detail"]
        except (ValueError, KeyError, TypeError):
            raise ServiceError(
                f"{self._http.name} answered {status}, but not as Fadepower does: "
                f"{shown(bytes(response.body[:99]))}. Check base_url.",
                status,
            ) from None
        if status == 200:
            return reply
        if status in (413, 422):
            raise InputError(detail)
        if status == 404 and "fadepower calibrate" in detail:
            raise MissingTableError(detail)
        raise ServiceError(detail, status)


def _plain(value: Any) -> Any:
    """Return NumPy values, and lists of them, as Python's own."""
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _check(question: Question, gains: Array, fields: dict[str, Any]) -> None:
    request = make_request(question, gains, fields)
    check_gains(request.layout.rows_of(gains), request)
