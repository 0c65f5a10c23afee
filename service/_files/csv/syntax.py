"""Split a CSV file's lines into cells, and read numbers as people's tools write them."""

import csv
import re
from collections.abc import Iterable

from allocators import InputError

SPACES = " "
_QUOTED = re.compile(r'"[^"]*"')
_FIRST_CELL = re.compile(r'[\s,;|"]*([^\s,;|"]*)')
_DECIMAL_COMMAS = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_SPACED_NUMBERS = re.compile(r"\d +(?!\d\d?:\d\d)[-\d.]")  # but not a date and its time
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) ([+-]) (?=[\d.][^\s]*[ij])")
# A spreadsheet's errors, such as #N/A, are no comments.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|//|!)')

UNCALCULATED = "#UNCALCULATED!"  # stands for a workbook's formula that has no result
_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(
    rf"(?:([+-]?{_UNSIGNED})(?=[+-]))?\+?([+-]?{_UNSIGNED})\*?(?:im|[ij])", re.ASCII
)
_FORTRAN = re.compile(r"(?<=[\d.])d(?=[+-]?\d)")
_AROUND_SIGN = re.compile(r" ?([+-]) ?")
_MISSING = re.compile(r"|na|n/a|null|none|nil|missing|true|false|[-?.]|#[a-z/0]+[!?]|#n/a|#+")
_STARTS_LIKE_NUMBER = re.compile(r"[(\['\"$<>=~+\-\u2212\s]*[.,]?\d")
_WORD = re.compile(r"(?!inf|nan)\b[^\W\d_]{3}", re.IGNORECASE)
_LONGEST = 200


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def separator_of(lines: Iterable[str]) -> str:
    """Return the separator of the rows of numbers among these first lines."""
    sample = [line[:4096] for line in lines]
    rows = [line for line in sample if not has_word(line) and not opens_with_label(line)]
    rows = rows or [line for line in sample if re.search(r"\d", line)][-1:] or sample[-1:]
    bare = [_QUOTED.sub("q", line).strip() for line in rows]
    text = "\n".join(bare)
    if ";" in text:
        return ";"
    if "|" in text:
        return "|"
    if re.search(r",\s", text):
        return ","
    if "\t" in text and "," in text and not re.search(r"\t,|,$", text):
        return "\t"
    if "," in text:
        words = [line.split()[:100] for line in bare]
        if len(words[0]) > 1 and all(_DECIMAL_COMMAS.fullmatch(w) for w in words[0]):
            return SPACES
        return ","
    return "\t" if "\t" in text and not _SPACED_NUMBERS.search(text) else SPACES


def split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without the empty ones at its end."""
    if '"' in line:
        try:
            text = " ".join(line.split()) if separator == SPACES else line
            row = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError("A quoted cell is too long. Check the file's quotes.") from None
    elif separator == SPACES:
        spaced = " + " in line or " - " in line
        return (_SPACED_COMPLEX.sub(r"\1", line) if spaced else line).split()
    else:
        row = line.split(separator)
    while row and not row[-1].strip():
        row.pop()
    return row


def cells(line: str, separator: str) -> list[str]:
    """Like `split`, but without the spaces around each cell."""
    return [cell.strip() for cell in split(line, separator)]


def is_longer(line: str, separator: str, limit: int) -> bool:
    """Return whether a line has more cells than `limit`, without making them all."""
    return len(line.split(None if separator == SPACES else separator, limit)) > limit


def opens_with_label(line: str) -> bool:
    match = _FIRST_CELL.match(line)
    return match is not None and is_label(match[1])


def number(cell: str) -> float | complex | None:
    """Return the real or complex number in a cell with a decimal point, or None."""
    text = cell.strip().lower().replace("\u2212", "-").replace("\u221e", "inf")
    if len(text) > _LONGEST:
        return None
    if text[:1] + text[-1:] in ("()", "''"):
        text = text[1:-1].strip()
        if cell.strip()[0] == "(" and _REAL.fullmatch(text):
            return None  # accountants' minus sign, or half of a pair
    text = _FORTRAN.sub("e", text)
    if _REAL.fullmatch(text):
        return float(text)
    match = _COMPLEX.fullmatch(_AROUND_SIGN.sub(r"\1", text))
    return complex(float(match[1] or 0), float(match[2])) if match else None


def has_word(text: str) -> bool:
    return _WORD.search(text) is not None


def is_gap(cell: str) -> bool:
    """Return whether a cell is empty, or holds what tools write in place of a number."""
    return _MISSING.fullmatch(cell.strip().lower()) is not None


def is_label(cell: str) -> bool:
    """Return whether a cell is a word, and neither a number, a spoilt one, nor a gap's marker."""
    return not (is_gap(cell) or _STARTS_LIKE_NUMBER.match(cell) or number(cell) is not None)
