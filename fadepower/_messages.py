"""Choose how a request travels, and read the answer.

Release 0.1 reads no .npz, and applies an N x 1 option by block when N = B. So options with
several axes travel as .npz alone, which it refuses, and all else in the forms that it knows.
"""

import json
from collections.abc import Mapping
from typing import TypeAlias, cast
from urllib.parse import urlencode

import numpy as np
import orjson
from numpy.typing import NDArray

from allocators import Allocation, InputError, MissingTableError
from allocators._request import arrays, checks, entries
from allocators._request.fields import FIELDS, Kind, Per, Question
from allocators._types import Array
from allocators._warnings import warn
from allocators._wire import npy, npz, protocol
from allocators._wire.protocol import JSON, NPY, NPZ
from fadepower._errors import ServiceError
from fadepower._transport import Message, Response

Option: TypeAlias = bool | int | float | str | NDArray[np.generic]
"""The value of a field, in a form that can be sent."""

_ACCEPT = f"{NPZ}, {JSON};q=0.5"
_WARNING_HEADER = protocol.WARNING_HEADER.lower().encode()
_MOST_AS_JSON = 768  # entries; up to here, text is quicker than a zip archive
_FEWEST_NARROWED = 1024
_LONGEST_QUERY = 4000  # proxies refuse far longer ones


def plain_options(fields: Mapping[str, object]) -> dict[str, Option] | None:
    """Return all options plain; None if one is masked, or wrong in a way that cannot be sent."""
    try:
        return {name: plain(name, value) for name, value in fields.items()}
    except (InputError, KeyError):
        return None


def plain(name: str, value: object) -> Option:
    """Return an option as Python's own number or name, or as an array in the caller's shape."""
    field = FIELDS[name]
    if field.kind is Kind.NAME:
        return value if type(value) is str else _names(name, value)
    if type(value) is np.ndarray and value.dtype.char in "dl" and 0 < value.ndim < 9 and value.size:
        return value
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return value
    array = arrays.numbers(name, value, booleans=field.booleans)
    if array.dtype.kind not in "biu":
        array = arrays.reals(name, array)
    return array if array.ndim else cast(float, array.item())


def _names(name: str, value: object) -> str | NDArray[np.str_]:
    names = entries.names(name, value) if FIELDS[name].per is not Per.REQUEST else None
    distinct = names.distinct if names else (checks.unwrapped(value),)
    for entry in distinct:
        if not isinstance(entry, str):
            place = names.subscripts()[entry] if names else ""
            raise InputError(f"{name}{place} is {checks.shown(entry)}, but must be a name.")
    if names is None or not names.places.ndim:
        return str(distinct[0])
    return np.array(distinct).take(names.places)


def size(gains: Array, options: Mapping[str, Option]) -> int:
    """Return the bytes in a request's arrays."""
    return gains.nbytes + sum(v.nbytes for v in options.values() if type(v) is np.ndarray)


def quickest(question: Question, gains: Array, options: Mapping[str, Option]) -> Message:
    """Return the message for plain options."""
    target, listed = protocol.route(question), _entries_as_text(options)
    if not gains.size:  # only an .npz keeps the shapes of empty arrays
        listed = None
    if listed is not None and listed + gains.size <= _MOST_AS_JSON:
        body = orjson.dumps({"gamma": gains, **options}, default=np.ndarray.tolist)
        if b"null" not in body:  # which is what orjson makes of NaN and infinity
            return Message(target, JSON, "*/*", [body])
    if listed is not None and listed <= _LONGEST_QUERY:
        query = urlencode({k: v if type(v) is str else _json(v) for k, v in options.items()})
        if len(query) <= _LONGEST_QUERY:  # a .npy needs no checksum, which takes a while
            return Message(f"{target}?{query}", NPY, _ACCEPT, npy.write(gains))
    arrays = {"gamma": gains} | {name: _narrowed(np.asarray(v)) for name, v in options.items()}
    return Message(target, NPZ, _ACCEPT, npz.write(arrays))


def _narrowed(array: NDArray[np.generic]) -> NDArray[np.generic]:
    """Return counts in the fewest bytes. As doubles, a slot's resources are half of its request."""
    if array.size < _FEWEST_NARROWED or array.dtype.kind not in "if":
        return array
    if not 0 <= array.min() <= (most := array.max()) < 2**32:
        return array
    narrow = array.astype(np.min_scalar_type(int(most)))
    return array if np.count_nonzero(narrow != array) else narrow


def without_npz(question: Question, gains: Array, options: Mapping[str, Option]) -> Message | None:
    """Return the message for release 0.1; None if that could misread it."""
    if _entries_as_text(options) is None:
        return None
    body = _json({"gamma": gains, **options}).encode()
    return Message(protocol.route(question), JSON, "*/*", [body])


def _entries_as_text(options: Mapping[str, Option]) -> int | None:
    """Return how many entries the options' arrays have; None if they must travel as .npz."""
    count = 0
    for value in options.values():
        if type(value) is np.ndarray:
            if value.ndim > 1 or (value.dtype.kind == "U" and not "".join(value).isprintable()):
                return None
            count += value.size
        elif type(value) is str and not value.isprintable():
            return None
    return count


def _json(value: object) -> str:
    return json.dumps(value, default=np.ndarray.tolist, separators=(",", ":"))


def result(response: Response, service: str) -> Allocation:
    """Return the result in a response, and warn or raise as the library would."""
    status, body = response.status, response.body
    try:
        if status == 200:
            answer, warnings = protocol.read_reply(body)
        else:
            warnings, detail = [], str(orjson.loads(body)["detail"])
    except (ValueError, KeyError, TypeError, AttributeError):
        start = checks.shown(bytes(body[:99]).decode(errors="replace"))
        raise ServiceError(
            f"{service} answered {status}, but not as Fadepower does: {start}. Check base_url.",
            status,
        ) from None
    # The headers hold the same warnings, but only in ASCII.
    for warning in warnings or response.header(_WARNING_HEADER):
        warn(warning)
    if status == 200:
        return answer
    if status in (413, 422):
        raise InputError(detail)
    if status == 404 and "fadepower calibrate" in detail:
        raise MissingTableError(detail)
    raise ServiceError(detail, status)
