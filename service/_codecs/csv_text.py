"""Read a matrix from CSV, and write one. What is ambiguous is refused, never guessed."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import MAX_BLOCKS, Array, Progress, check_size
from service._codecs import dialect, text
from service._codecs.csv_numbers import Numbers, Row
from service._codecs.heading import find_heading, refuse_counting_column

_SAMPLE_LINES = 64
_BATCH_CELLS = 4096
_SEPARATOR_LINE = re.compile(r'\s*"?sep=.?"?[\s,;]*', re.IGNORECASE)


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
    columns = None if separator == dialect.SPACES else sample[-1][1].count(separator) + 1
    heading = find_heading([row for _, row in first], columns, header, index) if first else None
    if heading is None or heading.skip == len(first):
        raise InputError("The CSV holds no numbers. Give one codeword a row.")
    start, row = first[heading.skip]
    body = _split(itertools.chain((line for line in sample if line[0] >= start), lines), separator)
    offset = int(bool(heading.indexed))
    numbers = Numbers(separator, offset)
    parts, count = [], 0
    for batch in _batches(body, max(len(row), len(heading.names) + offset, offset + 1)):
        parts.append(numbers.convert(batch))
        count += parts[-1].size
        check_size(count, max_gains)
    numbers.finish()
    values = np.concatenate(parts)
    if heading.indexed is None and not counting_is_data:
        refuse_counting_column(values, row[0], heading.named)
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


def _split(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, line in lines:
        if len(line) > MAX_BLOCKS and dialect.is_longer(line, separator, MAX_BLOCKS + 2):
            raise InputError(
                f"Row {number} has more than {MAX_BLOCKS} blocks, the limit of a codeword. Put "
                "one codeword on a line."
            )
        yield number, dialect.split(line, separator)


def _batches(rows: Iterable[Row], width: int) -> Iterator[list[Row]]:
    batch: list[Row] = []
    start = gap = 0
    for number, row in rows:
        start = start or number
        if not row:  # spreadsheets end with such rows, but between others one is a lost codeword
            gap = gap or number
            continue
        if gap or len(row) != width:
            short_row = gap or (number if len(row) < width else start)
            column = 0 if gap else min(len(row), width)
            raise InputError(
                f"Row {short_row}, column {column + 1} is empty, but other rows have "
                f"{max(len(row), width)} columns. Give every row the same length; 0 marks an "
                "unused block."
            )
        batch.append((number, row))
        if len(batch) * width >= _BATCH_CELLS:
            yield batch
            batch = []
    if batch:
        yield batch
