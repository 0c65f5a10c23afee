"""Find threshold tables, in the user's directory first and then among the shipped ones."""

import shlex
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from allocators._allocation import schemes
from allocators._constellations import catalog
from allocators._errors import FadepowerError, MissingTableError
from allocators._long_term import fading as fadings
from allocators._long_term.keys import TableKey, one_key
from allocators._long_term.table import Identity, ThresholdTable, identity_of, is_current, read
from allocators._receivers.measured import store as measured
from allocators._request import checks
from allocators._storage import table_files
from allocators._types import Directory

SAME_RATE = 1e-7  # relative; a rate may have been a C float on its way here
_SHIPPED = str(table_files.SHIPPED)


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
    fields = {name: value for name, value in dict(locals()).items() if value is not None}
    fields.pop("tables", None)
    wanted, _ = one_key(np.empty(checks.block_count(blocks)), fields, tables)
    return Lookup(wanted, tables).table()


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


class Lookup:
    """The table for one key, looked for again if the user's directory may have changed."""

    def __init__(self, key: TableKey, tables: Directory) -> None:
        self._key, self._tables = key, tables
        self._found = self._own_tables(), _find(key, tables)

    def table(self) -> ThresholdTable:
        own, found = self._own_tables(), self._found
        if own is not found[0]:
            found = self._found = own, _find(self._key, self._tables)
        return found[1]

    def _own_tables(self) -> list[ThresholdTable]:
        return table_files.folder(
            table_files.user_directory(self._tables), "thresholds", read
        ).tables()


def _find(key: TableKey, tables: Directory) -> ThresholdTable:
    scheme, tuned = key.scheme, key.tuned
    identity = identity_of(scheme, key.blocks, str(key.fading), tuned)
    stored = [table for folder in _folders(tables) for table in folder.tables()]
    for rate in filter(None, (scheme.rate, key.former_rate)):
        near = [table for table in stored if abs(table.rate / rate - 1) <= SAME_RATE]
        near.sort(key=lambda table: table._identity.rate != identity.rate)
        # A caller may repeat the beta that the tuned table reported.
        for wanted in (identity, identity._replace(beta="")) if identity.beta else (identity,):
            for table in near:
                if (
                    table._identity._replace(rate=identity.rate) == wanted
                    and (not identity.beta or f"{table.beta:.9g}" == identity.beta)
                    and is_current(table, scheme.constellation)
                ):
                    return table
    raise MissingTableError(_missing(key, tables))


def _folders(tables: Directory) -> list[table_files.Folder[ThresholdTable]]:
    directories = (table_files.user_directory(tables), _SHIPPED)
    return [table_files.folder(directory, "thresholds", read) for directory in directories]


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
    constellation = scheme.constellation
    own_shape = bool(scheme.kappa) and (scheme.kappa, scheme.alpha) != schemes.default_shape(
        constellation
    )
    flags = {
        "trace": "FILE" if isinstance(law, str) else None,
        "constellation": None if "mcs" in key.code else constellation.name,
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
