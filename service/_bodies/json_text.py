"""Read a JSON request. What is short is parsed in one step, and a long array a slice at a time.

A slice ends at a comma. Its entries are parsed as one flat list, and its brackets give the depth
of each comma. Those depths are all that the shape depends on, and they take one byte an entry.
"""

import json
import math
import re
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
import orjson

from allocators import InputError
from allocators._internal import FIELDS, MAX_BLOCKS, Field, Kind, Per, long_step, shown
from allocators._wire.limits import EntryLimit
from allocators._wire.npy import MOST_DIMENSIONS, Bytes
from service._fields import field_named, given_twice, respelled
from service._files import text
from service._files.text import LONGEST_ROW, SLICE
from service._types import Fields, Numbers

T = TypeVar("T")

_SHAPED = [name for name, field in FIELDS.items() if field.per not in (Per.REQUEST, Per.LIST)]
_ARRAY = re.compile(rb'"([\w -]{1,40})"\s*:\s*(?=\[)')
_MOST_ENTRIES = 6 * MAX_BLOCKS  # of all that is parsed in one step

# Strict JSON has no NaN or infinity. C++ and MATLAB write null for them, and R and Java strings.
_NOT_FINITE = r"[+-]?inf(?:inity)?|nan?"
_SPELT = re.compile(_NOT_FINITE, re.IGNORECASE | re.ASCII)
_QUOTED = re.compile(b'"(?i:%b)"' % _NOT_FINITE.encode())

_LONGEST_SLICE = 16 * SLICE
_COMMA, _OPENING = re.compile(rb","), re.compile(rb"[\[\s]{0,%d}" % SLICE)
_EMPTY = re.compile(rb"\[\s*\]")
_UNBRACKETED = bytes.maketrans(b"[]", b"  ")


def read(data: Bytes, limit: EntryLimit | None = None, *, nulls: bool = False) -> Fields:
    """Return the fields of a JSON object.

    A null in an array is NaN if `resources` may leave its block out, or if `nulls` says so.
    """
    if data[:2] != b'{"' and (encoding := text.encoding_of(data)) != "utf-8":
        data = b"".join(piece.encode() for piece in text.decoded(data, encoding))
    arrays: Fields = {}
    places: list[str] = []  # of nulls
    limit = limit or EntryLimit(None)
    rest = bytes(data) if len(data) <= SLICE else _take_arrays(data, arrays, limit, places)
    fields = _loads(rest)
    if not isinstance(fields, dict):
        raise InputError(
            f'The JSON is {shown(fields)}, but must be an object: {{"gamma": [1.2, 0.4]}}.'
        )
    if rest.count(b":") > len(fields):
        load_leniently(rest)  # orjson keeps the last of two equal keys without a word
    if not fields.keys() <= FIELDS.keys():
        fields = respelled(fields, FIELDS)
    limit.count_lists(fields)
    if b"null" in rest or _QUOTED.search(rest):  # either may stand for a number
        for name in _SHAPED:
            if fields.get(name) is not None and FIELDS[name].kind is not Kind.NAME:
                fields[name] = _with_numbers(fields[name], name, places)
    if places and not nulls and "resources" not in fields:
        raise _null_refused(places[0])
    return {name: arrays.get(name, value) for name, value in fields.items()} if arrays else fields


def _take_arrays(data: Bytes, arrays: Fields, limit: EntryLimit, nulls: list[str]) -> bytes:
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
        if name in _SHAPED and _is_long(data, searched):
            pieces.append(bytes(data[kept:searched]) + b"[]")
            arrays[name], kept = _read_in_slices(data, searched, name, FIELDS[name], limit, nulls)
            searched = kept
    if sum(map(len, pieces)) + len(data) - kept <= 2 * LONGEST_ROW:
        rest = b"".join([*pieces, data[kept:]])
        if rest.count(b",") + rest.count(b"[") <= _MOST_ENTRIES:
            return rest
    raise InputError(
        "The JSON has a long list that is no array field, or a field twice. The fields that take "
        f"arrays are: {', '.join(_SHAPED)}."
    )


# What is short enough to parse in one step.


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
    return _as_number(value)


