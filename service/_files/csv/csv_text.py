"""Read a matrix from CSV, and write one. What is ambiguous is refused, never guessed."""

import contextlib
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import MAX_BLOCKS, Role, long_step, shown, warn
from allocators._wire.limits import EntryLimit
from service._files import text
from service._files.csv import syntax
from service._files.csv.heading import find_heading
from service._types import Array, Numbers

_SAMPLE_LINES = 64
_MOST_NOTES = 1000  # titles, or comments, that are kept
_MOST_COLUMNS = 2 * MAX_BLOCKS + 64  # I and Q of each block, and labels
_BATCH_CELLS = 4096
_SEPARATOR_LINE = re.compile(r'\s*"?sep=.?"?[\s,;]*', re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|std|stdev)\W*",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[,.]\d{3}\s*")
_ZERO_PADDED = re.compile(r"0\d+([eE][+-]?\d+)?\s*")
_NO_NUMBERS = "The CSV holds no numbers. Give one codeword a row."

Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]  # a line's number and its cells
Labels = Mapping[Role, list[int]]  # the columns that say which tone or codeword a row belongs to


class Text(NamedTuple):
    """The lines of a CSV file or a sheet, and their separator if that is known."""

    lines: Iterable[str]
    separator: str | None = None


class Advice(NamedTuple):
    """The remedies for a cell that is no number, which depend on what the file is for."""

    gap: str
    labels: str  # for a column of text
    header: str = "Start the row with # if it holds no data."  # for text in the first row


class Grid(NamedTuple):
    """The numbers in some of a table's columns."""

    values: Numbers
    columns: list[int]
    lines: NDArray[np.intp]  # where each row stands in the file
    labels: dict[Role, NDArray[np.intp]]  # equal for rows with equal labels, counting from 0

    def place(self, marked: NDArray[np.bool_]) -> str:
        """Say where the first marked value is. Messages count rows and columns from 1."""
        row, column = np.unravel_index(marked.argmax(), marked.shape)
        value = shown(self.values[row, column])
        return f"Row {self.lines[row]}, column {self.columns[column] + 1} is {value}"


