"""What a client and the service agree on: routes, media types, and the fields of a reply."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from allocators._request.fields import Question
from allocators._results import Allocation, Threshold

JSON, NPY, NPZ, CSV = "application/json", "application/x-npy", "application/x-npz", "text/csv"
FORM = "application/x-www-form-urlencoded"
WARNING_HEADER = "Fadepower-Warning"

_NAMES = tuple(field.name for field in dataclasses.fields(Allocation))
_THRESHOLD_NAMES = tuple(field.name for field in dataclasses.fields(Threshold))
_IN_THRESHOLD = "threshold."


def route(question: Question) -> str:
    return "/v1/evaluate" if question is Question.EVALUATE else f"/v1/allocate/{question}"


def reply_fields(result: Allocation) -> dict[str, object]:
    """Return the fields that the result has. `outage` is always one of them."""
    fields = {
        name: value
        for name in _NAMES
        if (value := getattr(result, name)) is not None or name == "outage"
    }
    if result.threshold is not None:
        fields["threshold"] = {name: getattr(result.threshold, name) for name in _THRESHOLD_NAMES}
    return fields


def reply_arrays(result: Allocation) -> dict[str, NDArray[np.generic]]:
    """Return one array for each field. Arrays can neither nest nor be null."""
    fields = reply_fields(result)
    if fields.pop("threshold", None):
        for name in _THRESHOLD_NAMES:
            value = getattr(result.threshold, name)
            fields[_IN_THRESHOLD + name] = math.inf if value is None else value
    return {name: np.asarray(value) for name, value in fields.items() if value is not None}


def result_from_arrays(arrays: Mapping[str, NDArray[np.generic]]) -> Allocation:
    """Undo `reply_arrays`."""
    fields: dict[str, object] = {"outage": None}
    threshold: dict[str, object] = {}
    for name, array in arrays.items():
        value = array if array.ndim and name != "constellation" else array.tolist()
        if name.startswith(_IN_THRESHOLD):
            unbounded = not array.ndim and value == math.inf
            fields["threshold"] = threshold
            threshold[name.removeprefix(_IN_THRESHOLD)] = None if unbounded else value
        else:
            fields[name] = value
    return _result(fields)


def result_from_json(fields: dict[str, object]) -> Allocation:
    """Undo `reply_fields` after its trip through JSON, which writes infinity as null."""
    for name, value in fields.items():
        if type(value) is list and name != "constellation":
            fields[name] = _array(value)
        elif value is None and name != "outage":
            fields[name] = math.inf
        elif isinstance(value, dict):
            fields[name] = {k: _array(v) if type(v) is list else v for k, v in value.items()}
    return _result(fields)


def _array(values: list[object]) -> NDArray[np.generic]:
    array = np.array(values)
    if array.dtype.hasobject:
        array = np.nan_to_num(array.astype(float), nan=math.inf)
    return array


def _result(fields: dict[str, object]) -> Allocation:
    """Fields from a later release are passed over."""
    if isinstance(threshold := fields.get("threshold"), dict):
        fields["threshold"] = Threshold(*(threshold[name] for name in _THRESHOLD_NAMES))
    return Allocation(**{name: value for name, value in fields.items() if name in _NAMES})  # type: ignore[arg-type]
