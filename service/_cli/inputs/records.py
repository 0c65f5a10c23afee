"""Read named columns that mix numbers and text, from any kind of file that can name them."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import shown
from allocators._wire import npz
from service._bodies import json_parser, request_body
from service._cli.inputs import files
from service._files import matlab, text, workbook
from service._files.csv import dialect, notation
from service._files.csv.csv_text import Text

_SEPARATORS = ("\t", ";", "|", ",")
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?: (?:[(\[][^()\[\]]*[)\]]|dB\b|%))*')
_UNIT = re.compile(r"[(\[]?(?:db|%|percent|lin(?:ear)?|bits?|-|x ?1024)?[)\]]?", re.IGNORECASE)
_MOST_TITLES = 1000


class Record(NamedTuple):
    """Columns of cells by name. A table's are vectors, and `rows` has their lines in the file."""

    columns: list[tuple[str, NDArray[np.object_]]]
    rows: list[int] | None = None
    inherited: frozenset[str] = frozenset()  # the names that are an outer struct's


def read(source: files.Source, score: Callable[[list[str]], int]) -> list[Record]:
    """Return a table, or the structs and objects of a file. `score` rates a row as a header."""
    data, allowance = files.opened(source)
    tree: object
    if matlab.is_mat(data):
        tree = matlab.everything(data, allowance)
    elif data.startswith(npz.MAGIC) and workbook.MEMBER.encode() not in data:
        archive = npz.Archive(data)
        allowance.spend(archive.unpacked_size)
        tree = {name: archive.array(name, header) for name, header in archive.headers().items()}
    elif request_body.is_json(data):
        tree = json_parser.loads("".join(text.decoded(data, text.encoding_of(data))).encode())
    else:
        found = files.parsed(data, allowance, source)
        return [_table(found, score)] if isinstance(found, Text) else []
    for name in source.variable.split(".") if source.variable else ():
        if not isinstance(tree, dict) or name not in tree:
            raise InputError(f"The file has no struct {shown(source.variable)}. Leave it out.")
        tree = tree[name]
    return list(_records(tree, {}))


def _records(tree: object, outer: dict[str, object]) -> Iterator[Record]:
    """Yield each struct, together with the fields of those around it."""
    if isinstance(tree, list):
        for branch in tree:
            yield from _records(branch, outer)
    elif isinstance(tree, dict):
        inner = {name: value for name, value in tree.items() if _is_struct(value)}
        fields = outer | {name: value for name, value in tree.items() if name not in inner}
        columns = [(name, _cells(value)) for name, value in fields.items()]
        yield Record(columns, inherited=frozenset(outer.keys() - tree.keys()))
        yield from _records(list(inner.values()), fields)


def _is_struct(value: object) -> bool:
    return _is_struct(value[0]) if isinstance(value, list) and value else isinstance(value, dict)


def _cells(value: object) -> NDArray[np.object_]:
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        value = np.char.decode(value, errors="replace")
    try:
        return np.array(value, object).squeeze()
    except ValueError:  # arrays of unlike shapes
        return np.array("arrays of different sizes", object)


def _table(source: Text, score: Callable[[list[str]], int]) -> Record:
    lines = [line.strip("\ufeff\x1a") for line in source.lines]
    readings = (
        (number, names)
        for number, line in enumerate(lines[:_MOST_TITLES], 1)
        for names in _as_header(line)
    )
    # Of equally good lines the last, since a title may speak of the same things.
    start, names = max(readings, key=lambda r: (score(r[1]), r[0]), default=(0, []))
    if not score(names):
        return Record([])
    body = [
        (number, line)
        for number, line in enumerate(lines[start:], start + 1)
        if re.search(r"[\w%]", line) and not dialect.is_comment(line)
    ]
    separator = source.separator or dialect.separator_of(line for _, line in body[:64])
    rows = {n: [cell.strip() for cell in dialect.split(line, separator)] for n, line in body}
    if body and all(map(_UNIT.fullmatch, rows[body[0][0]])):
        units = itertools.zip_longest(names, rows.pop(body[0][0]), fillvalue="")
        names = [f"{name} {unit}".strip() for name, unit in units]
    cells = np.full((len(rows), len(names)), "", object)
    for filled, (number, row) in zip(cells, rows.items(), strict=True):
        if len(row) > len(names):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header names {len(names)} columns. "
                "Name every column, and use decimal points if commas part the cells."
            )
        filled[: len(row)] = row
    return Record(list(zip(names, cells.T, strict=True)), list(rows))


def _as_header(line: str) -> Iterator[list[str]]:
    """Yield each way to part a line, or a comment, into names."""
    bare = line.lstrip("#%!/ ") if dialect.is_comment(line) else line
    ways = [dialect.split(bare, separator) for separator in _SEPARATORS if separator in bare]
    for names in (*ways, re.split(r"\s{2,}", bare.strip()), _SPACED_NAME.findall(bare)):
        if all(notation.number(name) is None for name in names):
            yield [name.strip(' "') for name in names]
