"""Exact power allocation over block-fading channels, for real constellations.

Implements Nguyen, Guillén i Fàbregas and Rasmussen, arXiv:0705.0252. The names below are the
whole public library; modules that start with an underscore may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from allocators._allocation.diversity import Tangent, beta_r, d_beta, singleton_bound, tangent
    from allocators._constellations.approximation import Approximation
    from allocators._constellations.building import BuiltConstellation, build_constellation
    from allocators._constellations.catalog import constellation, constellations
    from allocators._constellations.constellation import Constellation
    from allocators._errors import ConvergenceError, FadepowerError, InputError, MissingTableError
    from allocators._long_term.calibration import calibrate
    from allocators._long_term.store import threshold_table, threshold_tables
    from allocators._long_term.table import OutageCurve, ThresholdTable
    from allocators._questions.evaluate import evaluate
    from allocators._questions.long_term import long_term
    from allocators._questions.max_rate import max_rate
    from allocators._questions.min_power import min_power
    from allocators._questions.schedule import schedule
    from allocators._questions.short_term import short_term
    from allocators._receivers.measured.building import BuiltCode, build_code
    from allocators._receivers.measured.store import Code, Mcs, codes
    from allocators._results import Allocation, Threshold
    from allocators._warnings import FadepowerWarning

__all__ = [
    "Allocation",
    "Approximation",
    "BuiltCode",
    "BuiltConstellation",
    "Code",
    "Constellation",
    "ConvergenceError",
    "FadepowerError",
    "FadepowerWarning",
    "InputError",
    "Mcs",
    "MissingTableError",
    "OutageCurve",
    "Tangent",
    "Threshold",
    "ThresholdTable",
    "beta_r",
    "build_code",
    "build_constellation",
    "calibrate",
    "codes",
    "constellation",
    "constellations",
    "d_beta",
    "evaluate",
    "long_term",
    "max_rate",
    "min_power",
    "schedule",
    "short_term",
    "singleton_bound",
    "tangent",
    "threshold_table",
    "threshold_tables",
]

# Names load on first use, so that a program that only makes a client never imports numba.
_HOMES = {
    "_questions.evaluate": ("evaluate",),
    "_questions.long_term": ("long_term",),
    "_questions.max_rate": ("max_rate",),
    "_questions.min_power": ("min_power",),
    "_questions.schedule": ("schedule",),
    "_questions.short_term": ("short_term",),
    "_constellations.approximation": ("Approximation",),
    "_constellations.building": ("BuiltConstellation", "build_constellation"),
    "_constellations.catalog": ("constellation", "constellations"),
    "_constellations.constellation": ("Constellation",),
    "_allocation.diversity": ("Tangent", "beta_r", "d_beta", "singleton_bound", "tangent"),
    "_errors": ("ConvergenceError", "FadepowerError", "InputError", "MissingTableError"),
    "_receivers.measured.store": ("Code", "Mcs", "codes"),
    "_receivers.measured.building": ("BuiltCode", "build_code"),
    "_results": ("Allocation", "Threshold"),
    "_long_term.calibration": ("calibrate",),
    "_long_term.store": ("threshold_table", "threshold_tables"),
    "_long_term.table": ("OutageCurve", "ThresholdTable"),
    "_warnings": ("FadepowerWarning",),
}


def _load(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            found = globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = _load