class Table:
    """A CSV file whose heading has been read. Its numbers can then be read once."""

    def __init__(self, source: Text, advice: Advice, header: bool | None) -> None:
        self._advice, self._comments = advice, list[Line]()
        rest = self._content(source.lines)
        sample = _sample(rest)
        self.separator = source.separator or syntax.separator_of(line for _, line in sample)
        filled = [line for line in sample if self._split(line)]
        if not filled:
            raise InputError(_NO_NUMBERS)
        # Comments that stand between the titles and the numbers count as well.
        end = next((n for n, line in filled if not syntax.opens_with_label(line)), filled[-1][0])
        comments = [line for number, line in self._comments if number < end]
        self._leading = len(comments)
        self.heading = find_heading([line for _, line in filled], comments, self.separator, header)
        if self.heading.skip == len(filled):
            raise InputError(_NO_NUMBERS)
        first = filled[self.heading.skip]
        self._start, self._first_row = first[0], self._split(first)
        self.first_lines = [line for _, line in filled[self.heading.skip :]]  # of numbers
        self._model_rows = [syntax.split(line, self.separator) for line in self.first_lines[-2:]]
        self.width = max(len(self._first_row), len(self.heading.names))
        if names := self.heading.names:  # the first row may be longer than the header
            names += [""] * (self.width - len(names))
        self.unindexed = list(range(self.heading.indexed, self.width))  # all but the rows' labels
        self._lines = itertools.chain((line for line in sample if line >= first), rest)

    def comments(self, *, leading: bool = True) -> list[str]:
        """Return the comments so far, with or without those that the heading was found in."""
        return [line for _, line in self._comments[0 if leading else self._leading :]]

    def numbers(
        self, columns: list[int], labels: Labels | None = None, max_gains: int | None = None
    ) -> Grid:
        """Return the real or complex numbers in `columns`, and tell rows apart by `labels`."""
        converter, labels = _Converter(self, columns), labels or {}
        seen: dict[Role, dict[str, int]] = {role: {} for role in labels}
        keys = {role: array("q") for role in labels}
        parts, lines, limit = list[Numbers](), array("q"), EntryLimit(max_gains)
        for batch in self._batches(max(columns) + 1):
            if parts:
                long_step()
            parts.append(converter.convert(batch))
            lines.extend(number for number, _ in batch)
            limit.count("gamma", len(lines) * len(columns))
            for role, known in seen.items():
                places = labels[role]
                texts = ("\n".join([row[i].strip() for i in places]) for _, row in batch)
                keys[role].extend(known.setdefault(label, len(known)) for label in texts)
        converter.finish()
        if self.width == 1:
            self._warn_of_empty_cells(np.asarray(lines))
        values = np.concatenate(parts).reshape(-1, len(columns))
        return Grid(values, columns, np.asarray(lines), {k: np.asarray(v) for k, v in keys.items()})

    def _warn_of_empty_cells(self, lines: NDArray[np.intp]) -> None:
        """A lone column's empty cell is a blank line, which would shift all later blocks."""
        skipped = lines[:-1][np.diff(lines) > 1] + 1
        blank = np.setdiff1d(skipped, [number for number, _ in self._comments])
        is_double_spaced = len(skipped) == len(lines) - 1 > 2
        if blank.size and not is_double_spaced and len(self._comments) <= _MOST_NOTES:
            warn(f"Row {blank[0]} is empty, and was left out. {self._advice.gap}")

    def remedy(self, row: Row, column: int) -> str:
        """Say what to do about a cell that is no number."""
        number, found = row
        if found[column] == syntax.UNCALCULATED:
            return (
                "Its formula was never calculated. Open the workbook in a spreadsheet program, "
                "recalculate it, and save it again."
            )
        if syntax.is_gap(found[column]):
            return self._advice.gap
        below = [cell for model in self._model_rows for cell in model[column : column + 1]]
        if all(syntax.number(cell.replace(",", ".")) is None for cell in below):
            return self._advice.labels
        if number == self._start and not self.heading.sure:
            return self._advice.header
        return "Correct it, or start the row with # if it holds no data."

    def _content(self, lines: Iterable[str]) -> Iterator[Line]:
        for number, line in enumerate(lines, 1):
            line = line.strip("\ufeff\x1a")
            if line[:1].isdigit():
                yield number, line
            elif syntax.is_comment(line):
                self._comments[_MOST_NOTES:] = [(number, line)]
            elif line.strip() and not _SEPARATOR_LINE.fullmatch(line):
                yield number, line

    def _split(self, line: Line) -> list[str]:
        number, content = line
        if len(content) > MAX_BLOCKS and syntax.is_longer(content, self.separator, _MOST_COLUMNS):
            raise InputError(
                f"Row {number} has more than {MAX_BLOCKS} blocks, the limit of a codeword. Put "
                "one codeword on a line."
            )
        return syntax.split(content, self.separator)

    def _batches(self, needed: int) -> Iterator[list[Row]]:
        """Yield rows of one width, of which the first `needed` cells must be filled."""
        width = max(self.width, needed)
        batch: list[Row] = []
        gap = 0
        for line in self._lines:
            number, row = line[0], self._split(line)
            if not row:  # sheets end with such rows, but between others one is a lost codeword
                gap = gap or number
                continue
            if needed <= len(row) < width and self._may_end_early(line[1], len(row)):
                row += [""] * (width - len(row))
            if gap or len(row) != width:
                if all(map(syntax.is_label, row)):
                    raise InputError(f"Row {number} is text, {shown(line[1])}. Start it with #.")
                short_row = gap or (number if len(row) < width else self._start)
                column = 0 if gap else min(len(row), width)
                raise InputError(
                    f"Row {short_row}, column {column + 1} is empty, but other rows have "
                    f"{max(len(row), width)} columns. Give every row the same length. "
                    + self._advice.gap
                )
            if number > self._start and row[0][:1].isalpha() and _SUMMARY.fullmatch(row[0]):
                raise InputError(
                    f"Row {number} is labelled {shown(row[0])}, as a summary of other rows is. "
                    "Start it with #, or label it otherwise if it is data."
                )
            batch.append((number, row))
            if len(batch) * width >= _BATCH_CELLS:
                yield batch
                batch = []
        if batch:
            yield batch

    def _may_end_early(self, line: str, length: int) -> bool:
        """Return whether a short row only lacks its last cells, so that none has shifted."""
        if self.separator != syntax.SPACES and line.count(self.separator) + 1 >= self.width:
            return True
        return all(syntax.number(cell) is None for cell in self._first_row[length:])