def _as_number(entry: T) -> T | float:
    """Return what null or a string such as "-Inf" stands for, and any other entry as it is."""
    if isinstance(entry, str) and _SPELT.fullmatch(entry):
        return math.nan if entry.lower() == "na" else float(entry)
    return math.nan if entry is None else entry


def _null_refused(place: str) -> InputError:
    return InputError(
        f"{place} is null, which JSON writers send for NaN and infinity. For a block that is "
        'lost, write a gain of 0, or in dB the string "-Inf". For one that is not used, give it '
        "resources of 0."
    )


def _loads(data: bytes) -> object:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return load_leniently(data)


def load_leniently(data: bytes) -> object:
    """Take NaN and Infinity as Python writes them. The library knows where they may stand."""
    try:
        return json.loads(data.decode(errors="replace"), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        near = shown(error.doc[max(error.pos - 20, 0) : error.pos + 20])
        cause = f"{error.msg}, near {near}"
    except (RecursionError, ValueError):
        cause = "it is nested too deeply, or a number is too long"
    raise _malformed(cause)


def _malformed(cause: str) -> InputError:
    return InputError(
        f'The JSON is malformed: {cause}. Send an object like {{"gamma": [1.2, 0.4]}}.'
    )


def _without_repeats(pairs: list[tuple[str, object]]) -> Fields:
    fields: Fields = {}
    for name, value in pairs:
        if name in fields:
            raise given_twice(name, name)
        fields[name] = value
    return fields


# Long arrays, of any depth.


def _is_long(data: Bytes, start: int) -> bool:
    """Return whether the array that opens at `start` runs beyond one slice."""
    return _closing(bytes(data[start : start + SLICE]), 0) is None


def read_array(document: bytes, kinds: str, *, nulls: bool) -> Numbers:
    """Return a document that is one array, with entries of NumPy's `kinds`."""
    if _EMPTY.fullmatch(document):
        return np.empty(0)
    field = Field(Kind.NAME if kinds == "U" else Kind.NUMBER, Per.GAIN, "", booleans="b" in kinds)
    places: list[str] = []
    array, end = _read_in_slices(document, 0, "array", field, EntryLimit(None), places)
    if end < len(document):
        raise _malformed("there is more after the array")
    if places and not nulls:
        raise _null_refused(places[0])
    return array


def _read_in_slices(
    data: Bytes, start: int, name: str, field: Field, limit: EntryLimit, nulls: list[str]
) -> tuple[Numbers, int]:
    """Return the array that opens at `start`, and where it ends. Note its first null in `nulls`."""
    opening = _OPENING.match(data, start)
    assert opening is not None
    dimensions = opening[0].count(b"[")
    if dimensions > MOST_DIMENSIONS:
        raise _malformed(f"{name} is nested too deeply")
    parts: list[Numbers] = []
    commas, depth = bytearray(), 0  # the depth of the comma after each entry

    def place(index_in_slice: int) -> str:
        return _place(name, commas[: first + index_in_slice], dimensions)

    while True:
        piece, is_last = _slice(data, start, depth, name)
        first = len(commas)
        commas += _comma_depths(piece, depth, dimensions, name)
        limit.count(name, len(commas))
        values = cast(list[object], _loads(b"[%b]" % piece.translate(_UNBRACKETED)))
        if first + len(values) != len(commas):
            raise _malformed(f"{name} holds an object, or a text with a comma")
        parts.append(_as_array(values, field, place, nulls))
        if is_last:
            shape = _shape(commas[:-1], dimensions, name)
            return np.concatenate(parts).reshape(shape), start + len(piece)
        start, depth = start + len(piece) + 1, commas[-1]
        long_step()


def _slice(data: Bytes, start: int, depth: int, name: str) -> tuple[bytes, bool]:
    """Return the next slice, less the comma that follows it, and whether it ends the array."""
    comma = _COMMA.search(data, start + SLICE, start + _LONGEST_SLICE)
    piece = bytes(data[start : comma.start() if comma else start + _LONGEST_SLICE])
    end = _closing(piece, depth)
    if end is None and comma is None:
        raise InputError(f"The JSON is malformed: {name} is not closed. Send all of it.")
    return piece[:end], end is not None


def _closing(piece: bytes, depth: int) -> int | None:
    """Return the position after the bracket that brings the depth to 0, if there is one."""
    codes = np.frombuffer(piece, np.uint8)
    opens = codes == ord("[")
    brackets = np.flatnonzero(opens | (codes == ord("]")))
    closed = brackets[np.cumsum(np.where(opens[brackets], 1, -1)) == -depth]
    return int(closed[0]) + 1 if len(closed) else None


def _comma_depths(piece: bytes, depth: int, dimensions: int, name: str) -> bytes:
    """Return the depth of the comma after each entry, once sure that all entries are as deep."""
    codes = np.frombuffer(b",%b," % piece.translate(None, b" \t\r\n"), np.uint8)
    opens, closes = codes == ord("["), codes == ord("]")
    marks = np.flatnonzero(opens | closes | (codes == ord(",")))
    steps = opens[marks].astype(np.int32) - closes[marks]
    # An entry must stand between [ or a comma and ] or a comma, and nowhere else.
    holds_entry = (steps[:-1] >= 0) & (steps[1:] <= 0)
    if (holds_entry != (np.diff(marks) > 1)).any() or (closes[:-1] & opens[1:]).any():
        raise _malformed(f"{name} has an empty list, or a comma too many or too few")
    depths = depth + np.cumsum(steps)
    if (depths[:-1][holds_entry] != dimensions).any():
        raise InputError(
            f"{name} is ragged: its first entry is {dimensions} lists deep, and another is not. "
            "Give every row the same shape."
        )
    return np.asarray(depths[1:][steps[1:] == 0], np.uint8).tobytes()


def _shape(commas: bytearray, dimensions: int, name: str) -> list[int]:
    shape, depths = [commas.count(1) + 1], np.frombuffer(commas, np.uint8)
    for axis in range(1, dimensions):
        # Of the commas that are no deeper than this axis, the shallower ones end a list.
        own = depths[depths <= axis + 1]
        ends = np.append(own <= axis, True)
        length = int(ends.argmax()) + 1
        if len(ends) != length * np.count_nonzero(ends) or not ends[length - 1 :: length].all():
            lengths = np.diff(np.flatnonzero(ends), prepend=-1)
            odd = int(np.argmax(lengths != length))
            raise InputError(
                f"{_place(name, own[: odd * length].tobytes(), axis)} has {lengths[odd]} entries, "
                f"but {name}{'[0]' * axis} has {length} entries. Give every row the same length: "
                "pad the short ones, and give the padding resources of 0."
            )
        shape.append(length)
    return shape


def _place(name: str, commas: bytes | bytearray, dimensions: int) -> str:
    """Return the name and indices of the entry that follows commas of these depths."""
    for depth in range(1, dimensions + 1):
        name += f"[{commas.count(depth)}]"
        commas = commas[commas.rfind(depth) + 1 :]
    return name


def _as_array(
    values: list[object], field: Field, place: Callable[[int], str], nulls: list[str]
) -> Numbers:
    """Return the entries of one slice, or raise for the first that the field cannot hold."""
    allowed: set[type] = {int, float, bool} if field.booleans else {int, float}
    types, wanted = set(map(type, values)), "an ordinary number"
    if field.kind is Kind.NAME:
        allowed, wanted = {str}, "a name"
    elif not types <= allowed:
        if not nulls and None in values:
            nulls.append(place(values.index(None)))
        values = list(map(_as_number, values))
        types = set(map(type, values))
    if not types <= allowed:
        bad = next(i for i, value in enumerate(values) if type(value) not in allowed)
    elif field.kind is Kind.NAME:
        shared: dict[object, object] = {}  # equal names share one object
        return np.array(list(map(shared.setdefault, values, values)), object)
    else:
        try:
            is_whole = field.kind is Kind.INTEGER and float not in types
            return np.array(values, np.int64 if is_whole else np.float64)
        except OverflowError:
            bad = next(i for i, value in enumerate(values) if abs(cast(int, value)) >= 2**63)
    raise InputError(f"{place(bad)} is {shown(values[bad])}, but must be {wanted}.")
