"""The gate of Theorem 1: send below s*, send with probability w* at s*, else stay silent."""

import dataclasses
import math
import secrets

import numpy as np
from numpy.typing import NDArray

from allocators import _checks
from allocators._errors import InputError
from allocators._results import Threshold
from allocators._thresholds.table import ThresholdTable
from allocators._types import Array

MAX_SEED = 2**64 - 1
_STRIDE = 0x9E3779B97F4A7C15


def apply(
    table: ThresholdTable,
    powers: Array,
    summary: Array,
    *,
    budget: float,
    noise: Array,
    mean_gain: object,
    peak_power: object,
    seed: object,
) -> Threshold:
    """Zero the min-power answers that the policy does not send, and return its threshold."""
    unit = _unit(table, noise, mean_gain)
    peak = math.inf if peak_power is None else _checks.positive("peak_power", peak_power)
    start = secrets.randbits(64) if seed is None else _checks.whole("seed", seed, 0, MAX_SEED)
    gates = table._curves.thresholds(
        np.array(_checks.positive("power x mean_gain / noise_power", budget / unit)),
        np.array(max(peak / unit, _checks.SMALLEST)),
    )
    found = Threshold(*(values.item() for values in gates))
    if found.s_star is None or found.s_star == math.inf:
        return dataclasses.replace(found, s_star=None)
    s_star = peak if found.s_star == peak / unit else min(found.s_star * unit, peak)
    cost, tie = summary[:, 0], table._curves.tie
    silent = cost > min(s_star * (1 + tie), peak)
    if found.w_star < 1:
        tied = np.flatnonzero(~silent & (cost >= s_star * (1 - tie)))
        silent[tied] = _draws(start, tied) >= found.w_star
    rows = np.flatnonzero(silent)
    powers.reshape(len(summary), -1)[rows] = 0
    summary[rows] = 0
    return dataclasses.replace(found, s_star=_checks.positive("s_star", s_star))


def seed_from_row(seed: int, row: int) -> int:
    """Return the seed that gives the rows from `row` on the draws they have in the whole batch."""
    return (seed + row * _STRIDE) & MAX_SEED


def _draws(seed: int, rows: NDArray[np.intp]) -> Array:
    """Return a uniform number for each row (SplitMix64), so that a batch can be split."""
    state = np.uint64(seed) + (rows.astype(np.uint64) + 1) * np.uint64(_STRIDE)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> shift)) * np.uint64(factor)
    return np.asarray(((state ^ (state >> 31)) >> 11) * 2.0**-53, dtype=float)


def _unit(table: ThresholdTable, noise: Array, mean_gain: object) -> float:
    """Return the table's unit of power: s(c gamma) = s(gamma) / c."""
    if len(noise) > 1 and (noise != noise[0]).any():
        raise InputError(
            "noise_power differs between blocks, which a threshold table does not allow for. "
            "Divide the gains by the noise, and calibrate on a trace of those."
        )
    if mean_gain is None:
        return float(noise[0])
    if table.seed is None:
        raise InputError("mean_gain means nothing for a trace, which has its own. Leave it out.")
    ratio = float(noise[0]) / _checks.positive("mean_gain", mean_gain)
    return _checks.positive("noise_power / mean_gain", ratio)