def write(matrix: Array) -> Iterator[bytes]:
    """Yield text that reads back to the same doubles. Leading axes are flattened to rows."""
    if not matrix.size:
        return
    rows = np.ascontiguousarray(matrix).reshape(-1, np.atleast_1d(matrix).shape[-1])
    step = max(_BATCH_CELLS // rows.shape[1], 1) * 4
    for start in range(0, len(rows), step):
        nested = orjson.dumps(rows[start : start + step], option=orjson.OPT_SERIALIZE_NUMPY)
        yield nested[2:-2].replace(b"],[", b"\n") + b"\n"


def _sample(lines: Iterator[Line]) -> list[Line]:
    """Return the first lines, far enough past any preamble to show the rows of numbers."""
    sample, size, rows = [], 0, 0
    for line in itertools.islice(lines, _MOST_NOTES):
        sample.append(line)
        size += len(line[1])
        rows += not syntax.opens_with_label(line[1])
        if rows >= _SAMPLE_LINES or (len(sample) >= 6 and size > text.SLICE):
            break
    return sample


class _Converter:
    """Converts cells, and checks that the whole file uses one decimal mark."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self._table, self._columns = table, columns
        # A header with a name for each cell shows that commas part the cells.
        self._commas_in_doubt = table.separator == "," and not table.heading.sure
        run = range(columns[0], columns[0] + len(columns))
        self._slice = slice(run.start, run.stop) if columns == list(run) else None
        self._marks: dict[str, str] = {}  # where the first point and the first comma are
        # A mark that is usual beside this separator is decimal; another has to show it.
        self._decimal = {"," if table.separator == ";" else "."}

    def convert(self, batch: list[Row]) -> Numbers:
        """Return the chosen cells of these rows, as a flat array."""
        if self._slice:
            flat = [cell for _, row in batch for cell in row[self._slice]]
        else:
            flat = [row[column] for _, row in batch for column in self._columns]
        joined = "\n".join(flat)
        for mark in (mark for mark in ".," if mark in joined):
            if mark not in self._marks:
                first = next(i for i, cell in enumerate(flat) if mark in cell)
                self._marks[mark] = self._place(batch, first)
            if mark not in self._decimal and any(
                mark in cell and not _THOUSANDS.fullmatch(cell) for cell in flat
            ):
                self._decimal.add(mark)
        if len(self._marks) > 1:
            self.finish()
        width = len(batch[0][1])
        paired = width % 2 == 0 and width - len(self._columns) < 2
        if self._commas_in_doubt and paired and not self._marks:
            self._refuse_split_decimals(batch)
        if "," in joined:
            flat = joined.replace(",", ".").split("\n")
        if joined.isascii() and "_" not in joined:
            with contextlib.suppress(ValueError):
                return np.array(list(map(float, flat)))
        values = [syntax.number(cell) for cell in flat]
        if None in values:
            position = values.index(None)
            row, place = divmod(position, len(self._columns))
            remedy = self._table.remedy(batch[row], self._columns[place])
            raise InputError(f"{self._place(batch, position)}, but must be a number. {remedy}")
        if self._table.separator == syntax.SPACES:
            self._refuse_split_complex(batch, values)
        return np.array(values)

    def finish(self) -> None:
        for mark, place in sorted(self._marks.items()):
            if len(self._marks) > 1 or mark not in self._decimal:
                raise InputError(
                    f"{place}, where {mark!r} could be a decimal mark or part thousands. Save the "
                    "file with decimal points, commas between cells, and no thousands separators."
                )

    def _refuse_split_decimals(self, batch: list[Row]) -> None:
        """Whole numbers in pairs, such as 0,05 or 1,4412, may be one column with decimal commas."""
        pairs = [(n, *pair) for n, row in batch for pair in zip(row[::2], row[1::2], strict=True)]
        suspects = [pair for pair in pairs if _ZERO_PADDED.fullmatch(pair[2])]
        lopsided = [pair for pair in pairs if len(pair[2]) > len(pair[1]) + 1 and pair[2].isdigit()]
        if len(batch) > 2 and len(lopsided) > 0.7 * len(pairs):
            suspects += lopsided
        if suspects:
            number, left, right = suspects[0]
            raise InputError(
                f"Row {number} has {shown(f'{left},{right}')}, where the comma could be a decimal "
                "mark. If it is, end each cell with a semicolon; if not, write a cell as 1.0."
            )

    def _refuse_split_complex(self, batch: list[Row], values: list[float | complex | None]) -> None:
        for i, (left, right) in enumerate(itertools.pairwise(values), 1):
            if isinstance(left, float) and isinstance(right, complex) and right.real == 0:
                raise InputError(
                    f"{self._place(batch, i)}, which could belong to the number before it. "
                    "Separate complex numbers with commas."
                )

    def _place(self, batch: list[Row], position: int) -> str:
        row, place = divmod(position, len(self._columns))
        (number, found), column = batch[row], self._columns[place]
        cell = found[column].strip()
        return f"Row {number}, column {column + 1} is {shown(cell) if cell else 'empty'}"
