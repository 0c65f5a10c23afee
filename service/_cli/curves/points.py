"""From files to measured points, in the library's units."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import allocators
from allocators import InputError
from allocators._internal import names, shown, warn
from service._cli import files
from service._cli.curves import choice, records
from service._cli.curves.choice import Column, Told
from service._cli.curves.headings import FORMS
from service._files.csv import syntax
from service._types import Array, Directory


class Curves(NamedTuple):
    mcs: Array
    constellation: NDArray[np.str_]
    code_rate: Array
    snr_db: Array
    bler: Array


def read(
    paths: Sequence[Path], told: Sequence[Told], variable: str | None, tables: Directory
) -> tuple[Curves, list[str]]:
    """Return an entry for each point, and a line for each column that was taken."""
    parts, taken = [], dict[str, None]()
    for path, own in zip(paths, told, strict=True):
        try:
            source = replace(files.named(str(path), variable), shows_percent=True)
            for record in choice.measured(records.read(source, partial(choice.score, own)), own):
                for chosen in choice.choose(record, own):
                    chosen = {quantity: _with_its_form(each) for quantity, each in chosen.items()}
                    parts.append(_points(chosen, own.mcs_table, tables))
                    taken |= {_described(path, c): None for c in chosen.values()}
        except InputError as error:
            raise InputError(f"{path}: {error}" if len(paths) > 1 else str(error)) from None
    return _numbered(Curves(*map(np.concatenate, zip(*parts, strict=True)))), list(taken)


def _described(path: Path, column: Column) -> str:
    origin = column.name if column.name.startswith(("--set", "its ")) else shown(column.name)
    return (
        f"{path.name}: {FORMS[column.field].quantity} from {origin}, as {FORMS[column.field].unit}"
    )


def _with_its_form(column: Column) -> Column:
    """Let a heading's unit, or the cells, tell which form of its quantity a column holds."""
    field, spoken, texts = column.field, names.words(column.name), list(map(str, column.cells.flat))
    numbers = [_number(text.strip()) for text in texts]
    if field == "bler" and (choice.in_percent(column) or all(t.endswith("%") for t in texts)):
        field = "bler_percent"
    elif field == "code_rate" and "1024" in column.name:
        field = "code_rate_x1024"
    elif (
        field in ("snr_db", "ebn0_db")
        and not column.is_told
        and "db" not in f"{column.name}{texts}".lower()
    ):
        linear = field.replace("db", "linear")
        if names.says_linear(column.name):
            field = linear
        elif all((number or 0) > 0 for number in numbers):
            warn(
                f"{shown(column.name)} has no unit, and was read as dB. Give --use {field}="
                f"{column.option}, or --use {linear}={column.option} if it is linear."
            )
    elif field == "constellation" and numbers and None not in numbers:
        is_small = max(filter(None, numbers), default=0) <= 12
        if re.search(r"\bq ?m\b|bits", spoken) or (is_small and {1, 6} & {*numbers}):
            field = "bits_per_symbol"
        elif is_small and spoken != "m":
            raise InputError(
                f"{shown(column.name)} could count a symbol's bits or the constellation's points. "
                f"Give --use bits_per_symbol={column.option} or --use "
                f"constellation_size={column.option}."
            )
        else:
            field = "constellation_size"
    return column._replace(field=field)


def _points(chosen: Mapping[str, Column], mcs_table: int | None, tables: Directory) -> Curves:
    snr, losses = chosen["snr_db"], chosen["bler"]
    if not (losses.cells.size and snr.cells.size):
        raise InputError("The file holds no points. Give one measured point a row.")
    if losses.name == snr.name or "its heading" in (column.name for column in chosen.values()):
        # The modes of a wide table seldom span the same SNRs.
        cells = map(str, (losses if losses.cells.ndim else snr).cells.flat)
        kept = np.array([not syntax.is_gap(cell) and cell.lower() != "nan" for cell in cells])
        chosen = {quantity: _rows(column, kept) for quantity, column in chosen.items()}
        snr, losses = chosen["snr_db"], chosen["bler"]
    mcs = _indices(chosen["mcs"]) if "mcs" in chosen else np.array(math.nan)
    if mcs_table:
        constellation, code_rate = _from_nr(mcs, mcs_table)
    else:
        constellation = _constellations(chosen["constellation"], tables)
        code_rate = _code_rates(chosen["code_rate"])
    curves = _aligned(
        Curves(
            mcs, constellation, code_rate, _snrs_db(snr), _error_rates(losses, chosen.get("frames"))
        )
    )
    bits = _bits(curves.constellation, tables)
    if mcs_table:
        _warn_of_another_table(chosen, constellation, code_rate, tables)
    elif chosen["code_rate"].field == "spectral_efficiency":
        curves = curves._replace(code_rate=curves.code_rate / bits)
    if snr.field.startswith("ebn0"):
        curves = curves._replace(snr_db=curves.snr_db + 10 * np.log10(bits * curves.code_rate))
    return curves


