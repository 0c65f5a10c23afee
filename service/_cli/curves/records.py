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
from service._cli.curves import headings
from service._files import text, variables, workbook
from service._files.csv import syntax
from service._files.csv.csv_text import Text
from service._types import Fields

Cells: TypeAlias = NDArray[np.object_]
Score: TypeAlias = Callable[[list[str]], int]
"""Rates a line's names as a header; 0 if it is none."""

_SEPARATORS = ("\t", ";", "|", ",")
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?: (?:[(\[][^()\[\]]*[)\]]|dB\b|%))*')
_UNIT = re.compile(r"(?i)\bdb\b|%|percent|\blin(?:ear)?\b|\bbits?\b|bpcu|1024|\be[bs] ?/? ?n[0o]")
_MOST_TITLES = 1000
_OTHER_FORMATS = (npy.MAGIC, b"PAR1", b"ARROW1")


class Column(NamedTuple):
    """A column of a table, a field of a struct, or one value that stands for a column."""

    name: str
    cells: Cells
    rows: list[int] | None = None  # a table's lines in the file
    place: int = -1  # among the record's columns, if it is one
    field: str = ""  # what it is read as
    doubt: str = ""  # what else it may be
    is_given: bool = False  # by an option, which ends all guessing

    @property
    def option(self) -> str:
        """How --use names it."""
        return self.name if re.fullmatch(r"[\w.+-]+", self.name) else repr(self.name)

    @property
    def texts(self) -> list[str]:
        return [str(cell) for cell in self.cells.flat]

    @property
    def in_percent(self) -> bool:
        """A number before the sign, as in `at 10 % load`, is no unit."""
        return bool(re.search(r"(?i)%|per ?cent|pct", re.sub(r"\d ?%", "", self.name)))


class Record(NamedTuple):
    """A table under one header, or one struct."""

    columns: list[Column]
    title: Column  # a struct's name, or the mode that is named above each row
    notes: list[str]  # the file's titles and comments
    inherited: frozenset[str] = frozenset()  # the names that are an outer struct's

    @property
    def own(self) -> list[str]:
        return [column.name for column in self.columns if column.name not in self.inherited]


def read(source: files.Source, score: Score) -> list[Record]:
    """Return a file's tables or its structs."""
    data = source.file.data
    tree: object
    if variables.is_mat(data):
        tree = variables.read_whole_mat(source.file)
    elif data.startswith(variables.HDF5_MAGIC):
        tree = variables.read_whole_hdf5(source.file)
    elif data.startswith(npz.MAGIC) and workbook.MEMBER.encode() not in data:
        archive = npz.Archive(data)
        source.file.spend(archive.unpacked_size)
        tree = archive.arrays()
    elif data.startswith(_OTHER_FORMATS):
        raise InputError("Curves are read from CSV, .xlsx, .mat, .npz, HDF5 and JSON. Save as one.")
    elif request_body.is_json(data):
        tree = _json(text.whole(data).strip().encode())
    else:
        found = files.content(source)
        return list(_tables(found, score)) if isinstance(found, Text) else []
    for name in re.split("[./]", source.variable.strip("/")) if source.variable else ():
        if not isinstance(tree, dict) or name not in tree:
            raise InputError(f"The file has no struct {shown(source.variable)}. Leave it out.")
        tree = tree[name]
    return list(_records(tree, "", {}, list(_texts(tree))))


# Structs


def _json(document: bytes) -> object:
    lines = [line.strip() for line in document.splitlines() if line.strip()]
    if len(lines) > 1 and all(line[:1] + line[-1:] == b"{}" for line in lines):  # JSON Lines
        document = b"[%b]" % b",".join(lines)
    return json_text.load_leniently(document)


def _records(tree: object, name: str, outer: Fields, notes: list[str]) -> Iterator[Record]:
    """Yield each struct, together with the fields of those around it."""
    if isinstance(tree, list):
        for branch in tree:
            yield from _records(branch, name, outer, notes)
    elif isinstance(tree, dict):
        tree = _from_pandas(tree)
        inner = {key: value for key, value in tree.items() if _is_struct(value)}
        fields = outer | {key: value for key, value in tree.items() if key not in inner}
        columns = [Column(key, _cells(fields[key]), place=i) for i, key in enumerate(fields)]
        title = Column("its title", _cells(name))
        yield Record(columns, title, notes, frozenset(outer.keys() - tree.keys()))
        for key, branch in inner.items():
            numbered = {name: key} if key.isdecimal() else {}  # as in "MCS": {"3": {...}}
            yield from _records(branch, key, fields | numbered, notes)


