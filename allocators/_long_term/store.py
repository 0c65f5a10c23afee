"""Find the threshold tables that a request needs: the user's first, and then the shipped ones."""

import dataclasses
import itertools
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from allocators._allocation import schemes
from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._effort import long_step
from allocators._errors import FadepowerError, InputError, MissingTableError
from allocators._link.plan import LinkPlan
from allocators._link.request import LinkRequest
from allocators._long_term import fading as fadings
from allocators._long_term.table import Identity, TableKey, ThresholdTable, is_current, read
from allocators._receivers.measured import store as measured
from allocators._receivers.nr.release_0_2 import former_information
from allocators._receivers.receiver import ReceiverKind
from allocators._request import checks
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.plan import outline
from allocators._request.request import Request, is_alike_in_each_row, mask_of
from allocators._storage import table_files
from allocators._types import Array, Directory, Mask

SAME_RATE = 1e-7  # relative; a rate may have been a C float on its way here
RATE_FIELDS = ("rate", *CODE_FIELDS, "resources", "symbols")  # together they set a table's R
_QUICKLY_FOUND = 4  # tables


def threshold_table(
    *,
    blocks: int,
    rate: float | None = None,
    constellation: str | None = None,
    mcs: int | None = None,
    mcs_table: int | None = None,
    tbs: int | None = None,
    code: str | None = None,
    target_bler: float | None = None,
    gap_db: float | None = None,
    resources: ArrayLike | None = None,
    symbols: float | None = None,
    fading: str = "rayleigh",
    scheme: str = "optimal",
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    tables: Directory = None,
) -> ThresholdTable:
    """Return the table that `long_term` would use with these settings.

    >>> short, long = threshold_table(blocks=4, rate=1.0).power_at(1e-4)
    >>> round(short / long)  # 12.3 dB
    17
    """
    fields = {k: v for k, v in dict(locals()).items() if v is not None and k != "tables"}
    key, _ = one_key(np.empty(checks.block_count(blocks)), fields, tables)
    return find(key, tables)


def threshold_tables(*, tables: Directory = None) -> list[ThresholdTable]:
    """Return every usable table. Corrupt, stale and overlaid ones are left out."""
    usable: dict[Identity, ThresholdTable] = {}
    for folder in _folders(tables):
        for table in folder.tables(rescan=True):
            if _staleness(table, tables) is None:
                usable.setdefault(table._identity, table)
    return sorted(usable.values(), key=lambda t: (t.constellation, t.blocks, t.rate, t._identity))


def problems(tables: Directory) -> dict[Path, str]:
    """Return the reason for each table file, of any kind, that is not used."""
    found = catalog.user_folder(tables).problems() | measured.problems(tables)
    for folder in _folders(tables):
        found |= folder.problems()
        found |= {t.path: why for t in folder.tables() if (why := _staleness(t, tables))}
    return found


def fading_of(request: Request) -> fadings.Law | str:
    return fadings.parse(request.plan.settings.get("fading", "rayleigh"))


def keys_of(request: LinkRequest) -> Iterator[tuple[TableKey, Mask]]:
    """Yield each table that a request needs, with the rows that it serves."""
    plan, formats = request.plan, request.formats
    named = formats.constellation if plan.by_mcs else request["constellation"][:, 0]
    indices, rates = np.broadcast_arrays(named, formats.required)
    of_the_code = [name for name in RATE_FIELDS if plan.reported and name in plan.given]
    left = rates > 0
    for count in itertools.count():  # once for each table, so a missing one ends it
        if not left.any():
            return
        if count == _QUICKLY_FOUND:
            long_step()
        row = int(left.argmax())
        constellation = plan.code.constellations[int(indices[row])]
        if rates[row] >= constellation.bits:
            raise InputError(
                f"The codeword{request.layout.codeword(row)} cannot be decoded at any power, so no "
                "threshold table serves it. Lower its rate, lengthen it, or set credit=0."
            )
        beta = float(formats.beta[row]) if plan.scheme.has_ceiling else None
        scheme = schemes.for_constellation(plan.choice, constellation)
        key = TableKey(
            scheme=dataclasses.replace(scheme, rate=float(rates[row]), beta=beta),
            blocks=request.layout.blocks,
            fading=fading_of(request),
            tuned=plan.choice.beta is None and beta is not None,
            code={k: plan.code.name if k == "code" else request.at(k, row) for k in of_the_code},
            former_rate=_former_rate(request, constellation, row),
        )
        rows = (indices == indices[row]) & (rates == rates[row])
        yield key, rows
        left = left & ~rows


def _former_rate(request: LinkRequest, constellation: Constellation, row: int) -> float | None:
    plan = request.plan
    if plan.code.receiver.kind != ReceiverKind.NR_LDPC or "tbs" in plan.given:
        return None
    rate, target = float(request.formats.rate[row]), request.at("target_bler", row)
    required = former_information(constellation.bits, rate, request.at("uses", row), target)
    if gap_db := request.at("gap_db", row):
        snr = constellation.snr_for(required) * 10 ** (gap_db / 10)
        required = max(float(constellation.mutual_information(snr)), rate)
    return required


