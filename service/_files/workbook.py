"""Read one sheet of an .xlsx workbook, as the CSV that it would be saved as."""

import io
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from allocators import FadepowerError, InputError
from allocators._internal import shown
from service._files import unpacking
from service._files.csv import columns
from service._files.csv.csv_text import Text
from service._files.unpacking import Allowance

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet

MEMBER = "xl/workbook.xml"


def read(data: bytes, sheet: str | None, allowance: Allowance) -> Text:
    """Return the sheet of that name, or the only one that has cells."""
    openpyxl = unpacking.library("openpyxl", "An .xlsx file", "save the sheet as CSV")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            formulas, results = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (False, True)
            )
            title = _chosen(formulas, sheet)
            lines = list(_lines(formulas[title], results[title], allowance))
    except (FadepowerError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises errors of many kinds
        raise InputError(f"The .xlsx is damaged: {shown(str(error))}. Save it again.") from None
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


def _lines(formulas: "Sheet", results: "Sheet", allowance: Allowance) -> Iterator[str]:
    computed, width = enumerate(_rows(results), 1), 0  # parsed only as far as formulas go
    for number, row in enumerate(_rows(formulas), 1):
        if any(map(_is_formula, row)):
            values = next(found for n, found in computed if n == number)
            if all(
                value is None for value, cell in zip(values, row, strict=False) if _is_formula(cell)
            ):
                raise InputError(
                    f"Row {number} has a formula that was never calculated. Open the workbook in a "
                    "spreadsheet program, and save it again."
                )
            row = values
        width = max(width, len(row))
        line = "\t".join(map(_text, row)) + "\t" * (width - len(row)) if row else ""
        allowance.spend(len(line) + 1)
        yield line


def _is_formula(cell: object) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _text(cell: object) -> str:
    if cell is None or type(cell) in (int, float):
        return "" if cell is None else repr(cell)
    return '"{}"'.format(" ".join(str(cell).replace('"', '""').split()))
