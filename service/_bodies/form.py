"""Read fields that come as text: from a form, a query string or command-line flags."""

import re
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import unquote_to_bytes

import numpy as np

from allocators import InputError
from allocators._internal import MAX_BLOCKS, Field, Kind, Per, shown, unknown
from allocators._wire.limits import EntryLimit
from allocators._wire.npy import Bytes
from service._bodies import json_text
from service._fields import field_named, given_twice
from service._files.csv import syntax
from service._files.text import SLICE
from service._types import Fields

_PAIR_END = re.compile(rb"&")
_LOST_PLUS = re.compile(r"(?<=[\d.][eE]) (?=\d)")  # a form turns the + of 1e+05 into a space
_BETWEEN = re.compile(r"\s*,\s*|\s+")
_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
_BOOLEANS = {"true": True, "false": False}
_FLAGS = _BOOLEANS | {"1": True, "yes": True, "0": False, "no": False}


def read(data: Bytes, known: Mapping[str, Field], max_gains: int | None = None) -> Fields:
    """Return the fields of `name=value&...`."""
    return convert(_pairs(data), known, max_gains)


def convert(
    pairs: Iterable[tuple[str, bytes]], known: Mapping[str, Field], max_gains: int | None = None
) -> Fields:
    """Give each text the type of its field. Lists are comma-separated, repeated, or JSON."""
    fields: Fields = {}
    limit = EntryLimit(max_gains)
    spellings: dict[str, str] = {}
    for spelt, raw in pairs:
        name = field_named(spelt, known)
        if name not in known:
            raise unknown("The field", name, known)
        if spellings.setdefault(name, spelt) != spelt:
            raise given_twice(spellings[name], spelt)
        value = _value(name, known[name], raw, limit)
        if name not in fields:
            fields[name] = value
        elif known[name].per is not Per.REQUEST and not isinstance(value, list | np.ndarray):
            earlier = fields[name]
            fields[name] = earlier = earlier if isinstance(earlier, list) else [earlier]
            earlier.append(value)
        else:
            raise given_twice(spelt, spelt)
    limit.count_lists(fields)
    return fields


def _pairs(data: Bytes) -> Iterator[tuple[str, bytes]]:
    start = 0
    for _ in range(2 * MAX_BLOCKS):
        end = _PAIR_END.search(data, start)
        stop = end.start() if end else len(data)
        if stop > start:
            name, equals, _rest = bytes(data[start : min(start + 200, stop)]).partition(b"=")
            label = _unquoted(name).decode(errors="replace")
            if not equals:
                raise InputError(
                    f"{shown(label)} is not name=value. For a file of gains, send the "
                    "header Content-Type: text/csv, application/x-npy or application/x-npz."
                )
            yield label.removesuffix("[]"), _unquoted(data[start + len(name) + 1 : stop])
        if end is None:
            return
        start = end.end()
    raise InputError("The form has too many fields. Give a list as gamma=1,2,3.")


def _unquoted(data: Bytes) -> bytes:
    pieces, start = [], 0
    while start < len(data):
        piece = bytes(data[start : start + SLICE])
        if len(piece) == SLICE and (escape := piece.find(b"%", -2)) > 0:
            piece = piece[:escape]
        pieces.append(unquote_to_bytes(piece.replace(b"+", b" ")))
        start += len(piece)
    return b"".join(pieces)


def _value(name: str, field: Field, raw: bytes, limit: EntryLimit) -> object:
    kind = field.kind
    if raw[:100].lstrip().startswith(b"[") and kind is not Kind.FLAG:
        document = b'{"%b":%b}' % (name.encode(), _with_pluses(raw))
        fields = json_text.read(document, limit, nulls=True)
        if len(fields) == 1:
            return fields[name]
    value = raw[: 64 * MAX_BLOCKS + 1].decode(errors="replace").strip()
    if len(raw) > 64 * MAX_BLOCKS or value.count(",") >= MAX_BLOCKS:
        raise InputError(
            f"{name} is longer than the {MAX_BLOCKS} blocks of a codeword. Give a longer list "
            "as JSON, in brackets, and a batch with one codeword a row."
        )
    if kind is Kind.FLAG:
        if value.lower() not in _FLAGS:
            raise InputError(f"{name} is {shown(value)}, but must be true or false.")
        return _FLAGS[value.lower()]
    if kind is Kind.NAME:
        return value.split(",") if "," in value and field.per is not Per.REQUEST else value
    words = _BETWEEN.split(_LOST_PLUS.sub("+", value))
    if "," in value and len(words) != value.count(",") + 1:
        raise InputError(f"{name} mixes commas and spaces. Use commas, and decimal points.")
    entries = [_entry(word, kind) for word in words]
    return entries[0] if len(entries) == 1 else entries


def _entry(word: str, kind: Kind) -> object:
    """What is not a number or a boolean stays text, for the checks to refuse by name and index."""
    if kind is Kind.INTEGER and _INTEGER.fullmatch(word):
        return int(word)
    number = syntax.number(word)
    return _BOOLEANS.get(word.lower(), word) if number is None else number


def _with_pluses(raw: bytes) -> bytes:
    pieces = []
    for start in range(0, len(raw), SLICE):
        # What stands to either side of a slice shows whether a space in it was a plus.
        before = min(start, 2)
        around = raw[start - before : start + SLICE + 1].decode("latin-1")
        if "e " in around or "E " in around:
            around = _LOST_PLUS.sub("+", around)
        pieces.append(around[before : before + SLICE].encode("latin-1"))
    return b"".join(pieces)
