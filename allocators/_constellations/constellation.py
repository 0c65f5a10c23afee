"""A channel input, seen through its mutual information and MMSE."""

import functools
import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from allocators._constellations import cubics
from allocators._constellations.approximation import Approximation
from allocators._constellations.builtin import GAUSSIAN
from allocators._constellations.grids import Grids, Slope, falling, resample
from allocators._request import arrays, checks
from allocators._results import Numbers
from allocators._types import Array


class Constellation:
    """A unit-energy input to the complex AWGN channel. Get one from `constellation`.

    Attributes:
        name: The canonical name.
        bits: The limit of I_X: log2 |X|, the entropy of a shaped input, or infinity.
        approximation: The fitted closed form of I_X; None for `gaussian`.

    SNRs are linear. Functions of them return a float for a number, an array for an array.
    """

    name: str
    bits: float
    approximation: Approximation | None

    def __repr__(self) -> str:
        return f"<Constellation {self.name}>"

    def mutual_information(self, snr: ArrayLike) -> Numbers:
        """Return I_X in bits per channel use."""
        return cast(Numbers, self._information(_snrs(snr))[()])

    def ln_mmse(self, snr: ArrayLike) -> Numbers:
        """Return ln MMSE, which stays exact where the MMSE itself underflows."""
        return cast(Numbers, self._ln_mmse(_snrs(snr))[()])

    def mmse(self, snr: ArrayLike) -> Numbers:
        """Return the MMSE, which is ln 2 times dI_X/dsnr. For BICM, that slope defines it."""
        return cast(Numbers, np.exp(self.ln_mmse(snr)))

    def snr_for(self, information: float) -> float:
        """Return the SNR at which I_X reaches `information`; infinity if it never does."""
        return float(self._snr_for(np.array(checks.positive("information", information))))

    def _information(self, snr: Array) -> Array:
        raise NotImplementedError

    def _ln_mmse(self, snr: Array) -> Array:
        raise NotImplementedError

    def _snr_for(self, information: Array) -> Array:
        raise NotImplementedError


def _snrs(snr: object) -> Array:
    values = arrays.reals("snr", snr)
    checks.require("snr", values, values >= 0, "must be a linear SNR, at least 0")
    return values


class Gaussian(Constellation):
    name, bits, approximation = GAUSSIAN, math.inf, None

    def _information(self, snr: Array) -> Array:
        return np.asarray(np.log1p(snr) / math.log(2))

    def _ln_mmse(self, snr: Array) -> Array:
        return np.asarray(-np.log1p(snr))

    def _snr_for(self, information: Array) -> Array:
        snr = np.expm1(np.minimum(information, 1000) * math.log(2))
        return np.where(information < 1000, snr, math.inf)


class Tabulated(Constellation):
    """A finite constellation, from the content of its table file."""

    def __init__(self, content: dict[str, Any]) -> None:
        self.name, self.bits = str(content["name"]), float(content["bits"])
        form = content["approximation"]
        self.approximation = form and Approximation(**form)
        self._resolution, self._bicm = int(content["resolution"]), bool(content["bicm"])
        snr, ln_mmse = np.array(content["snr"]), np.array(content["ln_mmse"])
        self._slope = Slope(snr, ln_mmse, content["decay"])

    @functools.cached_property
    def _falling(self) -> Slope:
        return falling(self._slope) if self._bicm else self._slope

    @functools.cached_property
    def _grids(self) -> Grids:
        return resample(self._slope, self._falling, self.bits, self._resolution)

    def _information(self, snr: Array) -> Array:
        value = cubics.evaluate(self._grids.information, np.minimum(snr, 1e300))
        return np.where(value < 0, self.bits + value, value)

    def _ln_mmse(self, snr: Array) -> Array:
        return np.asarray(self._slope.ln_at_zero - self._slope.depth(snr))

    def _snr_for(self, information: Array) -> Array:
        gap = self.bits - information
        odds = information / np.where(gap > 0, gap, 1)
        # Past the table's end, where I is within a few roundings of H, ln MMSE is a straight line.
        beyond = np.log(np.maximum(odds / cubics.LAST_NODE, 1)) / self._slope.decay
        snr = cubics.evaluate(self._grids.snr_at_odds, np.minimum(odds, cubics.LAST_NODE))
        return np.where(gap > 0, snr + beyond, math.inf)
