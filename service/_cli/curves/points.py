"""From files to measured points, in the library's units."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import allocators
from allocators import InputError
from allocators._internal import names, shown, warn
from service._cli import files
from service._cli.curves import choice, records
from service._cli.curves.choice import Chosen, Options
from service._cli.curves.headings import FORMS
from service._cli.curves.records import Column
from service._files.csv import syntax
from service._types import Array, Directory

Parser = Callable[[str], float | None]  # of a cell; None if it holds no such value


class Curves(NamedTuple):
    mcs: Array
    constellation: NDArray[np.str_]
    code_rate: Array
    snr_db: Array
    bler: Array


def read(
    paths: list[Path], options: list[Options], variable: str | None, tables: Directory
) -> tuple[Curves, list[str]]:
    """Return an entry for each point, and a line for each column that was taken."""
    parts, taken = [], dict[str, None]()
    for path, own in zip(paths, options, strict=True):
        try:
            source = replace(files.named(str(path), variable), shows_percent=True)
            for record in choice.measured(records.read(source, partial(choice.score, own)), own):
                for curve in choice.choose(record, own):
                    curve = {k: c._replace(field=_form_of(c)) for k, c in curve.items()}
                    parts.append(_points(curve, own.mcs_table, tables))
                    taken |= {f"{path.name}: {_described(c)}": None for c in curve.values()}
        except InputError as error:
            raise InputError(f"{path}: {error}" if len(paths) > 1 else str(error)) from None
    return _numbered(Curves(*map(np.concatenate, zip(*parts, strict=True)))), list(taken)


def _described(column: Column) -> str:
    origin = column.name if column.name.startswith(("--set", "its ")) else shown(column.name)
    return f"{FORMS[column.field].quantity} from {origin}, as {FORMS[column.field].unit}"


def _form_of(column: Column) -> str:
    """Let a heading's unit, or the cells, tell which form of its quantity a column holds."""
    field, spoken, texts = column.field, names.words(column.name), column.texts
    numbers = [_number(text) for text in texts]
    if field == "bler" and (column.in_percent or all(text.endswith("%") for text in texts)):
        return "bler_percent"
    if field == "code_rate" and "1024" in column.name:
        return "code_rate_x1024"
    says_db = "db" in f"{column.name}{texts}".lower()
    if field in ("snr_db", "ebn0_db") and not (column.is_given or says_db):
        linear = field.replace("db", "linear")
        if names.says_linear(column.name):
            return linear
        if all((number or 0) > 0 for number in numbers):
            warn(
                f"{shown(column.name)} has no unit, and was read as dB. Give --use {field}="
                f"{column.option}, or --use {linear}={column.option} if it is linear."
            )
    if field != "constellation" or not numbers or None in numbers:
        return field
    is_small = max(filter(None, numbers), default=0) <= 12
    if re.search(r"\bq ?m\b|bits", spoken) or (is_small and {1, 6} & {*numbers}):
        return "bits_per_symbol"
    if is_small and spoken != "m":
        raise InputError(
            f"{shown(column.name)} could count a symbol's bits or the constellation's points. Give "
            f"--use bits_per_symbol={column.option} or --use constellation_size={column.option}."
        )
    return "constellation_size"


def _points(curve: Chosen, mcs_table: int | None, tables: Directory) -> Curves:
    if not (curve["bler"].cells.size and curve["snr_db"].cells.size):
        raise InputError("The file holds no points. Give one measured point a row.")
    curve = _without_gaps(curve)
    mcs = _values(curve["mcs"]) if "mcs" in curve else np.array(math.nan)
    if mcs_table:
        named, code_rate = _from_nr(mcs, mcs_table)
    else:
        named = _constellations(curve["constellation"], tables)
        code_rate = _values(curve["code_rate"])
    curves = _aligned(Curves(mcs, named, code_rate, _values(curve["snr_db"]), _error_rates(curve)))
    bits = _bits(curves.constellation, tables)
    if mcs_table:
        _warn_of_another_table(curve, named, code_rate, tables)
    elif curve["code_rate"].field == "spectral_efficiency":
        curves = curves._replace(code_rate=curves.code_rate / bits)
    if curve["snr_db"].field.startswith("ebn0"):
        curves = curves._replace(snr_db=curves.snr_db + 10 * np.log10(bits * curves.code_rate))
    return curves


