"""A client for a running service, with the library's three calls and result objects."""

import dataclasses
import json
import os
import time
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypedDict, Unpack
from urllib.parse import urlencode

import httpx
import numpy as np
import orjson
from numpy.typing import ArrayLike

from allocators import (
    Allocation,
    FadepowerError,
    InputError,
    MissingTableError,
    Threshold,
)
from allocators._internal import (
    MAX_GAINS,
    MAX_SEED,
    Array,
    Question,
    check_values,
    layout,
    power_gains,
    seed_from_row,
    shown,
    whole,
)
from service._codecs import npy

__all__ = ["Client", "ServiceError"]

_LONGEST_QUERY = 4000  # proxies refuse far longer ones
_PER_CODEWORD = ("powers", "mean_power", "mutual_information", "outage")


class ServiceError(FadepowerError):
    """The service could not be reached, or refused for a reason other than the input.

    Attributes:
        status: The HTTP status; None if there was no reply.
    """

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.status = status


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
        headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
        self._http = httpx.Client(base_url=base_url, headers=headers, timeout=timeout)
        self._timeout = timeout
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
        blocks, batch = layout(gains.shape, fields.get("blocks"))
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
            if response.status_code == 413 and len(part) > 1:
                self._max_gains = part.size // 2  # this service's limit is lower
                continue
            if response.status_code == 422 and start:
                check_values(gains)  # names the row in the whole batch
            yield self._checked(response)
            start += len(part)

    def _post(self, question: Question, gains: Array, fields: dict[str, Any]) -> httpx.Response:
        url = f"/v1/allocate/{question}"
        query = urlencode(
            {k: v if isinstance(v, str) else json.dumps(v) for k, v in fields.items()}
        )
        if len(query) <= _LONGEST_QUERY:
            url, media, body = f"{url}?{query}", "application/x-npy", b"".join(npy.write(gains))
        else:
            check_values(gains)  # JSON would turn NaN into null
            media = "application/json"
            body = orjson.dumps({"gamma": gains} | fields, option=orjson.OPT_SERIALIZE_NUMPY)
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                response = self._http.post(url, content=body, headers={"Content-Type": media})
            except httpx.HTTPError as error:
                raise ServiceError(
                    f"No answer from {self._http.base_url}: {error or type(error).__name__}. Check "
                    "that `fadepower serve` runs there, or raise timeout."
                ) from error
            wait = response.headers.get("Retry-After", "")
            if (
                response.status_code != 503
                or not wait.isdigit()
                or time.monotonic() + int(wait) > deadline
            ):
                return response
            time.sleep(max(int(wait), 0.1))

    def _checked(self, response: httpx.Response) -> dict[str, Any]:
        status = response.status_code
        try:
            reply: dict[str, Any] = orjson.loads(response.content)
            detail = reply["powers" if status == 200 else "detail"]
        except (ValueError, KeyError, TypeError):
            raise ServiceError(
                f"{self._http.base_url} answered {status}, but not as Fadepower does: "
                f"{shown(response.text)}. Check base_url.",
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


def _result(reply: dict[str, Any]) -> Allocation:
    """Return a reply as a result. Fields from a later release are passed over."""
    known = _known(Allocation, reply)
    known |= {k: np.array(known[k]) for k in _PER_CODEWORD if isinstance(known[k], list)}
    if "threshold" in known:
        known["threshold"] = Threshold(**_known(Threshold, known["threshold"]))
    return Allocation(**known)


def _known(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    return {f.name: fields[f.name] for f in dataclasses.fields(kind) if f.name in fields}