def _bits(constellations: NDArray[np.str_], tables: Directory) -> Array:
    sizes = {n: allocators.constellation(n, tables=tables).bits for n in {*constellations.flat}}
    return np.array([sizes[name] for name in constellations.flat])


def _rows(column: Column, kept: NDArray[np.bool_]) -> Column:
    if column.cells.shape != kept.shape:
        return column
    rows = column.rows and np.array(column.rows)[kept].tolist()
    return column._replace(cells=column.cells[kept], rows=rows)


def _numbered(curves: Curves) -> Curves:
    """Give each mode that has no index the next free one."""
    lacking, indices = np.isnan(curves.mcs), dict[tuple[str, float], float]()
    first = curves.mcs[~lacking].max(initial=-1) + 1
    for point in np.flatnonzero(lacking):
        mode = curves.constellation[point].lower(), round(curves.code_rate[point], 3)
        curves.mcs[point] = indices.setdefault(mode, first + len(indices))
    if indices:
        warn(
            f"Modes without an index were numbered in their order, from {first:g}. To choose, give "
            "--use mcs=COLUMN, or --set mcs=... once for each file."
        )
    return curves


def _from_nr(mcs: Array, table: int) -> tuple[NDArray[np.str_], Array]:
    (nr,) = (code for code in allocators.codes() if code.name == "nr-ldpc")
    known = {float(each.mcs): each for each in nr.mcs if each.mcs_table == table}
    if lacking := {*mcs.flat} - known.keys():
        raise InputError(
            f"NR's table {table} has no MCS {min(lacking):g}. Give another --mcs-table."
        )
    modes = [known[index] for index in mcs.flat]
    return np.reshape([m.constellation for m in modes], mcs.shape), np.reshape(
        [m.code_rate for m in modes], mcs.shape
    )


def _warn_of_another_table(
    chosen: Mapping[str, Column], named: NDArray[np.str_], code_rate: Array, tables: Directory
) -> None:
    if not chosen["mcs"].is_told and "cqi" in f"{chosen['mcs'].name} {chosen['bler'].name}".lower():
        warn("A CQI was taken for an MCS. Give its constellation and code rate, not --mcs-table.")
    for column in chosen.values():
        if column.field in ("code_rate", "code_rate_x1024"):
            ratio = _code_rates(column).ravel() / code_rate.ravel()
        elif FORMS[column.field].quantity == "constellation":
            ratio = _bits(_constellations(column, tables), tables) / _bits(named, tables)
        else:
            continue
        if (abs(ratio - 1) > 0.05).any():
            warn(
                f"{shown(column.name)} differs from the MCS table, and was not used. Leave "
                "--mcs-table out, or give another."
            )


def _each(column: Column, convert: Callable[[str], float | None], rule: str) -> Array:
    values = np.empty(column.cells.shape)
    for index, cell in np.ndenumerate(column.cells):
        value = convert(str(cell).strip())
        if value is None:
            place = (
                f" in row {column.rows[index[0]]}" if column.rows else " in one entry" * bool(index)
            )
            found = shown(cell) if str(cell) else "empty"
            skip = " Start a row that is no point with #." if column.rows else ""
            raise InputError(f"{shown(column.name)}{place} is {found}, but must be {rule}.{skip}")
        values[index] = value
    return values


def _aligned(curves: Curves) -> Curves:
    """Spread the columns over the points. A matrix of error rates has a row or a column an MCS."""
    held: list[NDArray[np.generic]] = list(curves)
    if curves.bler.ndim == 2:
        if curves.mcs.ndim == 1 and len(curves.mcs) != len(curves.bler):
            held = [column.T for column in held]
        held[:3] = [column[:, None] if column.ndim == 1 else column for column in held[:3]]
    try:
        spread = [
            np.broadcast_to(column, held[-1].shape or curves.snr_db.shape).flatten()
            for column in held
        ]
    except ValueError:
        shapes = ", ".join(f"{name} {column.shape}" for name, column in curves._asdict().items())
        raise InputError(
            f"The columns' shapes do not fit together: {shapes}. Give each one entry a point, or "
            "one for all."
        ) from None
    return Curves._make(spread)


