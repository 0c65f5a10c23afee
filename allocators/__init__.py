"""Exact power allocation over block-fading channels, for real constellations.

Implements Nguyen, Guillén i Fàbregas and Rasmussen, arXiv:0705.0252. The names below are the
whole public library; modules that start with an underscore may change in any release.
"""

from allocators._allocate import long_term, min_power, short_term
from allocators._constellations.approximation import Approximation
from allocators._constellations.building import BuiltConstellation, build_constellation
from allocators._constellations.catalog import constellation, constellations
from allocators._constellations.constellation import Constellation
from allocators._design import Tangent, beta_r, d_beta, singleton_bound, tangent
from allocators._errors import ConvergenceError, FadepowerError, InputError, MissingTableError
from allocators._results import Allocation, Threshold
from allocators._thresholds.calibration import calibrate
from allocators._thresholds.store import threshold_table, threshold_tables
from allocators._thresholds.table import OutageCurve, ThresholdTable

__all__ = [
    "Allocation",
    "Approximation",
    "BuiltConstellation",
    "Constellation",
    "ConvergenceError",
    "FadepowerError",
    "InputError",
    "MissingTableError",
    "OutageCurve",
    "Tangent",
    "Threshold",
    "ThresholdTable",
    "beta_r",
    "build_constellation",
    "calibrate",
    "constellation",
    "constellations",
    "d_beta",
    "long_term",
    "min_power",
    "short_term",
    "singleton_bound",
    "tangent",
    "threshold_table",
    "threshold_tables",
]
