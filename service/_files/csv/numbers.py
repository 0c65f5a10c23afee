"""Convert a CSV file's cells to numbers, refusing those that could be read two ways."""

import contextlib
import itertools
import re
from collections.abc import Callable

import numpy as np

from allocators import InputError
from allocators._internal import shown
from service._files.csv import dialect, notation
from service._types import Numbers

_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[,.]\d{3}\s*")
_ZERO_PADDED = re.compile(r"0\d+([eE][+-]?\d+)?\s*")

Row = tuple[int, list[str]]  # a line's number and its cells
Remedy = Callable[[Row, int], str]  # says what to do about a row's cell that is no number


class Converter:
    """Converts cells, and checks that the whole file uses one decimal mark."""

    def __init__(self, separator: str, columns: list[int], remedy: Remedy, headed: bool) -> None:
        self._separator, self._columns, self._remedy = separator, columns, remedy
        # A header with a name for each cell shows that commas part the cells.
        self._commas_in_doubt = separator == "," and not headed
        run = range(columns[0], columns[0] + len(columns))
        self._slice = slice(run.start, run.stop) if columns == list(run) else None
        self._marks: dict[str, str] = {}  # where the first point and the first comma are
        # A mark that is usual beside this separator is decimal; another has to show it.
        self._decimal = {"," if separator == ";" else "."}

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
        values = [notation.number(cell) for cell in flat]
        if None in values:
            position = values.index(None)
            row, place = divmod(position, len(self._columns))
            remedy = self._remedy(batch[row], self._columns[place])
            raise InputError(f"{self._place(batch, position)}, but must be a number. {remedy}")
        if self._separator == dialect.SPACES:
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
