"""Read a matrix from CSV, and write one. What is ambiguous is refused, never guessed."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from allocators import InputError
from allocators._checks import MAX_BLOCKS, shown
from allocators._types import Array, Progress
from service import _limits
from service._codecs import cells, dialect, text
from service._codecs.heading import find_heading

_SAMPLE_LINES = 64
_BATCH_CELLS = 4096
_SEPARATOR_LINE = re.compile(r'\s*"?sep=.?"?[\s,;]*', re.IGNORECASE)
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")
_ZERO_PADDED = re.compile(r"0\d+([eE][+-]?\d+)?\s*")

_Row = tuple[int, list[str]]  # a line's number and its cells


class Sheet(NamedTuple):
    values: NDArray[Any]
    names: list[str]  # empty without a header


def read(
    data: text.Bytes,
    *,
    header: bool | None = None,
    index: bool | None = None,
    counting_is_data: bool = False,
    charset: str | None = None,
    max_gains: int | None = None,
    progress: Progress | None = None,
) -> Sheet:
    """Return the real or complex matrix in a CSV file. Messages count rows and columns from 1."""
    header = False if counting_is_data else header
    lines = _content(text.lines(data, text.encoding_of(data, charset), progress))
    sample = _sample(lines)
    separator = dialect.separator_of(line for _, line in sample)
    first = [(number, row) for number, row in _split(sample, separator) if row]
    heading = find_heading([row for _, row in first], header, index) if first else None
    if heading is None or heading.skip == len(first):
        raise InputError("The CSV holds no numbers. Give one codeword a row.")
    start, row = first[heading.skip]
    body = _split(itertools.chain((line for line in sample if line[0] >= start), lines), separator)
    offset = int(bool(heading.indexed))
    numbers = _Numbers(separator, offset)
    parts, count = [], 0
    for batch in _batches(body, max(len(row), len(heading.names) + offset, offset + 1)):
        parts.append(numbers.convert(batch))
        count += parts[-1].size
        _limits.check_gains(count, max_gains)
    numbers.finish()
    values = np.concatenate(parts)
    if heading.indexed is None and not counting_is_data:
        _refuse_counting_column(values, row[0], bool(heading.names))
    return Sheet(values, heading.names)


def write(matrix: Array) -> Iterator[bytes]:
    """Yield the rows as text that reads back to the same doubles."""
    rows = np.atleast_2d(matrix)
    step = max(_BATCH_CELLS // rows.shape[1], 1) * 4
    for start in range(0, len(rows), step):
        nested = orjson.dumps(rows[start : start + step], option=orjson.OPT_SERIALIZE_NUMPY)
        yield nested[2:-2].replace(b"],[", b"\n") + b"\n"


def _content(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        line = line.strip("\ufeff\x1a")
        if not line[:1].isdigit() and (
            not line.strip() or dialect.is_comment(line) or _SEPARATOR_LINE.fullmatch(line)
        ):
            continue
        yield number, line


def _sample(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line[1])
        if len(sample) >= _SAMPLE_LINES or (len(sample) >= 6 and size > text.SLICE):
            break
    return sample


def _split(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[_Row]:
    for number, line in lines:
        if len(line) > MAX_BLOCKS and dialect.is_longer(line, separator, MAX_BLOCKS + 2):
            raise InputError(
                f"Row {number} has more than {MAX_BLOCKS} blocks, the limit of a codeword. Put "
                "one codeword on a line."
            )
        yield number, dialect.split(line, separator)


def _batches(rows: Iterable[_Row], width: int) -> Iterator[list[_Row]]:
    batch: list[_Row] = []
    start = gap = 0
    for number, row in rows:
        start = start or number
        if not row:  # spreadsheets end with such rows, but between others one is a lost codeword
            gap = gap or number
            continue
        if gap or len(row) != width:
            line, column = (
                (gap, 0) if gap else (number if len(row) < width else start, min(len(row), width))
            )
            raise InputError(
                f"Row {line}, column {column + 1} is empty, but other rows have "
                f"{max(len(row), width)} columns. Give every row the same length; 0 marks an "
                "unused block."
            )
        batch.append((number, row))
        if len(batch) * width >= _BATCH_CELLS:
            yield batch
            batch = []
    if batch:
        yield batch


def _refuse_counting_column(values: NDArray[Any], first_cell: str, named: bool) -> None:
    first = first_cell.strip()
    counting = first == "0" or (first == "1" and named)
    if not counting or min(values.shape) < 2 or len(values) < 3:
        return
    if np.array_equal(values[:, 0], np.arange(len(values)) + int(first)):
        raise InputError(
            f"The first column counts from {first}, which is ambiguous. Set index=true if it "
            "numbers the rows, or index=false if it is gains."
        )


class _Numbers:
    """Converts cells, and checks that the whole file uses one decimal mark."""

    def __init__(self, separator: str, offset: int) -> None:
        self._separator, self._offset = separator, offset
        self._point = False
        self._comma: str | None = None  # where the first one is
        self._comma_is_decimal = separator == ";"

    def convert(self, batch: list[_Row]) -> NDArray[Any]:
        flat = [cell for _, row in batch for cell in row[self._offset :]]
        joined = "\n".join(flat)
        self._point |= "." in joined
        if self._separator == "," and len(batch[0][1]) % 2 == 0 and not self._point:
            self._refuse_split_decimals(batch)
        if "," in joined:
            self._comma = self._comma or self._place(
                batch, next(i for i, c in enumerate(flat) if "," in c)
            )
            self._comma_is_decimal |= any("," in c and not _THOUSANDS.fullmatch(c) for c in flat)
            flat = joined.replace(",", ".").split("\n")
        if joined.isascii() and "_" not in joined:
            try:
                plain = np.array(list(map(float, flat)))
            except ValueError:
                pass
            else:
                return self._checked(batch, plain)
        values = [cells.number(cell) for cell in flat]
        if None in values:
            raise InputError(
                f"{self._place(batch, values.index(None))}, but must be a number. Write 0 for an "
                "unused block; set header=true if this row is a header, or index=true if this "
                "column labels the rows."
            )
        if self._separator == dialect.SPACES:
            self._refuse_split_complex(batch, values)
        return self._checked(batch, np.array(values))

    def finish(self) -> None:
        if self._comma and (self._point or not self._comma_is_decimal):
            raise InputError(
                f"{self._comma}, where the comma could be a decimal mark or part thousands. Save "
                "the file with one decimal mark and no thousands separators."
            )

    def _checked(self, batch: list[_Row], values: NDArray[Any]) -> NDArray[Any]:
        bad = np.isnan(values) | (values.real == np.inf)
        if bad.any():
            raise InputError(f"{self._place(batch, int(bad.argmax()))}, but must be finite.")
        return values.reshape(len(batch), -1)

    def _refuse_split_decimals(self, batch: list[_Row]) -> None:
        for number, row in batch:
            for left, right in zip(row[::2], row[1::2], strict=True):
                if _ZERO_PADDED.fullmatch(right):
                    raise InputError(
                        f"Row {number} has {shown(left + ',' + right)}, where the comma could be a "
                        "decimal mark. Use decimal points, or end each cell with a semicolon."
                    )

    def _refuse_split_complex(self, batch: list[_Row], values: list[Any]) -> None:
        for i, (left, right) in enumerate(itertools.pairwise(values), 1):
            if isinstance(left, float) and isinstance(right, complex) and right.real == 0:
                raise InputError(
                    f"{self._place(batch, i)}, which could belong to the number before it. "
                    "Separate complex numbers with commas."
                )

    def _place(self, batch: list[_Row], position: int) -> str:
        row, column = divmod(position, len(batch[0][1]) - self._offset)
        number, found = batch[row]
        cell = found[column + self._offset].strip()
        held = shown(cell) if cell else "empty"
        return f"Row {number}, column {column + self._offset + 1} is {held}"
