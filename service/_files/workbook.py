"""Read one sheet of an .xlsx workbook, as the CSV that it would be saved as."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from allocators import InputError
from allocators._internal import warn
from service._files import unpacking
from service._files.csv import columns
from service._files.csv.csv_text import Text
from service._files.csv.syntax import UNCALCULATED
from service._files.unpacking import Unpacked

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet

MEMBER = "xl/workbook.xml"
# Libraries that cannot calculate store 0 for each formula, and ask the next reader to do it.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_STALE_ZERO = "\0"


def read(file: Unpacked, index: bytes, sheet: str | None, shows_percent: bool) -> Text:
    """Return the sheet of that name, or the only one that has cells. `index` is `MEMBER`."""
    openpyxl = unpacking.library("openpyxl", "An .xlsx file", "save the sheet as CSV")
    # It warns of styles and extensions that it skips.
    with unpacking.refusing_damage("The .xlsx"), warnings.catch_warnings(action="ignore"):
        formulas, results = (
            openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=computed)
            for computed in (False, True)
        )
        title = _chosen(formulas, sheet)
        stale = _STALE.search(index) is not None
        lines = _lines(formulas[title], results[title], stale, file)
        if shows_percent:
            lines = list(map(_with_percent, lines, results[title].iter_rows()))
    filled = [line for line in lines if line.strip("\t")]
    margin = min((len(line) - len(line.lstrip("\t")) for line in filled), default=0)
    # A row without cells is no blank line: between others it is a lost codeword.
    return Text((line[margin:] if line.strip("\t") else '""' for line in lines), "\t")


def _rows(sheet: "Sheet") -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs declare too few rows
    yield from sheet.iter_rows(values_only=True)  # type: ignore[misc]


def _chosen(book: "Workbook", wanted: str | None) -> str:
    titles = [
        str(sheet.title)
        for sheet in book.worksheets
        if any(cell is not None for row in _rows(sheet) for cell in row)
    ]
    if wanted is None and len(titles) == 1:
        return titles[0]
    if wanted is None or wanted not in titles:
        raise InputError(
            f"The workbook's sheets with cells are: {columns.listed(titles) or 'none'}. Name one "
            "with --variable."
        )
    return wanted


def _lines(formulas: "Sheet", results: "Sheet", stale: bool, file: Unpacked) -> list[str]:
    results.reset_dimensions()
    computed = enumerate(results.iter_rows(), 1)  # type: ignore[misc]
    lines, width, calculated = [], 0, False
    for number, row in enumerate(_rows(formulas), 1):
        texts = list(map(_text, row))
        if places := [i for i, cell in enumerate(row) if _is_formula(cell)]:
            cells = next(found for n, found in computed if n == number)  # parsed only this far
            texts = [_text(cell.value) for cell in cells]
            for i in places:
                if cells[i].value is None and cells[i].data_type != "str":  # which "" has
                    texts[i] = UNCALCULATED
                elif stale and cells[i].value == 0:
                    texts[i] = _STALE_ZERO
                else:
                    calculated |= cells[i].value is not None
        width = max(width, len(texts))
        lines.append("\t".join(texts) + "\t" * (width - len(texts)) if texts else "")
        file.spend(len(lines[-1]) + 1)
    if calculated and (zeros := [n for n, line in enumerate(lines, 1) if _STALE_ZERO in line]):
        warn(
            f"Row {zeros[0]} has a formula that was read as 0, but may never have been "
            "calculated. Recalculate the workbook in a spreadsheet program, and save it again."
        )
    return [line.replace(_STALE_ZERO, "0" if calculated else UNCALCULATED) for line in lines]


def _with_percent(line: str, cells: "Iterable[ReadOnlyCell]") -> str:
    """A format multiplies by 100 for its own %, but not for one that it merely quotes."""
    texts = line.split("\t")
    for place, cell in enumerate(cells):
        if isinstance(cell.value, int | float) and "%" in cell.number_format:
            factor = 100 if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format) else 1
            texts[place] = f"{cell.value * factor:.15g}%"
    return "\t".join(texts)


def _is_formula(cell: object) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _text(cell: object) -> str:
    if cell is None or type(cell) in (int, float):
        return "" if cell is None else repr(cell)
    return '"{}"'.format(" ".join(str(cell).replace('"', '""').split()))
