"""Compute, verify and store information tables."""

import functools
import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from allocators._constellations import approximation, builtin, catalog, grids, quadrature
from allocators._constellations.builtin import Signal
from allocators._constellations.constellation import Constellation, Tabulated, write
from allocators._constellations.separation import as_two_pams
from allocators._constellations.slope import Slope, halved, sample_snrs
from allocators._errors import InputError
from allocators._kernels import cubics
from allocators._request import arrays, checks
from allocators._storage import table_files
from allocators._types import Array, Directory, Progress

MAX_POINTS = 512
_MAX_LEVELS = 128  # on each axis of a square QAM
_CLOSEST = 1e-3
_ROUGH = 1e-7  # a panel's error, relative to ln MMSE
_MOST_HALVINGS = 6
_RAREST = 1e-12  # a rarer point adds under 5e-11 bit, and is left out


@dataclass(frozen=True)
class BuiltConstellation:
    """A stored table. `scale` is the factor that brought the points to unit mean energy."""

    constellation: Constellation
    path: Path
    scale: float


def build_constellation(
    name: str,
    points: ArrayLike | None = None,
    *,
    probabilities: ArrayLike | None = None,
    tables: Directory = None,
    progress: Progress | None = None,
) -> BuiltConstellation:
    """Compute the I_X and MMSE table of a constellation and store it under `name`.

    Args:
        name: The name for requests to use. Without `points`, a built-in one to recompute.
        points: Complex or real points, or an n x 2 array of I and Q, at any scale.
        probabilities: One for each point, summing to 1. Equal if left out.
        tables: The directory to store in.
        progress: Called with the steps done and the steps in all.
    """
    if points is None:
        spellings = {k: v for k, v in builtin.SPELLINGS.items() if v != builtin.GAUSSIAN}
        if probabilities is not None:
            raise InputError("probabilities needs points. Give both.")
        name = checks.choice("name", name, spellings)
        signal, scale = builtin.signal(name), 1.0
    else:
        name = _own_name(name, tables)
        signal, scale = _normalised(points, probabilities)
    table = tabulate(name, signal, progress)
    return BuiltConstellation(table, write(table, table_files.user_directory(tables)), scale)


def _own_name(given: str, tables: Directory) -> str:
    """Names ignore hyphens, so a rebuild must replace the file that has the same name."""
    name = checks.user_name("name", given)
    if catalog.is_built_in(name):
        raise InputError(f"name {checks.shown(given)} is a built-in name. Choose another.")
    try:
        return catalog.find("name", name, tables).name
    except InputError:
        return name


def _normalised(points: object, probabilities: object) -> tuple[Signal, float]:
    given = np.atleast_1d(arrays.numbers("points", points))
    checks.require("points", given, np.abs(given) < 1e150, "points must be finite")
    if given.ndim == 2 and given.shape[1] == 2 and given.dtype.kind != "c":
        given = given[:, 0] + 1j * given[:, 1]
    if given.ndim != 1 or not 2 <= len(given) <= _MAX_LEVELS**2:
        raise _too_many(f"points has shape {given.shape}")
    weights = _probabilities(probabilities, len(given))
    plane = np.column_stack([given.real, given.imag]).astype(float)
    energy = weights @ (plane**2).sum(axis=1)
    scale = 1 / math.sqrt(energy) if energy else 1.0
    plane *= scale
    if pam := as_two_pams(plane[weights > 0], weights[weights > 0]):
        pam = _without_rare(pam)
        levels = pam.points[:, 0]
        if 2 <= len(levels) <= _MAX_LEVELS and np.diff(levels).min() >= _CLOSEST:
            return pam, scale
    used = np.flatnonzero(weights >= _RAREST)
    if len(used) > MAX_POINTS:
        raise _too_many(f"points has {len(used)} points that are not such a QAM")
    distance = np.sqrt(quadrature.squared_distances(plane[used])) + np.eye(len(used))
    if distance.min() < _CLOSEST:
        i, j = used[list(np.unravel_index(distance.argmin(), distance.shape))]
        raise InputError(
            f"points[{i}] and points[{j}] are duplicates, or closer than {_CLOSEST:g} at unit "
            "energy. Keep one, and give it the probability of both."
        )
    return _without_rare(Signal(plane, weights)), scale