def _number(cell: str) -> float | None:
    """None of these columns reaches a thousand with a fraction, so a comma is a decimal mark."""
    value = syntax.number(cell.replace(",", "."))
    return value if isinstance(value, float) and math.isfinite(value) else None


def _share(cell: str, whole: float) -> float | None:
    """Return a number as a share of `whole`, unless it is a fraction or a percentage."""
    above, slash, below = cell.removesuffix("%").partition("/")
    numerator = _number(above)
    denominator = _number(below) if slash else 100 if cell.endswith("%") else whole
    return None if numerator is None or not denominator else numerator / denominator


def _within(value: float | None, least: float, most: float) -> float | None:
    return value if value is not None and least <= value <= most else None


def _count(cell: str) -> float | None:
    """The mark in 10.000 may part thousands or decimals."""
    return (
        None
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell)
        else _within(_number(cell), 0, math.inf)
    )


def _indices(column: Column) -> Array:
    return _each(
        column,
        lambda cell: _number(re.sub(r"(?i)^(?:mcs|cqi|mode)[ _-]?", "", cell)),
        "a whole number, in every row. Name another column with --use mcs=COLUMN",
    )


def _error_rates(column: Column, frames: Column | None) -> Array:
    if column.field == "errors" and frames:
        lost, sent = (_each(each, _count, "a count, in digits alone") for each in (column, frames))
        if lost.size != sent.size != 1 or (lost > sent).any() or not sent.all():
            raise InputError(
                f"{shown(column.name)} cannot count those of {shown(frames.name)} that were lost. "
                "Name the columns with --use errors=COLUMN --use frames=COLUMN."
            )
        return lost / sent
    whole = 100 if column.field == "bler_percent" else 1
    return _each(
        column,
        lambda cell: _within(_share(cell, whole), 0, 1),
        f"from 0 to 1. For percentages give --use bler_percent={column.option}, and for counts "
        f"--use errors={column.option} --use frames=COLUMN",
    )


def _code_rates(column: Column) -> Array:
    if column.field == "spectral_efficiency":
        return _each(column, lambda cell: _within(_share(cell, 1), 1e-6, 64), "a number of bits")
    whole = 1024 if column.field == "code_rate_x1024" else 100 if choice.in_percent(column) else 1
    # "Code rate x 1024" over numbers below 1 would make every rate a thousand times too low.
    least = 1 / 1024 if whole > 1 else 0
    return _each(
        column,
        lambda cell: _within(_share(cell, whole), least, 1),
        "a code rate such as 0.75 or 3/4, which a spreadsheet must keep as text and not as a date. "
        f"For 3GPP's numbers give --use code_rate_x1024={column.option}, and for bits a channel "
        f"use --use spectral_efficiency={column.option}",
    )


def _snrs_db(column: Column) -> Array:
    if column.field.endswith("db"):
        rule = "a number. Name another column with --use snr_db=COLUMN"
        return _each(column, lambda cell: _number(re.sub(r"(?i)db$", "", cell)), rule)
    rule = f"above 0. For dB, give --use {column.field.replace('linear', 'db')}={column.option}"
    return np.asarray(
        10 * np.log10(_each(column, lambda c: _within(_number(c), 1e-20, 1e20), rule))
    )


def _constellations(column: Column, tables: Directory) -> NDArray[np.str_]:
    """Return names, from names or from the bits or the points of a QAM."""
    if column.field != "constellation":
        sizes = _each(column, _number, "a number")
        points = 2 ** np.minimum(sizes, 64) if column.field == "bits_per_symbol" else sizes
        named = [f"{count:g}{'psk' if count <= 8 else 'qam'}" for count in points.flat]
        column = column._replace(cells=np.array(named, object).reshape(sizes.shape))
    texts, unknown = column.cells.astype(np.str_), set()
    for name in {*texts.flat}:
        try:
            allocators.constellation(name, tables=tables)
        except InputError:
            unknown.add(name.strip())
    own = min(unknown, default="").lower().replace(" ", "")
    own = own if re.fullmatch(r"[a-z\d-]+", own) else "NAME"
    rule = (
        "a known name such as 16qam, in every row. Build your own first, with `fadepower tables "
        f"build --points FILE --name {own}`"
    )
    _each(column, lambda cell: None if cell in unknown else 0, rule)
    return texts
