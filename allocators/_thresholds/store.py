"""Find threshold tables, in the user's directory first and then among the shipped ones."""

import shlex
from pathlib import Path

from allocators import _checks, _schemes, _storage
from allocators._constellations import catalog
from allocators._errors import FadepowerError, MissingTableError
from allocators._schemes import Scheme
from allocators._thresholds import fading as fadings
from allocators._thresholds.table import Key, ThresholdTable, is_current, key_for, read
from allocators._types import Directory

_SHIPPED = str(_storage.SHIPPED)


def threshold_table(
    *,
    blocks: int,
    rate: float,
    constellation: str = "qpsk",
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
    found = (catalog.find("constellation", constellation, tables),)
    _checks.required_rate(rate)
    settled = _schemes.resolve(found, scheme, rate, beta, kappa, alpha, rho0, information)
    count = _checks.block_count(blocks)
    return find(settled, count, fading, tuned=beta is None, tables=tables)


def threshold_tables(*, tables: Directory = None) -> list[ThresholdTable]:
    """Return every usable table. Corrupt, stale and overlaid ones are left out."""
    usable: dict[Key, ThresholdTable] = {}
    for folder in _folders(tables):
        for table in folder.tables(rescan=True):
            if _staleness(table, tables) is None:
                usable.setdefault(table._key, table)
    return sorted(usable.values(), key=lambda t: (t.constellation, t.blocks, t.rate, t._key))


def problems(tables: Directory) -> dict[Path, str]:
    """Return the reason for each table file, of either kind, that is not used."""
    found = catalog.problems(tables)
    for folder in _folders(tables):
        found |= folder.problems()
        found |= {t.path: why for t in folder.tables() if (why := _staleness(t, tables))}
    return found


def find(
    scheme: Scheme, blocks: int, fading: object, *, tuned: bool, tables: Directory
) -> ThresholdTable:
    law = fadings.parse(fading)
    key = key_for(scheme, blocks, str(law), tuned)
    # A caller may repeat the beta that the tuned table reported.
    for wanted in (key,) if tuned else (key, key._replace(beta="")):
        for folder in _folders(tables):
            for table in folder.tables():
                if (
                    table._key == wanted
                    and (tuned or f"{table.beta:.9g}" == key.beta)
                    and is_current(table, scheme.constellations[0])
                ):
                    return table
    raise MissingTableError(_missing(scheme, blocks, law, tuned, tables))


def _folders(tables: Directory) -> list[_storage.Folder[ThresholdTable]]:
    directories = (_storage.user_directory(tables), _SHIPPED)
    return [_storage.folder(directory, "thresholds", read) for directory in directories]


def _staleness(table: ThresholdTable, tables: Directory) -> str | None:
    try:
        if is_current(table, catalog.find("constellation", table.constellation, tables)):
            return None
        reason = "it is stale: the curve that it was calibrated on has changed; calibrate again"
    except FadepowerError:
        reason = f"it is stale: the constellation {table.constellation} is not available"
    _storage.report_unused(table.path, reason)
    return reason


def _missing(
    scheme: Scheme, blocks: int, law: fadings.Law | str, tuned: bool, tables: Directory
) -> str:
    constellation = scheme.constellations[0]
    default = _schemes.resolve((constellation,), scheme.name, None)
    own_shape = (scheme.kappa, scheme.alpha) != (default.kappa, default.alpha)
    flags = {
        "trace": "FILE" if isinstance(law, str) else None,
        "constellation": constellation.name,
        "blocks": blocks,
        "rate": f"{scheme.rate:.15g}",
        "fading": law,
        "scheme": scheme.name,
        "beta": None if tuned else f"{scheme.beta:.15g}",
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
    return f"{message}Make the table with: `fadepower calibrate {command}`"
