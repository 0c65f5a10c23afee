"""Check a receiver's measured points, and store them as a code."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._receivers.measured import store
from allocators._receivers.measured.cleaning import Curve
from allocators._receivers.measured.store import Code
from allocators._request import arrays, checks
from allocators._request.fields import MOST_MCS
from allocators._types import Array, Directory
from allocators._warnings import warn

_MOST_POINTS = 1_000_000
_MOST_DB = 200
_LOWEST_CODE_RATE = 1e-6
_LOWEST_BLER = 1e-300


@dataclass(frozen=True)
class BuiltCode:
    """A stored code. `changes` has a sentence for each way in which it differs from the points."""

    code: Code
    path: Path
    changes: tuple[str, ...]


def build_code(
    name: str,
    *,
    mcs: ArrayLike,
    constellation: ArrayLike,
    code_rate: ArrayLike,
    snr_db: ArrayLike,
    bler: ArrayLike,
    tables: Directory = None,
) -> BuiltCode:
    """Store a receiver's error rates on a flat channel, for requests to use as `code=name`.

    The five columns broadcast against each other, to one entry for each measured point. Curves are
    made to fall, with a `FadepowerWarning` if that takes more than trimming their runs of 0 and 1.

    Args:
        name: The name for requests to use. It replaces an earlier code of that name.
        mcs: The index of the point's modulation and coding scheme, from 0 to 9999.
        constellation: Its name. A built-in one stands for its BICM curve, if it has one.
        code_rate: Payload bits for each coded bit, as a number or as text such as "3/4".
        snr_db: Es/N0 in dB.
        bler: The share of codewords that were lost.
        tables: The directory to store in.
    """
    own = checks.user_name("name", name)
    if store.is_built_in(own):
        raise InputError(f"name {checks.shown(name)} is a built-in code. Choose another.")
    constellations, which = _constellations(constellation, tables)
    indices, which, code_rates, levels, losses = _points(
        mcs=_indices(mcs),
        constellation=which,
        code_rate=_code_rates(code_rate),
        snr_db=_levels(snr_db),
        bler=_error_rates(bler),
    )
    resolution = float(losses.min(where=losses > 0, initial=1))
    modes: list[store.MeasuredMcs] = []
    changes: dict[str, bool] = {}
    for index in map(int, np.unique(indices)):
        rows = indices == index
        used = [constellations[int(place)] for place in np.unique(which[rows])]
        curve = Curve(index, levels[rows], losses[rows])
        modes.append(curve.clean(*_sent(index, used, code_rates[rows]), resolution))
        changes |= curve.changes
    # Before the file is written, so that a warning that is raised as an error leaves none.
    for change, doubtful in changes.items():
        if doubtful:
            warn(change)
    path = store.write(own, modes, tables)
    code = store.StoredCode(path.stem, tuple(modes)).described()
    return BuiltCode(code, path, tuple(changes))


def _points(**columns: Array) -> list[Array]:
    try:
        shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items())
        raise InputError(
            f"The columns' shapes do not fit together: {shapes}. Give each one entry a point, or "
            "one for all."
        ) from None
    if math.prod(shape) > _MOST_POINTS:
        raise InputError(f"The curves have over {_MOST_POINTS} points. Give fewer.")
    return [np.broadcast_to(column, shape).ravel() for column in columns.values()]


def _sent(mcs: int, used: list[Constellation], code_rates: Array) -> tuple[Constellation, float]:
    """Return the one constellation and code rate of an MCS. 0.667 may stand beside 2/3."""
    lowest, highest = code_rates.min(), code_rates.max()
    if len(used) > 1:
        found = f"{used[0].name} and {used[1].name}"
    elif highest > 1.002 * lowest:
        found = f"the code rates {lowest:.4g} and {highest:.4g}"
    else:
        return used[0], float(lowest)
    raise InputError(f"MCS {mcs} has both {found}. Give each mode an mcs of its own.")


def _indices(mcs: object) -> Array:
    values = arrays.reals("mcs", mcs)
    whole = (values >= 0) & (values <= MOST_MCS) & (values == np.floor(values))
    checks.require("mcs", values, whole, f"must be a whole number from 0 to {MOST_MCS}")
    return values


def _levels(snr_db: object) -> Array:
    values = arrays.reals("snr_db", snr_db)
    rule = f"must be a number of dB from {-_MOST_DB} to {_MOST_DB}"
    checks.require("snr_db", values, np.abs(values) <= _MOST_DB, rule)
    return values


def _error_rates(bler: object) -> Array:
    values = arrays.reals("bler", bler)
    rule = "must be from 0 to 1: divide a percentage by 100, and leave out what was not measured"
    checks.require("bler", values, (values >= 0) & (values <= 1), rule)
    return np.where(values < _LOWEST_BLER, 0.0, values)


def _code_rates(code_rate: object) -> Array:
    entries = _entries("code_rate", code_rate)
    values = np.reshape([_fraction(entry) for entry in entries.flat], entries.shape)
    rule = 'must be above 0 and below 1, as in 0.75, "3/4" or "768/1024"'
    checks.require("code_rate", entries, (values >= _LOWEST_CODE_RATE) & (values < 1), rule)
    return values


def _fraction(entry: object) -> float:
    """Return NaN for anything but a number or a fraction."""
    above, slash, below = str(entry).partition("/")
    try:
        return float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        return math.nan


def _constellations(names: object, tables: Directory) -> tuple[list[Constellation], Array]:
    """Return the distinct constellations, and each entry's place among them."""
    entries = _entries("constellation", names)
    distinct: dict[Constellation, int] = {}
    places = np.empty(entries.shape)
    for index, entry in np.ndenumerate(entries):
        field = f"constellation{checks.subscript(index)}"
        found = catalog.find(field, entry, tables)
        if found.bits == math.inf:
            raise InputError(f"{field} is {found.name}, which carries no code. Name the real one.")
        if catalog.is_built_in(bicm := f"{found.name}-bicm"):
            found = catalog.constellation(bicm)
        places[index] = distinct.setdefault(found, len(distinct))
    return list(distinct), places


def _entries(name: str, column: object) -> NDArray[np.object_]:
    """Return a column that may hold text."""
    try:
        entries = np.array(column, object)
    except ValueError:
        raise InputError(f"{name} has rows of different shapes. Give one entry a point.") from None
    if not entries.size:
        raise InputError(f"{name} is empty. Give at least one point.")
    return entries
