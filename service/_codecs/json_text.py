"""Read a JSON request, and write a JSON reply. Large matrices are handled in slices."""

import dataclasses
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from allocators import Allocation, InputError
from allocators._internal import GAIN_FIELDS, MAX_BLOCKS, Array, check_size, numbers, ragged, shown
from service._codecs import text
from service._codecs.text import LONGEST_ROW, SLICE, Bytes

_MATRIX = re.compile(rb'"(%s)"\s*:\s*\[\s*(?=\[)' % "|".join(GAIN_FIELDS).encode())
_ROW_END, _MATRIX_END = re.compile(rb"\]"), re.compile(rb"\]\s*\]")
_AFTER_ROW = re.compile(rb"\s*([,\]])")
_MOST_ENTRIES = 6 * MAX_BLOCKS  # every field that takes a list, at full length
_REPLY_SLICE = 1 << 14


def read(data: Bytes, max_gains: int | None = None) -> dict[str, Any]:
    """Return the fields of a JSON object."""
    if data[:2] != b'{"' and (encoding := text.encoding_of(data)) != "utf-8":
        data = b"".join(piece.encode() for piece in text.decoded(data, encoding))
    matrices: dict[str, Array] = {}
    rest = bytes(data) if len(data) <= SLICE else _take_matrices(data, matrices, max_gains)
    fields = loads(rest)
    if not isinstance(fields, dict):
        raise InputError(
            f'The JSON is {shown(fields)}, but must be an object: {{"gamma": [1.2, 0.4]}}.'
        )
    if rest.count(b":") > len(fields):
        _load_leniently(rest)  # orjson keeps the last of two equal keys without a word
    return fields | matrices if matrices else fields


def loads(data: bytes) -> Any:
    if len(data) > _MOST_ENTRIES and data.count(b",") + data.count(b"[") > _MOST_ENTRIES:
        raise _too_long()
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return _load_leniently(data)


def _load_leniently(data: bytes) -> Any:
    """Let NaN and infinity through, so that the checks can say in which field they are."""
    try:
        return json.loads(data.decode(errors="replace"), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        near = shown(error.doc[max(error.pos - 20, 0) : error.pos + 20])
        cause = f"{error.msg}, near {near}"
    except (RecursionError, ValueError):
        cause = "it is nested too deeply, or a number is too long"
    raise InputError(
        f'The JSON is malformed: {cause}. Send an object like {{"gamma": [1.2, 0.4]}}.'
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"The field {shown(name)} is given twice. Give it once.")
        fields[name] = value
    return fields


def _too_long() -> InputError:
    return InputError(
        f"gamma, or another list, is longer than the {MAX_BLOCKS} blocks of a codeword. "
        "Give a batch as a matrix with one codeword a row."
    )


def _take_matrices(data: Bytes, matrices: dict[str, Array], max_gains: int | None) -> bytes:
    """Move the matrices of gains into `matrices`, and return the JSON that is left."""
    pieces: list[bytes] = []
    position = 0
    while len(pieces) < 4 and (match := _MATRIX.search(data, position, position + LONGEST_ROW)):
        name = match[1].decode()
        pieces.append(bytes(data[position : match.start()]) + b'"%s":0' % match[1])
        matrices[name], position = _matrix(data, match.end(), name, max_gains)
    if len(data) - position > 2 * LONGEST_ROW:
        raise _too_long()
    return b"".join([*pieces, data[position:]])


def _matrix(data: Bytes, start: int, name: str, max_gains: int | None) -> tuple[Array, int]:
    """Return the matrix whose first row opens at `start`, and where it ends."""
    parts: list[Array] = []
    count, finished = 0, False
    while not finished:
        cut = _ROW_END.search(data, start + SLICE, start + LONGEST_ROW)
        stop = cut.end() if cut else min(start + LONGEST_ROW, len(data))
        if end := _MATRIX_END.search(data, start, stop):
            stop = end.start() + 1
        rows = loads(b"[%b]" % bytes(data[start:stop]))
        after = _AFTER_ROW.match(data, stop)
        if after is None or not rows:
            raise InputError(f"The JSON is malformed: {name} is not closed. Send all of it.")
        width = parts[0].shape[1] if parts else len(rows[0])
        if not isinstance(rows[0], list) or len(rows[0]) != width:
            raise ragged(name, count, rows[0], width)
        parts.append(numbers(name, rows, count).astype(float, copy=False))
        count += len(rows)
        check_size(count * width, max_gains)
        start, finished = after.end(), after[1] == b"]"
    return np.concatenate(parts), start


def write(result: Allocation) -> Iterator[bytes]:
    """Yield the reply to an allocation."""
    fields = {
        "powers": result.powers,
        "mean_power": result.mean_power,
        "mutual_information": result.mutual_information,
        "outage": result.outage,
        "scheme": result.scheme,
        "constellation": result.constellation,
        "blocks": result.blocks,
    }
    for name in ("power", "beta", "kappa", "alpha"):
        if (value := getattr(result, name)) is not None:
            fields[name] = value
    if result.threshold:
        fields["threshold"] = dataclasses.asdict(result.threshold)
    if result.powers.size <= _REPLY_SLICE:
        yield _dumps(fields)
        return
    for i, (name, value) in enumerate(fields.items()):
        yield b'%b"%b":' % (b"," if i else b"{", name.encode())
        yield from _sliced(value) if isinstance(value, np.ndarray) else [_dumps(value)]
    yield b"}"


def _sliced(array: Array) -> Iterator[bytes]:
    step = max(_REPLY_SLICE * len(array) // array.size, 1)
    for start in range(0, len(array), step):
        yield (b"," if start else b"[") + _dumps(array[start : start + step])[1:-1]
    yield b"]"


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, default=np.ascontiguousarray, option=orjson.OPT_SERIALIZE_NUMPY)