def one_key(
    gains: Array, fields: Mapping[str, object], tables: Directory
) -> tuple[TableKey, Request]:
    """Return the one table that these fields describe, for gains of this shape."""
    own, mask = dict(fields), mask_of(gains)
    outline(own)
    plan = LinkPlan(Question.LONG_TERM, gains.shape, own, mask is not None, tables)
    request = LinkRequest(plan, own, mask)
    refuse_unlike_blocks(request)
    found = [key for key, _ in itertools.islice(keys_of(request), 2)]
    if not found:
        raise InputError("resources is 0 everywhere, so there is nothing to send. Give a length.")
    if len(found) > 1 or request.layout.shape != gains.shape:
        raise InputError(
            "The codewords differ in constellation, rate or length, but a threshold table is for "
            "one of each. Make a table for each, or use long-term with credit=0, which needs none."
        )
    return found[0], request


def refuse_unlike_blocks(request: LinkRequest) -> None:
    """A table holds the law of the cost for B blocks that are all alike."""
    instead = "or set credit=0, which needs no table"
    for name in ("max_power", "floor_power"):
        if name in request.plan.given:
            raise InputError(
                f"{name} cannot be used with a threshold table: a mask changes every codeword's "
                f"cost, so the table would no longer hold. Use peak_power, {instead}."
            )
    if request.plan.group_size > 1:
        raise InputError(
            "group_size cannot be used with a threshold table, which is made for a power on every "
            f"block. Leave it out, {instead}."
        )
    if request.mixed:
        raise InputError(
            "constellation differs between blocks, but a threshold table is for one. Give one name "
            f"for each codeword, {instead}."
        )
    if not is_alike_in_each_row(request["resources"]):
        raise InputError(
            "resources differ between blocks, or some gains are masked, but a threshold table is "
            f"made for B blocks of equal length. Give equal resources, {instead}."
        )


def find(key: TableKey, tables: Directory) -> ThresholdTable:
    wanted = key.identity
    stored = [table for folder in _folders(tables) for table in folder.tables()]
    for rate in filter(None, (key.scheme.rate, key.former_rate)):
        near = [table for table in stored if abs(table.rate / rate - 1) <= SAME_RATE]
        for table in sorted(near, key=lambda t: (t.tuned, t._identity.rate != wanted.rate)):
            # A caller may repeat the beta that a tuned table reported.
            beta = f"{table.beta:.9g}" if wanted.beta and table.tuned else table._identity.beta
            fits = table._identity._replace(rate=wanted.rate, beta=beta) == wanted
            if fits and is_current(table, key.scheme.constellation):
                return table
    raise MissingTableError(_missing(key, tables))


def user_folder(tables: Directory) -> table_files.Folder[ThresholdTable]:
    return table_files.folder(table_files.user_directory(tables), "thresholds", read)


def _folders(tables: Directory) -> list[table_files.Folder[ThresholdTable]]:
    return [user_folder(tables), table_files.folder(str(table_files.SHIPPED), "thresholds", read)]


def _staleness(table: ThresholdTable, tables: Directory) -> str | None:
    try:
        if is_current(table, catalog.find("constellation", table.constellation, tables)):
            return None
        reason = "it is stale: the curve that it was calibrated on has changed; calibrate again"
    except FadepowerError:
        reason = f"it is stale: the constellation {table.constellation} is not available"
    table_files.report_unused(table.path, reason)
    return reason


def _missing(key: TableKey, tables: Directory) -> str:
    scheme, law = key.scheme, key.fading
    shape = scheme.kappa, scheme.alpha
    own_shape = scheme.kappa and shape != schemes.default_shape(scheme.constellation)
    flags = {
        "trace": "FILE" if isinstance(law, str) else None,
        "constellation": None if "mcs" in key.code else scheme.constellation.name,
        "blocks": key.blocks,
        **{
            name.replace("_", "-"): f"{value:.15g}" if isinstance(value, float) else value
            for name, value in (key.code or {"rate": scheme.rate}).items()
        },
        "fading": law,
        "scheme": scheme.name,
        "beta": None if key.tuned or not scheme.beta else f"{scheme.beta:.15g}",
        "kappa": scheme.kappa if own_shape else None,
        "alpha": scheme.alpha if own_shape else None,
        "information": "approximate" if scheme.approximate else None,
        "tables": tables,
    }
    command = " ".join(f"--{k} {shlex.quote(str(v))}" for k, v in flags.items() if v is not None)
    message = "No threshold table is calibrated for these settings. "
    if isinstance(law, str):
        traces = sorted({t.fading for t in threshold_tables(tables=tables) if t.seed is None})
        message += f"Known values of fading: {', '.join([*fadings.LAWS, *traces])}. "
    for path, reason in list(problems(tables).items())[:5]:
        message += f"The file {path.name!r} is not used because {reason}. "
    message += "Long-term control needs no table if you set credit=0. "
    return f"{message}Or make the table with: `fadepower calibrate {command}`"