def _without_gaps(curve: Chosen) -> Chosen:
    """The curves of a wide table seldom span the same rows."""
    snr, bler = curve["snr_db"], curve["bler"]
    if bler.name != snr.name and all(column.name != "its heading" for column in curve.values()):
        return curve
    texts = (bler if bler.cells.ndim else snr).texts
    kept = np.array([not _is_gap(text) for text in texts])
    return curve | {
        quantity: c._replace(cells=c.cells[kept], rows=c.rows and list(compress(c.rows, kept)))
        for quantity, c in curve.items()
        if c.cells.shape == kept.shape
    }


def _is_gap(cell: str) -> bool:
    return syntax.is_gap(cell) or cell.lower() == "nan"


def _bits(constellations: NDArray[np.str_], tables: Directory) -> Array:
    sizes = {n: allocators.constellation(n, tables=tables).bits for n in {*constellations.flat}}
    return np.array([sizes[name] for name in constellations.flat])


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
    named, code_rates = [mode.constellation for mode in modes], [mode.code_rate for mode in modes]
    return np.reshape(named, mcs.shape), np.reshape(code_rates, mcs.shape)


def _warn_of_another_table(
    curve: Chosen, named: NDArray[np.str_], code_rate: Array, tables: Directory
) -> None:
    if not curve["mcs"].is_given and "cqi" in f"{curve['mcs'].name} {curve['bler'].name}".lower():
        warn("A CQI was taken for an MCS. Give its constellation and code rate, not --mcs-table.")
    for quantity, column in curve.items():
        if quantity == "constellation":
            ratio = _bits(_constellations(column, tables), tables) / _bits(named, tables)
        elif column.field.startswith("code_rate"):
            ratio = _values(column).ravel() / code_rate.ravel()
        else:
            continue
        if (abs(ratio - 1) > 0.05).any():
            warn(
                f"{shown(column.name)} differs from the MCS table, and was not used. Leave "
                "--mcs-table out, or give another."
            )


def _aligned(curves: Curves) -> Curves:
    """Spread the columns over the points. A matrix of error rates has a row or a column an MCS."""
    held: list[NDArray[np.generic]] = list(curves)
    if curves.bler.ndim == 2:
        if curves.mcs.ndim == 1 and len(curves.mcs) != len(curves.bler):
            held = [column.T for column in held]
        held[:3] = [column[:, None] if column.ndim == 1 else column for column in held[:3]]
    shape = held[-1].shape or curves.snr_db.shape
    try:
        return Curves._make(np.broadcast_to(column, shape).flatten() for column in held)
    except ValueError:
        shapes = ", ".join(f"{name} {column.shape}" for name, column in curves._asdict().items())
        raise InputError(
            f"The columns' shapes do not fit together: {shapes}. Give each one entry a point, or "
            "one for all."
        ) from None


def _error_rates(curve: Chosen) -> Array:
    if curve["bler"].field != "errors":
        return _values(curve["bler"])
    lost, sent = _values(curve["bler"]), _values(curve["frames"])
    if lost.size != sent.size != 1 or (lost > sent).any() or not sent.all():
        raise InputError(
            f"{shown(curve['bler'].name)} cannot count those of {shown(curve['frames'].name)} that "
            "were lost. Name the columns with --use errors=COLUMN --use frames=COLUMN."
        )
    return lost / sent


