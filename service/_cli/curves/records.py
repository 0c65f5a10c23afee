"""Named columns that mix numbers and text, from any kind of file that can name them."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import shown, warn
from allocators._wire import npy, npz
from service._bodies import json_text, request_body
from service._cli import files
from service._files import text, variables, workbook
from service._files.csv import syntax
from service._files.csv.csv_text import Text

Cells: TypeAlias = NDArray[np.object_]
Score: TypeAlias = Callable[[list[str]], int]
"""Rates a line's names as a header; 0 if it is none."""

_SEPARATORS = ("\t", ";", "|", ",")
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?: (?:[(\[][^()\[\]]*[)\]]|dB\b|%))*')
_UNIT = re.compile(r"[(\[]?(?:db|%|percent|lin(?:ear)?|bits?|-|x ?1024)[)\]]?", re.IGNORECASE)
_MOST_TITLES = 1000
_OTHER_FORMATS = (npy.MAGIC, b"PAR1", b"ARROW1", b"CDF\x01", b"CDF\x02")


class Record(NamedTuple):
    """A table under one header, or one struct."""

    columns: list[tuple[str, Cells]]
    rows: list[int] | None = None  # a table's lines in the file
    inherited: frozenset[str] = frozenset()  # the names that are an outer struct's
    notes: tuple[str, ...] = ()  # the file's titles and comments
    title: str = ""  # the one of them just above the header


def read(source: files.Source, score: Score) -> list[Record]:
    data, allowance = files.opened(source)
    tree: object
    if variables.is_mat(data):
        tree = variables.read_whole_mat(data, allowance)
    elif data.startswith(variables.HDF5_MAGIC):
        tree = variables.read_whole_hdf5(data, allowance)
    elif data.startswith(npz.MAGIC) and workbook.MEMBER.encode() not in data:
        archive = npz.Archive(data)
        allowance.spend(archive.unpacked_size)
        tree = archive.arrays()
    elif data.startswith(_OTHER_FORMATS):
        raise InputError("Curves are read from CSV, .xlsx, .mat, .npz, HDF5 and JSON. Save as one.")
    elif request_body.is_json(data):
        tree = _json(text.whole(data).strip().encode())
    else:
        found = files.parsed(data, allowance, source)
        return list(_tables(found, score)) if isinstance(found, Text) else []
    for name in re.split("[./]", source.variable.strip("/")) if source.variable else ():
        if not isinstance(tree, dict) or name not in tree:
            raise InputError(f"The file has no struct {shown(source.variable)}. Leave it out.")
        tree = tree[name]
    return list(_records(tree, "", {}, tuple(_texts(tree))))


# Structs


def _json(document: bytes) -> object:
    lines = [line.strip() for line in document.splitlines() if line.strip()]
    if len(lines) > 1 and all(line[:1] + line[-1:] == b"{}" for line in lines):  # JSON Lines
        document = b"[%b]" % b",".join(lines)
    return json_text.load_leniently(document)


def _records(
    tree: object, name: str, outer: dict[str, object], notes: tuple[str, ...]
) -> Iterator[Record]:
    """Yield each struct, together with the fields of those around it."""
    if isinstance(tree, list):
        for branch in tree:
            yield from _records(branch, name, outer, notes)
    elif isinstance(tree, dict):
        tree = _from_pandas(tree)
        inner = {key: value for key, value in tree.items() if _is_struct(value)}
        fields = outer | {key: value for key, value in tree.items() if key not in inner}
        columns = [(key, _cells(value)) for key, value in fields.items()]
        yield Record(columns, None, frozenset(outer.keys() - tree.keys()), notes, name)
        for key, branch in inner.items():  # as in "MCS": {"3": {...}, "4": {...}}
            yield from _records(
                branch, key, fields | {name: key} if key.isdecimal() else fields, notes
            )


def _from_pandas(tree: dict[str, object]) -> dict[str, object]:
    """Undo the forms `split` and `columns` of `DataFrame.to_json`."""
    header, rows = tree.get("columns"), tree.get("data")
    if isinstance(header, list) and isinstance(rows, list):
        with contextlib.suppress(TypeError, ValueError):
            return dict(zip(map(str, header), map(list, zip(*rows, strict=True)), strict=True))
    columns = {k: v for k, v in tree.items() if isinstance(v, dict) and all(map(str.isdecimal, v))}
    index = next(iter(columns.values()), {})
    if all(
        v.keys() == index.keys() and not any(map(_is_struct, v.values())) for v in columns.values()
    ):
        return tree | {name: [column[key] for key in index] for name, column in columns.items()}
    return tree


def _is_struct(value: object) -> bool:
    return _is_struct(value[0]) if isinstance(value, list) and value else isinstance(value, dict)


def _texts(tree: object) -> Iterator[str]:
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree[:_MOST_TITLES]:
            yield from _texts(branch)
    elif isinstance(tree, str) or (isinstance(tree, np.ndarray) and tree.dtype.kind in "SU"):
        yield from map(str, _cells(tree).ravel()[:1])


