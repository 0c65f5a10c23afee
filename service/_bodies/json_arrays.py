"""Read a long JSON array of any depth, a slice at a time.

A slice ends at a comma. Its entries are parsed as one flat list, and its brackets give the depth
of each comma. Those depths are all that the shape depends on, and they take one byte an entry.
"""

import re
from typing import cast

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import Field, Kind, Per, shown
from allocators._wire import npy
from allocators._wire.npy import Bytes
from allocators._wire.tally import Tally
from service._bodies.json_parser import as_number, loads, malformed, null_refused
from service._files.text import SLICE
from service._types import Numbers

Entry = float | str | None

_LONGEST_SLICE = 16 * SLICE
_COMMA, _OPENING = re.compile(rb","), re.compile(rb"[\[\s]{0,%d}" % SLICE)
_EMPTY = re.compile(rb"\[\s*\]")
_UNBRACKETED = bytes.maketrans(b"[]", b"  ")


def is_long(data: Bytes, start: int) -> bool:
    """Return whether the array that opens at `start` runs beyond one slice."""
    return _closing(bytes(data[start : start + SLICE]), 0) is None


def whole(document: bytes, kinds: str, *, nulls: bool) -> Numbers:
    """Return a document that is one array, with entries of NumPy's `kinds`."""
    if _EMPTY.fullmatch(document):
        return np.empty(0)
    field = Field(Kind.NAME if kinds == "U" else Kind.NUMBER, Per.GAIN, "", booleans="b" in kinds)
    places: list[str] = []
    array, end = read(document, 0, "array", field, Tally(None), places)
    if end < len(document):
        raise malformed("there is more after the array")
    if places and not nulls:
        raise null_refused(places[0])
    return array


def read(
    data: Bytes, start: int, name: str, field: Field, tally: Tally, nulls: list[str]
) -> tuple[Numbers, int]:
    """Return the array that opens at `start`, and where it ends. Note its first null in `nulls`."""
    opening = _OPENING.match(data, start)
    assert opening is not None
    dimensions = opening[0].count(b"[")
    if dimensions > npy.MOST_DIMENSIONS:
        raise malformed(f"{name} is nested too deeply")
    entries, commas, depth = _Entries(field), [], 0
    while True:
        piece, is_last = _slice(data, start, depth, name)
        commas.append(_comma_depths(piece, depth, dimensions, name))
        tally.count(name, entries.count + len(commas[-1]))
        values = cast(list[Entry], loads(b"[%b]" % piece.translate(_UNBRACKETED)))
        entries.add(values, len(commas[-1]), name)
        if is_last:
            shape = _shape(np.concatenate(commas)[:-1], dimensions, name)
            if entries.first_null is not None:
                nulls.append(_place(name, entries.first_null, shape))
            return entries.joined(shape, name), start + len(piece)
        start, depth = start + len(piece) + 1, int(commas[-1][-1])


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


def _comma_depths(piece: bytes, depth: int, dimensions: int, name: str) -> NDArray[np.uint8]:
    """Return the depth of the comma after each entry, once sure that all entries are as deep."""
    codes = np.frombuffer(b",%b," % piece.translate(None, b" \t\r\n"), np.uint8)
    opens, closes = codes == ord("["), codes == ord("]")
    marks = np.flatnonzero(opens | closes | (codes == ord(",")))
    steps = opens[marks].astype(np.int32) - closes[marks]
    # An entry must stand between [ or a comma and ] or a comma, and nowhere else.
    holds_entry = (steps[:-1] >= 0) & (steps[1:] <= 0)
    if (holds_entry != (np.diff(marks) > 1)).any() or (closes[:-1] & opens[1:]).any():
        raise malformed(f"{name} has an empty list, or a comma too many or too few")
    depths = depth + np.cumsum(steps)
    if (depths[:-1][holds_entry] != dimensions).any():
        raise InputError(
            f"{name} is ragged: its first entry is {dimensions} lists deep, and another is not. "
            "Give every row the same shape."
        )
    return np.asarray(depths[1:][steps[1:] == 0], np.uint8)


def _shape(commas: NDArray[np.uint8], dimensions: int, name: str) -> tuple[int, ...]:
    shape = [int(np.count_nonzero(commas == 1)) + 1]
    for axis in range(1, dimensions):
        # Of the commas that are no deeper than this axis, the shallower ones end a list.
        ends = np.append(commas[commas <= axis + 1] <= axis, True)
        length = int(ends.argmax()) + 1
        if len(ends) != length * np.count_nonzero(ends) or not ends[length - 1 :: length].all():
            lengths = np.diff(np.flatnonzero(ends), prepend=-1)
            odd = int(np.argmax(lengths != length))
            raise InputError(
                f"{_place(name, odd, shape)} has {lengths[odd]} entries, but "
                f"{_place(name, 0, shape)} has {length} entries. Give every row the same length: "
                "pad the short ones, and give the padding resources of 0."
            )
        shape.append(length)
    return tuple(shape)


def _place(name: str, index: int, shape: tuple[int, ...] | list[int]) -> str:
    return name + "".join(f"[{i}]" for i in np.unravel_index(index, shape))


class _Entries:
    """The entries so far. A bad one is kept until the shape can say where it stands."""

    def __init__(self, field: Field) -> None:
        self.count = 0
        self.first_null: int | None = None
        self._kind = field.kind
        self._types: set[type] = {str} if field.kind is Kind.NAME else {int, float}
        if field.booleans:
            self._types.add(bool)
        self._parts: list[Numbers] = []
        self._names: dict[Entry, Entry] = {}
        self._bad: tuple[int, object] | None = None

    def add(self, values: list[Entry], expected: int, name: str) -> None:
        if len(values) != expected:
            raise malformed(f"{name} holds an object, or a text with a comma")
        if self._bad is None:
            types = set(map(type, values))
            if not types <= self._types and self._kind is not Kind.NAME:
                if self.first_null is None and None in values:
                    self.first_null = self.count + values.index(None)
                values = [as_number(value) for value in values]
                types = set(map(type, values))
            if types <= self._types:
                self._parts.append(self._array(values, types))
            else:
                i = next(i for i, value in enumerate(values) if type(value) not in self._types)
                self._bad = self.count + i, values[i]
        self.count += len(values)

    def _array(self, values: list[Entry], types: set[type]) -> Numbers:
        if self._kind is Kind.NAME:  # equal names share one object
            return np.array(list(map(self._names.setdefault, values, values)), dtype=object)
        try:
            whole = self._kind is Kind.INTEGER and float not in types
            return np.array(values, dtype=np.int64 if whole else np.float64)
        except OverflowError:
            i = next(i for i, value in enumerate(values) if abs(cast(int, value)) >= 2**63)
            self._bad = self.count + i, values[i]
            return np.empty(0)

    def joined(self, shape: tuple[int, ...], name: str) -> Numbers:
        if self._bad is not None:
            index, value = self._bad
            wanted = "a name" if self._kind is Kind.NAME else "an ordinary number"
            raise InputError(
                f"{_place(name, index, shape)} is {shown(value)}, but must be {wanted}."
            )
        return np.concatenate(self._parts).reshape(shape)