def _constellations(column: Column, tables: Directory) -> NDArray[np.str_]:
    """Return names, from names or from the bits or the points of a QAM."""
    if column.field != "constellation":
        sizes = _values(column)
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
    _parsed(column, rule, lambda cell: None if cell in unknown else 0)
    return texts


def _values(column: Column) -> Array:
    """Return a column's numbers: an SNR in dB, and a rate as a share."""
    option = column.option
    match column.field:
        case "mcs":
            rule = "a whole number, in every row. Name another column with --use mcs=COLUMN"
            return _parsed(column, rule, partial(_number, label=r"^(?:mcs|cqi|mode)[ _-]?"))
        case "snr_db" | "ebn0_db":
            rule = "a number. Name another column with --use snr_db=COLUMN"
            return _parsed(column, rule, partial(_number, label="db$"))
        case "snr_linear" | "ebn0_linear":
            rule = f"above 0. For dB, give --use {column.field.replace('linear', 'db')}={option}"
            return np.asarray(10 * np.log10(_parsed(column, rule, _number, (1e-20, 1e20))))
        case "bler" | "bler_percent":
            rule = (
                f"from 0 to 1. For percentages give --use bler_percent={option}, and for counts "
                f"--use errors={option} --use frames=COLUMN"
            )
            whole = 1 if column.field == "bler" else 100
            return _parsed(column, rule, partial(_share, whole=whole), (0, 1))
        case "errors" | "frames":
            return _parsed(column, "a count, in digits alone", _count, (0, math.inf))
        case "code_rate" | "code_rate_x1024":
            rule = (
                "a code rate such as 0.75 or 3/4, which a spreadsheet must keep as text and not as "
                f"a date. For 3GPP's numbers give --use code_rate_x1024={option}, and for bits a "
                f"channel use --use spectral_efficiency={option}"
            )
            whole = 1024 if column.field == "code_rate_x1024" else 100 if column.in_percent else 1
            # "Code rate x 1024" over numbers below 1 would make every rate 1000 times too low.
            least = 1 / 1024 if whole > 1 else 0
            return _parsed(column, rule, partial(_share, whole=whole), (least, 1))
        case "spectral_efficiency":
            return _parsed(column, "a number of bits", _share, (1e-6, 64))
    return _parsed(column, "a number", _number)


def _parsed(
    column: Column, rule: str, parse: Parser, span: tuple[float, float] = (-math.inf, math.inf)
) -> Array:
    values = np.empty(column.cells.shape)
    for index, cell in np.ndenumerate(column.cells):
        value = parse(str(cell).strip())
        if value is None or not span[0] <= value <= span[1]:
            place, skip = " in one entry" if index else "", ""
            if column.rows:
                place = f" in row {column.rows[index[0]]}"
                skip = " Start a row that is no point with #."
            said = f"{shown(column.name)}{place} is {shown(cell) if str(cell) else 'empty'}"
            if _is_gap(str(cell)):
                raise InputError(
                    f"{said}. Give one measured point a row, with all its values, also where "
                    "cells were merged."
                )
            raise InputError(f"{said}, but must be {rule}.{skip}")
        values[index] = value
    return values


def _number(cell: str, label: str = "") -> float | None:
    """None of these columns reaches a thousand with a fraction, so a comma is a decimal mark."""
    bare = re.sub(label, "", cell, flags=re.IGNORECASE) if label else cell
    value = syntax.number(bare.replace(",", "."))
    return value if isinstance(value, float) and math.isfinite(value) else None


def _share(cell: str, whole: float = 1) -> float | None:
    """Return a number as a share of `whole`, unless it is a fraction or a percentage."""
    above, slash, below = cell.removesuffix("%").partition("/")
    numerator = _number(above)
    denominator = _number(below) if slash else 100 if cell.endswith("%") else whole
    return None if numerator is None or not denominator else numerator / denominator


def _count(cell: str) -> float | None:
    """The mark in 10.000 may part thousands or decimals."""
    return None if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) else _number(cell)
