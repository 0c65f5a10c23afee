"""Notice, by their values alone, times, frequencies or a count that stand among the gains."""

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import warn
from service._files.csv import columns
from service._files.csv.csv_text import Grid
from service._types import Array

_ROWS_SEEN = 64  # for telling a column by its values
_LARGE = 1e5
_LONG_RUN = 8  # so many equal steps are no accident, even among small whole numbers


def refuse_counting(grid: Grid, named: bool) -> None:
    """Raise if the first column could be an index that has no name."""
    first = grid.values[:, 0]
    if (
        grid.values.shape[1] < 2
        or len(first) < (2 if named else 3)
        or first[0] not in (0, int(named))
    ):
        return
    if np.array_equal(first, np.arange(len(first)) + first[0]):
        raise InputError(
            "The first column counts the rows, which is ambiguous. Set index=true if it labels the "
            "rows, or index=false if it is gains."
        )


def refuse_scales(grid: Grid) -> None:
    """Raise if a column's values show it to be times, frequencies or a count."""
    values = grid.values[:_ROWS_SEEN]
    if min(values.shape) < 2 or (len(values) < 4 and values.real.max() < _LARGE):
        return
    with np.errstate(all="ignore"):
        scales = _is_scale(values.real) & ~values.imag.any(axis=0)
    if scales.any():
        odd = grid.columns[int(scales.argmax())]
        rest = [c for c, scale in zip(grid.columns, scales, strict=True) if not scale]
        raise InputError(
            f"Column {odd + 1} rises like a time, a frequency or a count, unlike the others. If it "
            f"is one, set {columns.spelled(rest)}, and add axis=0 if it is a frequency or a tone "
            f"and each column a codeword. If it is gains, set {columns.spelled(grid.columns)}."
        )


def refuse_scale_above(grid: Grid) -> None:
    """Raise if the first row's values show it to be the frequencies or tones of the columns."""
    if _is_scale_above(grid.values[:_ROWS_SEEN, :_ROWS_SEEN].real):
        raise InputError(
            f"Row {grid.lines[0]} rises like frequencies or tones, unlike the others. Set "
            "header=true if it is a header, or header=false if it is gains."
        )


def doubt_counting(grid: Grid) -> None:
    """Warn of a first column that counts too few rows to be sure of."""
    if _counts(grid.values[:_ROWS_SEEN].real):
        warn(
            "The first column counts the rows, but was read as gains. Set index=true if it labels "
            "the rows, or index=false if it is gains."
        )


def doubt_in_array(gains: object, subject: str, *, can_choose: bool) -> None:
    """Warn of a scale in a matrix, or in lists. `can_choose` is whether `columns` applies."""
    try:
        if not (isinstance(gains, list | np.ndarray) and _starts_like_a_scale(gains)):
            return
        values = np.array([row[:_ROWS_SEEN] for row in gains[:_ROWS_SEEN]]).real.astype(float)
        count, width = len(gains), len(gains[0])
    except (TypeError, ValueError, OverflowError):  # the library says what is wrong with it
        return
    if values.ndim != 2 or min(values.shape) < 2:
        return
    with np.errstate(all="ignore"):
        odd = np.flatnonzero(_is_scale(values)).tolist() or [0] * _counts(values)
        above = _is_scale_above(values) or (width > 3 and _counts(values.T))
    if not (odd or above):
        return
    rest = [column for column in range(width) if column not in odd]
    if not odd:
        remedy = "leave that row out"
    elif can_choose:
        shape = f" and blocks={count}" if len(rest) == 1 else ", and axis=0 if it is tones"
        remedy = f"set {columns.spelled(rest)}{shape}"
    else:
        remedy = "leave it out" + ", and send one codeword as a flat list" * (len(rest) == 1)
    warn(
        f"{subject} has a {f'column, number {odd[0] + 1},' if odd else 'first row'} that rises "
        f"like a time, a frequency or a count, but was read as gains. If it is one, {remedy}. If "
        f"it is gains, set blocks={width}."
    )


def _starts_like_a_scale(gains: list[list[float]] | NDArray[np.generic]) -> bool:
    """Look at one corner only, since every request comes this way."""
    if isinstance(gains, np.ndarray):
        if gains.ndim != 2 or len(gains) < 2 or gains.dtype.kind not in "iufc":
            return False
        corner = gains[:3, :3].real.tolist()
    elif len(gains) > 1 and type(gains[0]) is list:
        corner = [row[:3] for row in gains[:3]]
    else:
        return False
    for line in (corner[0], *zip(*corner, strict=True)):
        step = line[1] - line[0] if len(line) > 1 else 0
        if step > 0 and (
            line[0] >= _LARGE or (len(line) > 2 and abs(line[2] - line[1] - step) <= 1e-6 * step)
        ):
            return True
    return False


def _counts(values: Array) -> bool:
    """Return whether the first column counts from 0 or 1, beside what are mostly fractions."""
    first, rest = values[:, 0], values[:, 1:]
    counting = (
        first[0] in (0, 1)
        and len(first) > 1
        and np.array_equal(first, first[0] + np.arange(len(first)))
    )
    return bool(counting and rest.size > 2 and (rest != np.floor(rest)).mean() > 0.6)


def _is_scale_above(values: Array) -> bool:
    if min(values.shape) < 2 or not values[0, 0] < values[0, 1]:
        return False
    with np.errstate(all="ignore"):
        telling = values.shape[1] > _LONG_RUN or values[0, 0] > 100 * np.abs(values[1:]).max()
        return bool(telling and _is_scale(values.T)[0])


def _is_scale(values: Array) -> NDArray[np.bool_]:
    """Return which columns rise in equal steps beside uneven ones, or rise and dwarf the rest."""
    steps = np.diff(values, axis=0)
    whole = (values == values.round()).all(axis=0)
    step = steps[0]
    equal = np.abs(steps - step) <= 1e-6 * np.abs(step)
    # A count may start again, or skip a tone.
    allowed = equal | (whole & ((values[1:] == values[0]) | (steps == 2 * step)))
    run = equal.sum(axis=0)
    even = allowed.all(axis=0) & (step > 0) & (run >= 3) & (2 * run > len(steps))
    telling = (run >= _LONG_RUN) | (whole & ~whole.all()) | (np.arange(len(step)) == 0)
    uneven = ~even & ~equal.all(axis=0)
    scales: NDArray[np.bool_] = even & telling & (2 * uneven.sum() >= max((~even).sum(), 1))
    large = (values[0] >= _LARGE) & (steps >= 0).all(axis=0) & (values[-1] < 2 * values[0])
    if not large.all():
        rest = np.abs(values[:, ~large]).max()
        scales |= large & (values[-1] > values[0]) & (values[0] > 1e4 * rest)
    return scales
