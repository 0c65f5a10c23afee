"""Tell what a CSV cell holds, and read numbers as people's tools write them."""

import re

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