def _cells(value: object) -> Cells:
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        value = np.char.decode(value, errors="replace")
    try:
        return np.array(value, object).squeeze()
    except ValueError:  # arrays of unlike shapes
        return np.array("arrays of different sizes", object)


# Tables


def _tables(source: Text, score: Score) -> Iterator[Record]:
    """Yield a record for each header that has rows below it."""
    lines = {n: line.strip("\ufeff\x1a") for n, line in enumerate(source.lines, 1)}
    lines = {n: line for n, line in lines.items() if re.search(r"[\w%]", line)}
    starts = _headers(lines, score)
    body = {n: line for n, line in lines.items() if n not in starts and not syntax.is_comment(line)}
    below = [line for n, line in body.items() if n > min(starts, default=0)]
    separator = source.separator or syntax.separator_of(below[:64])
    rows = {n: [cell.strip() for cell in syntax.split(line, separator)] for n, line in body.items()}
    if not starts:  # then only --use can tell the columns apart
        starts = {0: [str(n + 1) for n in range(max(map(len, rows.values()), default=0))]}
    sections: dict[int, list[int]] = {start: [] for start in starts}
    section: list[int] | None = sections.get(0)
    for number in lines:
        section = sections.get(number, section)
        if number in rows and section is not None:
            section.append(number)
        elif number in rows and sum(map(_is_number, rows[number])) > 1:
            warn(
                f"Row {number} stands above the header, and was left out. Start it with #, or move "
                "it below."
            )
    for numbers in list(sections.values())[:-1]:  # a title of the next section
        while numbers and len(rows[numbers[-1]]) == 1 and not _is_number(rows[numbers[-1]][0]):
            numbers.pop()
    taken = {*starts, *itertools.chain(*sections.values())}
    notes = {number: line for number, line in lines.items() if number not in taken}
    filled = [start for start in starts if sections[start]] or [max(starts)]
    for start in filled:
        header, numbers = starts[start], sections[start]
        if numbers and not any(map(_is_number, rows[numbers[0]])) and len(numbers) > 1:
            header = _with_units(header, rows[numbers.pop(0)])
        elif start + 1 in notes:
            units = [
                syntax.split(line, separator)
                for line in (notes[start + 1], _bare(notes[start + 1]))
            ]
            header = next(
                (
                    _with_units(header, u)
                    for u in units
                    if _UNIT.fullmatch(u[0].strip() if u else "")
                ),
                header,
            )
        cells = np.full((len(numbers), len(header)), "", object)
        for held, number in zip(cells, numbers, strict=True):
            if len(row := rows[number]) > len(header):
                raise InputError(
                    f"Row {number} has {len(row)} cells, but the header names {len(header)} "
                    "columns. Name every column, and use decimal points if commas part the cells."
                )
            held[: len(row)] = row
        columns = list(zip(header, cells.T, strict=True))
        yield Record(columns, numbers, frozenset(), tuple(notes.values()), notes.get(start - 1, ""))


def _headers(lines: dict[int, str], score: Score) -> dict[int, list[str]]:
    """Return the best header, wherever it stands, and any others below it."""
    scored = {}
    for number, line in lines.items():
        if number < _MOST_TITLES or not line.lstrip()[0].isdigit():
            best = max(_as_header(line), key=score, default=[])
            if score(best):
                scored[number] = (score(best), not syntax.is_comment(line)), best
    if not scored:
        return {}
    top, last = max(reversed(scored.values()), key=lambda found: found[0])
    first = min(number for number, (rank, _) in scored.items() if rank == top)
    return {
        number: header
        for number, ((_, is_plain), header) in scored.items()
        if number >= first and (header == last or (is_plain and top[1]))
    }


def _as_header(line: str) -> Iterator[list[str]]:
    """Yield each way to part a line, or a comment, into names."""
    bare = _bare(line)
    ways = [syntax.split(bare, separator) for separator in _SEPARATORS if separator in bare]
    spaced = [re.split(r"\s{2,}", bare.strip()), _SPACED_NAME.findall(bare)]
    for header in (*ways, *spaced):
        if not any(_is_number(name) or name in _SEPARATORS for name in header):
            yield [name.strip(' "') for name in header]


def _bare(line: str) -> str:
    return line.lstrip("#%!/ ") if syntax.is_comment(line) else line


def _with_units(header: list[str], units: list[str]) -> list[str]:
    named = itertools.zip_longest(header, units[: len(header)], fillvalue="")
    return [
        f"{name} {unit.strip()}" if _UNIT.fullmatch(unit.strip()) else name for name, unit in named
    ]


def _is_number(cell: str) -> bool:
    return syntax.number(re.sub(r"(?i) ?(?:%|db)$", "", cell).replace(",", ".")) is not None
