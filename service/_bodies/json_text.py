"""Read a JSON request, and write a JSON reply. Long arrays are handled in slices."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import orjson

from allocators import Allocation, InputError
from allocators._internal import FIELDS, MAX_BLOCKS, Kind, Per, shown
from allocators._wire import reply
from allocators._wire.npy import MOST_DIMENSIONS, Bytes
from allocators._wire.tally import Tally, entries
from service._bodies import json_arrays
from service._bodies.json_parser import (
    as_number,
    has_stand_ins,
    load_leniently,
    loads,
    null_refused,
)
from service._files import text
from service._files.spelling import field_named, given_twice, respelled
from service._files.text import LONGEST_ROW, SLICE
from service._types import Fields

_SHAPED = [name for name, field in FIELDS.items() if field.per not in (Per.REQUEST, Per.LIST)]
_ARRAY = re.compile(rb'"([\w -]{1,40})"\s*:\s*(?=\[)')
_MOST_ENTRIES = 6 * MAX_BLOCKS  # of all that is parsed in one step
_REPLY_SLICE = 1 << 14


def read(
    data: Bytes, max_gains: int | None = None, tally: Tally | None = None, *, nulls: bool = False
) -> Fields:
    """Return the fields of a JSON object. `tally` is the request's, if this is a part of one.

    A null in an array is NaN if `resources` may leave its block out, or if `nulls` says so.
    """
    if data[:2] != b'{"' and (encoding := text.encoding_of(data)) != "utf-8":
        data = b"".join(piece.encode() for piece in text.decoded(data, encoding))
    arrays: Fields = {}
    places: list[str] = []  # of nulls
    tally = tally or Tally(max_gains)
    rest = bytes(data) if len(data) <= SLICE else _take_arrays(data, arrays, tally, places)
    fields = loads(rest)
    if not isinstance(fields, dict):
        raise InputError(
            f'The JSON is {shown(fields)}, but must be an object: {{"gamma": [1.2, 0.4]}}.'
        )
    if rest.count(b":") > len(fields):
        load_leniently(rest)  # orjson keeps the last of two equal keys without a word
    if not fields.keys() <= FIELDS.keys():
        fields = respelled(fields, FIELDS)
    tally.count_lists(fields)
    if has_stand_ins(rest):
        for name in _SHAPED:
            if fields.get(name) is not None and FIELDS[name].kind is not Kind.NAME:
                fields[name] = _with_numbers(fields[name], name, places)
    if places and not nulls and "resources" not in fields:
        raise null_refused(places[0])
    return {name: arrays.get(name, value) for name, value in fields.items()} if arrays else fields


def _with_numbers(value: object, place: str, nulls: list[str], depth: int = 0) -> object:
    if isinstance(value, list) and depth <= MOST_DIMENSIONS:
        return [
            entry
            if type(entry) is float
            else _with_numbers(entry, f"{place}[{i}]", nulls, depth + 1)
            for i, entry in enumerate(value)
        ]
    if value is None and not nulls:
        nulls.append(place)
    return as_number(value)


def _take_arrays(data: Bytes, arrays: Fields, tally: Tally, nulls: list[str]) -> bytes:
    """Move the long arrays into `arrays`, and return the JSON that is left."""
    pieces: list[bytes] = []
    kept = searched = 0
    for _ in FIELDS:
        match = _ARRAY.search(data, searched, kept + LONGEST_ROW)
        if match is None:
            break
        name, searched = field_named(match[1].decode(), FIELDS), match.end()
        if name in arrays:
            raise given_twice(name, match[1].decode())
        if name in _SHAPED and json_arrays.is_long(data, searched):
            pieces.append(bytes(data[kept:searched]) + b"[]")
            arrays[name], kept = json_arrays.read(data, searched, name, FIELDS[name], tally, nulls)
            searched = kept
    if sum(map(len, pieces)) + len(data) - kept <= 2 * LONGEST_ROW:
        rest = b"".join([*pieces, data[kept:]])
        if rest.count(b",") + rest.count(b"[") <= _MOST_ENTRIES:
            return rest
    raise InputError(
        "The JSON has a long list that is no array field, or a field twice. The fields that take "
        f"arrays are: {', '.join(_SHAPED)}."
    )


def write(result: Allocation, warnings: Sequence[str] = ()) -> Iterator[bytes]:
    """Yield the reply to an allocation."""
    fields = reply.to_fields(result)
    if warnings:  # half of a surrogate pair, as a file's name may hold, is not JSON
        fields["warnings"] = [each.encode(errors="replace").decode() for each in warnings]
    if result.powers.size <= _REPLY_SLICE:
        yield _dumps(fields)
    else:
        yield from _sliced(fields)


def _sliced(value: object) -> Iterator[bytes]:
    if isinstance(value, dict):
        for i, (name, entry) in enumerate(value.items()):
            yield b'%b"%b":' % (b"," if i else b"{", name.encode())
            yield from _sliced(entry)
        yield b"}"
    elif isinstance(value, list | np.ndarray) and (size := entries(value)) > _REPLY_SLICE:
        step = _REPLY_SLICE * len(value) // size
        for start in range(0, len(value), step or 1):
            yield b"," if start else b"["
            if step:
                yield _dumps(value[start : start + step])[1:-1]
            else:
                yield from _sliced(value[start])
        yield b"]"
    else:
        yield _dumps(value)


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, default=np.ascontiguousarray, option=orjson.OPT_SERIALIZE_NUMPY)
