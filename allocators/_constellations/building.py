"""Compute, verify and store information tables."""

import functools
import itertools
import math
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from allocators._constellations import approximation, builtin, catalog, cubics, grids, quadrature
from allocators._constellations.builtin import Signal
from allocators._constellations.constellation import Constellation, Tabulated
from allocators._constellations.grids import FallingSlope, Slope, falling, halved, sample_snrs
from allocators._constellations.points import normalised
from allocators._errors import InputError
from allocators._request import checks
from allocators._types import Array, Directory, Progress
from allocators._warnings import warn

_ROUGH = 1e-7  # a panel's error, relative to ln MMSE
_MOST_HALVINGS = 6
_LEAST_LN_SLOPE = math.log(1e-3)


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
    labels: ArrayLike | None = None,
    tables: Directory = None,
    progress: Progress | None = None,
) -> BuiltConstellation:
    """Compute the I_X and MMSE table of a constellation and store it under `name`.

    Args:
        name: The name for requests to use. Without `points`, a built-in one to recompute.
        points: Complex or real points, or an n x 2 array of I and Q, at any scale.
        probabilities: One for each point, summing to 1. Equal if left out.
        labels: For a name that ends in -bicm: each point's bits, as "0110" or as an integer.
        tables: The directory to store in.
        progress: Called with the steps done and the steps in all.
    """
    if points is None:
        spellings = {k: v for k, v in builtin.SPELLINGS.items() if v != builtin.GAUSSIAN}
        for field, given in (("probabilities", probabilities), ("labels", labels)):
            if given is not None:
                raise InputError(f"{field} needs points. Give both.")
        name = checks.choice("name", name, spellings)
        signal, scale = builtin.signal(name), 1.0
    else:
        name = _own_name(name, tables)
        signal, scale = normalised(points, probabilities, labels)
        _check_suffix(name, signal)
    content = _tabulate(name, signal, progress)
    return BuiltConstellation(Tabulated(content), catalog.write(name, content, tables), scale)


def _own_name(given: str, tables: Directory) -> str:
    """Names ignore hyphens, so a rebuild must replace the file that has the same name."""
    name = checks.user_name("name", given)
    if catalog.is_built_in(name):
        raise InputError(f"name {checks.shown(given)} is a built-in name. Choose another.")
    try:
        return catalog.find("name", name, tables).name
    except InputError:
        return name


def _check_suffix(name: str, signal: Signal) -> None:
    says_bicm = checks.spelling(name).endswith("bicm")
    if signal.bicm and not says_bicm:
        raise InputError(
            f"labels build a BICM curve, whose name must end in -bicm. Name it {name}-bicm, or "
            "leave labels out."
        )
    if says_bicm and not signal.bicm and len(signal.points) > 2:
        warn(
            f"{name} has no labels, so it gets the curve of joint decoding, which needs less power "
            "than BICM. Give labels (in a file, a column headed bits), or a name without -bicm."
        )


def _tabulate(name: str, signal: Signal, progress: Progress | None) -> dict[str, object]:
    """Return the content of the table's file."""
    decay = quadrature.decay(signal.points)
    if signal.bicm and quadrature.ln_slope(signal, 0) < _LEAST_LN_SLOPE:
        raise InputError(
            f"The information of {name} is not concave: under these labels its slope starts from "
            "almost 0, so no level sets its powers. Use labels that are nearer to Gray's."
        )
    snr, ln_mmse = _sampled(signal, decay, progress)
    true = Slope(snr, ln_mmse, decay)
    slope = falling(true) if signal.bicm else true
    bits = float(-signal.copies * signal.probabilities @ np.log2(signal.probabilities))
    bits = float(round(bits)) if abs(bits - round(bits)) < 1e-13 else bits
    content: dict[str, object] = {
        "name": name,
        "bits": bits,
        **signal._asdict(),
        "decay": decay,
        "resolution": verify(name, true, slope, bits),
        "approximation": None,  # it is fitted to the rest
        "snr": snr,
        "ln_mmse": ln_mmse,
    }
    if isinstance(slope, FallingSlope):
        warn(
            f"The information of {name} is not concave, or barely so, below "
            f"{10 * math.log10(slope.exact_from):.1f} dB. It is exact at every SNR, but powers "
            "that put a block below that may miss the optimum. Labels nearer to Gray's avoid it."
        )
    form = approximation.PAPER_QPSK
    if name not in ("qpsk", "qpsk-bicm"):
        form = approximation.fit(Tabulated(content).mutual_information, bits, decay)
    return content | {"approximation": asdict(form)}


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


def verify(name: str, true: Slope, slope: Slope, bits: float) -> int:
    """Refuse a curve that the searches could not rely on; return the resolution it needs."""
    snr = cubics.nodes(grids.COARSEST)
    rising = slope.steepness(snr) <= 0
    if rising.any():
        raise InputError(
            f"The information of {name} is not concave: its slope rises at SNR "
            f"{snr[rising][0]:.3g}, so no level gives the optimum. Use other points or labels."
        )
    area = grids.cell_areas(true, snr, true.depth(snr))[1].sum()
    if slope.errors.max() < _ROUGH and abs(area - bits) < 5e-9:  # the MMSE sums to the entropy
        for resolution in range(grids.COARSEST, grids.FINEST + 1):
            table = grids.resample(true, slope, bits, resolution).snr_at_depth
            if grids.inversion_error(slope, table, resolution) < 3e-8:
                return resolution
    raise InputError(
        f"The MMSE of {name} bends too sharply to tabulate to full accuracy. Merge points that "
        "are far closer than the rest, and drop those that are far rarer."
    )