def _too_many(found: str) -> InputError:
    return InputError(
        f"Give 2 to {MAX_POINTS} points, as complex numbers or rows of I and Q, or a square QAM of "
        f"up to {_MAX_LEVELS**2} whose I and Q are independent, with the same levels and "
        f"probabilities (written to six significant digits or more); {found}."
    )


def _without_rare(signal: Signal) -> Signal:
    kept = signal.probabilities >= _RAREST
    weights = signal.probabilities[kept]
    return signal._replace(points=signal.points[kept], probabilities=weights / weights.sum())


def _probabilities(probabilities: object, count: int) -> Array:
    if probabilities is None:
        return np.full(count, 1 / count)
    weights = arrays.reals("probabilities", probabilities)
    if weights.shape != (count,):
        raise InputError(f"probabilities has {weights.size} entries. Give one a point: {count}.")
    checks.require(
        "probabilities", weights, (weights >= 0) & (weights < 1), "must be from 0 to under 1"
    )
    if abs(weights.sum() - 1) > 1e-3 or np.count_nonzero(weights >= 2 * _RAREST) < 2:
        raise InputError(
            f"probabilities sum to {weights.sum():g}, but must sum to 1 over two or more points. "
            "Divide them by their sum."
        )
    return np.asarray(weights / weights.sum())


def tabulate(name: str, signal: Signal, progress: Progress | None = None) -> Tabulated:
    decay = quadrature.decay(signal.points)
    snr, ln_mmse = _sampled(signal, decay, progress)
    bits = float(-signal.copies * signal.probabilities @ np.log2(signal.probabilities))
    bits = float(round(bits)) if abs(bits - round(bits)) < 1e-13 else bits
    table = Tabulated(
        {
            "name": name,
            "bits": bits,
            "points": signal.points,
            "probabilities": signal.probabilities,
            "copies": signal.copies,
            "bicm": signal.bicm,
            "decay": decay,
            "resolution": verify(name, Slope(snr, ln_mmse, decay), bits),
            "approximation": None,
            "snr": snr,
            "ln_mmse": ln_mmse,
        }
    )
    table.approximation = (
        approximation.PAPER_QPSK
        if name in ("qpsk", "qpsk-bicm")
        else approximation.fit(table.mutual_information, bits, decay)
    )
    return table


def _sampled(signal: Signal, decay: float, progress: Progress | None) -> tuple[Array, Array]:
    """Return SNRs and ln MMSE, sampled more densely where a rare point bends the curve."""
    ln_slope = functools.cache(functools.partial(quadrature.ln_slope, signal))
    snr = sample_snrs(1 / (4 * quadrature.squared_distances(signal.points).max()), decay)
    for halvings in itertools.count():
        ln_mmse = np.empty_like(snr)
        for done, index in enumerate(np.ndindex(snr.shape), 1):
            ln_mmse[index] = ln_slope(float(snr[index]))
            if progress:
                progress(done, snr.size)
        errors = Slope(snr, ln_mmse, decay).errors
        if errors.max() < _ROUGH or halvings == _MOST_HALVINGS:
            break
        snr = halved(snr, errors >= _ROUGH)
    return snr, ln_mmse


def verify(name: str, slope: Slope, bits: float) -> int:
    """Refuse a curve that the searches could not rely on; return the resolution it needs."""
    snr = cubics.nodes(grids.COARSEST)
    rising = slope.steepness(snr) <= 0
    if rising.any():
        raise InputError(
            f"The information of {name} is not concave: its slope rises at SNR "
            f"{snr[rising][0]:.3g}, so no level gives the optimum. Use other points or labels."
        )
    area = grids.cell_areas(slope, snr, slope.depth(snr))[1].sum()
    if (
        slope.errors.max() < _ROUGH and abs(area - bits) < 5e-9
    ):  # the MMSE must integrate to the entropy
        for resolution in range(grids.COARSEST, grids.FINEST + 1):
            table = grids.resample(slope, bits, resolution).snr
            if grids.inversion_error(slope, table, resolution) < 3e-8:
                return resolution
    raise InputError(
        f"The MMSE of {name} bends too sharply to tabulate to full accuracy. Merge points that "
        "are far closer than the rest, and drop those that are far rarer."
    )