def _from_pandas(tree: Fields) -> Fields:
    """Undo the forms `split` and `columns` of `DataFrame.to_json`."""
    header, rows = tree.get("columns"), tree.get("data")
    if isinstance(header, list) and isinstance(rows, list):
        with contextlib.suppress(TypeError, ValueError):
            return dict(zip(map(str, header), map(list, zip(*rows, strict=True)), strict=True))
    columns = {k: v for k, v in tree.items() if isinstance(v, dict) and all(map(str.isdecimal, v))}
    index = next(iter(columns.values()), {})
    if any(v.keys() != index.keys() or any(map(_is_struct, v.values())) for v in columns.values()):
        return tree
    return tree | {name: [column[key] for key in index] for name, column in columns.items()}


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
    plain = {n: line for n, line in lines.items() if not syntax.is_comment(line)}
    usual = source.separator or syntax.separator_of([*plain.values()][-64:])
    headers = _headers(lines, score) or _unknown_header(plain, usual)
    sections: dict[int, dict[int, str]] = {start: {} for start in headers}
    section = sections.get(0)
    for number, line in lines.items():
        section = sections.get(number, section)
        if number in headers or number not in plain:
            continue
        if section is not None:
            section[number] = line
        elif sum(map(is_number, syntax.cells(line, usual))) > 1:
            warn(
                f"Row {number} stands above the header, and was left out. Start it with #, or move "
                "it below."
            )
    tables = []
    for start in [start for start in headers if sections[start]] or [max(headers)]:
        header, body = headers[start], sections[start]
        separator = source.separator or _separator(lines.get(start, ""), [*body.values()][:64])
        rows = {number: syntax.cells(line, separator) for number, line in body.items()}
        units = syntax.cells(_bare(lines.get(start + 1, "")), separator)
        if any(map(_is_unit, units)) and not any(map(is_number, units)):
            header = _with_units(header, units)
            rows.pop(start + 1, None)
        tables.append((header, {n: row for n, row in rows.items() if not _is_remark(row)}))
    taken = {*headers, *(number for _, rows in tables for number in rows)}
    notes = {number: line for number, line in lines.items() if number not in taken}
    titles, title = {}, ""
    for number, line in lines.items():
        titles[number] = title = line if number in notes and headings.mode_in(line) else title
    for header, rows in tables:
        above = Column("its title", np.array([titles[n] for n in rows], object), [*rows])
        yield Record(_columns(header, rows), above, [*notes.values()])


def _columns(header: list[str], rows: dict[int, list[str]]) -> list[Column]:
    cells = np.full((len(rows), len(header)), "", object)
    for held, (number, row) in zip(cells, rows.items(), strict=True):
        if len(row) > len(header):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the header names {len(header)} "
                "columns. Name every column, and use decimal points if commas part the cells."
            )
        held[: len(row)] = row
    return [Column(name, cells[:, place], [*rows], place) for place, name in enumerate(header)]


def _separator(header: str, rows: list[str]) -> str:
    shared = (s for s in _SEPARATORS if rows and header.count(s) == rows[0].count(s) > 0)
    return next(shared, syntax.separator_of(rows))


def _unknown_header(lines: dict[int, str], separator: str) -> dict[int, list[str]]:
    """A first row with a word above a number is a header. Otherwise the columns are numbered."""
    rows = [syntax.cells(line, separator) for line in lines.values()]
    width, pairs = max(map(len, rows), default=0), zip(*rows[:2], strict=False)
    if len(rows) > 1 and any(syntax.is_label(a) and is_number(b) for a, b in pairs):
        return {min(lines): rows[0] + [""] * (width - len(rows[0]))}
    return {0: [str(n + 1) for n in range(width)]}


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
        if not any(is_number(name) or name in _SEPARATORS for name in header):
            yield [name.strip(' "') for name in header]


def _bare(line: str) -> str:
    is_comment = syntax.is_comment(line) and not line.startswith(("%,", "%;"))
    return line.lstrip("#%!/ ") if is_comment else line


def _with_units(header: list[str], units: list[str]) -> list[str]:
    named = itertools.zip_longest(header, units[: len(header)], fillvalue="")
    return [f"{name} ({u.strip(' ()[]')})" if _UNIT.search(u) else name for name, u in named]


def _is_unit(cell: str) -> bool:
    return _UNIT.search(cell) is not None and not syntax.has_word(_UNIT.sub("", cell))


def _is_remark(row: list[str]) -> bool:
    """A lone text is a title or a remark, unless it may be a row with another separator."""
    if len(row) != 1 or is_number(row[0].partition(" ")[0]):
        return False
    return sum(map(is_number, re.split(r"[\t,;|]", row[0]))) < 2


def is_number(cell: str) -> bool:
    return syntax.number(re.sub(r"(?i) ?(?:%|db)$", "", cell).replace(",", ".")) is not None
