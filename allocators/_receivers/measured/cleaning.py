"""Turn one MCS's measured points into a curve that falls, erring towards more power."""

import math

import numpy as np

from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._receivers.measured.store import SATURATED, MeasuredMcs
from allocators._types import Array, Mask

_CERTAIN_LOSS = 1 - 1e-9
_LEAST_RESOLUTION = 0.01  # nobody reports an error rate of 0 from under 100 codewords
_MOST_NOISE = 0.25
_TILT = 1.001  # of a level stretch, so that its own error rate is met only at its end
_WIDEST_DECADE_DB = 4  # from 0.5 to 0.05, which takes a flat channel 3 dB and Rayleigh fading 11


class Curve:
    """One MCS's points, and the `changes` that were made to them."""

    def __init__(self, mcs: int, snr_db: Array, bler: Array) -> None:
        # Two SNRs that differ by a rounding are one, and the worst of its rates comes last.
        snr_db = snr_db.round(6)
        order = np.lexsort((bler, snr_db))
        self._mcs, self._name = mcs, f"MCS {mcs}"
        self.snr_db, self.bler = snr_db[order], bler[order]
        self.changes: dict[str, bool] = {}  # with whether each deserves a warning

    def clean(self, constellation: Constellation, code_rate: float, lowest: float) -> MeasuredMcs:
        """Return the mode to store. `lowest` is the lowest error rate above 0 of any MCS."""
        self.merge_repeats()
        self.make_fall()
        self.check_capacity(constellation, code_rate)
        self.drop_ones()
        self.drop_saturated(constellation)
        self.bound_zeros(min(lowest, _LEAST_RESOLUTION))
        self.tilt_levels()
        self.check_steepness()
        return MeasuredMcs(self._mcs, constellation, code_rate, 10 ** (self.snr_db / 10), self.bler)

    def merge_repeats(self) -> None:
        last = np.diff(self.snr_db, append=np.inf) > 0
        if (np.diff(self.bler)[~last[:-1]] > 0).any():
            self._tell(
                "an SNR has several error rates, and the highest was kept. Give one curve for "
                "each MCS, at one codeword length"
            )
        self._keep(last)

    def make_fall(self) -> None:
        from scipy.optimize import isotonic_regression

        if (np.diff(self.bler) <= 0).all():
            return
        falling, rising = (isotonic_regression(self.bler, increasing=up).x for up in (False, True))
        if np.sum((rising - self.bler) ** 2) < np.sum((falling - self.bler) ** 2):
            raise InputError(
                f"The error rate of {self._name} rises with the SNR. bler must be the share of "
                "codewords that are lost, not of those that arrive."
            )
        moved = np.abs(falling - self.bler)
        worst = moved.argmax()
        if moved[worst] > _MOST_NOISE:
            raise InputError(
                f"The error rate of {self._name} rises by more than noise explains, around "
                f"{self.snr_db[worst]:g} dB. Correct that point, and give one curve for each MCS."
            )
        self._tell(
            f"the curve did not fall everywhere, so {np.sum(moved > 1e-9 * falling)} points were "
            f"averaged with their neighbours, most of all {self.bler[worst]:.3g} to "
            f"{falling[worst]:.3g} at {self.snr_db[worst]:g} dB"
        )
        self.bler = falling

    def check_capacity(self, constellation: Constellation, code_rate: float) -> None:
        """A short code gets some codewords through a little below the limit, but never most."""
        limit_db = 10 * math.log10(constellation.snr_for(constellation.bits * code_rate))
        short = limit_db - self.snr_db
        impossible = ((short > 0) & (self.bler <= 0.1)) | ((short > 1) & (self.bler <= 0.5))
        if impossible.any():
            first = impossible.argmax()
            raise InputError(
                f"{self._name} has an error rate of {self.bler[first]:.3g} at "
                f"{self.snr_db[first]:g} dB, which beats capacity: {constellation.name} at code "
                f"rate {code_rate:.4g} needs {limit_db:.2f} dB. snr_db must be Es/N0 in dB, not "
                "Eb/N0, and bler must count codewords, not bits."
            )
        if (lucky := (short > 0) & (self.bler < _CERTAIN_LOSS)).any():
            self._tell(
                f"below the capacity limit of {limit_db:.2f} dB, every codeword counts as lost",
                doubtful=bool(self.bler[lucky].min() <= 0.5),
            )

    def drop_ones(self) -> None:
        """A rate of 1 does not tell how far off the fall is, so nothing is drawn from it."""
        ones = self.bler >= _CERTAIN_LOSS
        if ones.all():
            raise InputError(
                f"{self._name} loses every codeword, up to {self.snr_db[-1]:g} dB. Measure it at a "
                "higher SNR, or leave it out."
            )
        if ones.any():
            self._keep(~ones)
            self._tell(f"the run of 1 now reaches to {self.snr_db[0]:g} dB", doubtful=False)
        elif not self.bler.any():
            self._tell(
                f"no codeword was lost, so it is used only from {self.snr_db[0]:g} dB. Measure it "
                "at a lower SNR"
            )

    def drop_saturated(self, constellation: Constellation) -> None:
        limit_db = 10 * math.log10(constellation.snr_for(SATURATED * constellation.bits)) - 0.01
        beyond = self.snr_db >= limit_db
        if beyond.all():
            raise InputError(
                f"{self._name} decodes only from {self.snr_db[0]:g} dB, but {constellation.name} "
                f"is free of errors without any code from {limit_db:.1f} dB. snr_db must be Es/N0 "
                "in dB, on a flat channel; give an implementation's loss as gap_db."
            )
        if self.bler[beyond].any():
            self._tell(
                f"the points above {limit_db:.1f} dB were left out, since {constellation.name} "
                "carries no more information there"
            )
        self._keep(~beyond)

    def bound_zeros(self, resolution: float) -> None:
        """A rate of 0 only says that too few codewords were sent, so it stands for a bound."""
        zeros = np.flatnonzero(self.bler == 0)
        if not len(zeros):
            return
        before = self.bler[zeros[0] - 1] if zeros[0] else 1.0
        bounds = 10.0 ** (math.floor(math.log10(before / 2)) - np.arange(len(zeros)))
        self.bler[zeros] = np.where(bounds >= resolution * (1 - 1e-9), bounds, 0)
        taken = [f"{self.bler[i]:g} at {self.snr_db[i]:g} dB" for i in zeros if self.bler[i]]
        outcome = f"counts as {', '.join(taken)}" if taken else "was left out"
        self._tell(f"the run of 0 {outcome}", doubtful=False)
        self._keep(self.bler > 0)

    def tilt_levels(self) -> None:
        """Keep the two ends of each level stretch, with the first a little higher."""
        drops = self.bler[1:] < self.bler[:-1] * (1 - 1e-9)
        starts, ends = np.append(True, drops), np.append(drops, True)
        if ends.all():
            return
        tilted = starts & ~ends
        above = np.append(1, self.bler[:-1])
        self._tell(
            f"where the curve is level, as from {self.snr_db[tilted][0]:g} dB, that error rate "
            "counts as met only at the highest SNR"
        )
        self.bler[tilted] = np.minimum(self.bler * _TILT, (self.bler + above) / 2)[tilted]
        self._keep(starts | ends)

    def check_steepness(self) -> None:
        top, bottom = np.interp(np.log([0.5, 0.05]), np.log(self.bler[::-1]), self.snr_db[::-1])
        between = np.sum((self.bler <= 0.5) & (self.bler >= 0.05))
        if between > 2 and bottom - top > _WIDEST_DECADE_DB:
            self._tell(
                "the curve falls as slowly as one measured in fading, which would then count "
                "twice. Give curves of a flat channel"
            )

    def _keep(self, kept: Mask) -> None:
        self.snr_db, self.bler = self.snr_db[kept], self.bler[kept]

    def _tell(self, text: str, *, doubtful: bool = True) -> None:
        self.changes[f"{self._name}: {text}."] = doubtful
