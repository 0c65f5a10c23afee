"""What a client and the service agree on: routes, media types, and the fields of a reply."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import orjson
from numpy.typing import NDArray

from allocators._request.fields import Question
from allocators._results import Allocation, Threshold
from allocators._wire import npz
from allocators._wire.npy import Bytes

JSON, NPY, NPZ, CSV = "application/json", "application/x-npy", "application/x-npz", "text/csv"
FORM = "application/x-www-form-urlencoded"
WARNING_HEADER = "Fadepower-Warning"

_NAMES = tuple(field.name for field in dataclasses.fields(Allocation))
_THRESHOLD_NAMES = tuple(field.name for field in dataclasses.fields(Threshold))
_IN_THRESHOLD = "threshold."
_TEXTS = ("constellation", "warnings")  # whose lists stay lists


def route(question: Question) -> str:
    return "/v1/evaluate" if question is Question.EVALUATE else f"/v1/allocate/{question}"


def reply_fields(result: Allocation, warnings: Sequence[str]) -> dict[str, object]:
    """Return the fields that the result has. `outage` is always one of them."""
    fields = {
        name: value
        for name in _NAMES
        if (value := getattr(result, name)) is not None or name == "outage"
    }
    if result.threshold is not None:
        fields["threshold"] = {name: getattr(result.threshold, name) for name in _THRESHOLD_NAMES}
    if warnings:
        fields["warnings"] = warnings
    return fields


def write_npz(result: Allocation, warnings: Sequence[str] = ()) -> list[Bytes]:
    """Return a reply with one array for each field. Arrays can neither nest nor be null."""
    fields = reply_fields(result, warnings)
    if fields.pop("threshold", None):
        for name in _THRESHOLD_NAMES:
            value = getattr(result.threshold, name)
            fields[_IN_THRESHOLD + name] = math.inf if value is None else value
    return npz.write({k: np.asarray(v) for k, v in fields.items() if v is not None})


def read_reply(body: Bytes) -> tuple[Allocation, list[str]]:
    """Return the result and the warnings in JSON or an .npz, less any fields of later releases."""
    fields = _from_npz(body) if body[:4] == npz.MAGIC else _from_json(body)
    if isinstance(threshold := fields.get("threshold"), dict):
        fields["threshold"] = Threshold(*(threshold[name] for name in _THRESHOLD_NAMES))
    known = {name: value for name, value in fields.items() if name in _NAMES}
    return Allocation(**known), fields.get("warnings", [])  # type: ignore[arg-type, return-value]


def _from_npz(body: Bytes) -> dict[str, object]:
    fields: dict[str, object] = {"outage": None}
    threshold: dict[str, object] = {}
    small = len(body) // 16  # an array that is kept must not keep a far larger reply in memory
    for name, array in npz.Archive(body).arrays(checksum=False).items():
        if not array.ndim or name in _TEXTS:
            value = array.tolist()
        else:
            value = array if array.nbytes > small and array.flags.behaved else array.copy()
        if name.startswith(_IN_THRESHOLD):
            unbounded = not array.ndim and value == math.inf
            fields["threshold"] = threshold
            threshold[name.removeprefix(_IN_THRESHOLD)] = None if unbounded else value
        else:
            fields[name] = value
    return fields


def _from_json(body: Bytes) -> dict[str, object]:
    """JSON has null for infinity."""
    fields: dict[str, object] = orjson.loads(body)
    for name, value in fields.items():
        if type(value) is list and name not in _TEXTS:
            fields[name] = _array(value)
        elif value is None and name not in ("outage", "warnings"):
            fields[name] = math.inf
        elif isinstance(value, dict):
            fields[name] = {k: _array(v) if type(v) is list else v for k, v in value.items()}
    return fields


def _array(values: list[object]) -> NDArray[np.generic]:
    array = np.array(values)
    return np.nan_to_num(array.astype(float), nan=math.inf) if array.dtype.hasobject else array
