"""The block error rate of the NR LDPC codes, as a function of the BICM information I_B.

The receiver has the NR bit interleaver, exact LLRs and 20 flooding sum-product iterations. With x
the information of a coded bit, the level u = sqrt(-ln(1 - x)) grows about as the amplitude of the
signal does, at low and at high SNR. A code block is lost with probability Q(z), where

    u = anchor + width (exp(bend (z - z0)) - 1) / bend,    Q(z0) = 0.1.

Without `bend` this is a Gaussian waterfall; with it, the slower tail of short and high-rate codes.
`make ldpc` measures the decoder and fits the three numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators._receivers import surfaces
from allocators._receivers.segments import segment
from allocators._types import Array

# What was measured.
LOWEST_RATES = {2: 0.029, 4: 0.2, 6: 0.3, 8: 0.45, 10: 0.6}  # for each number of bits a symbol
HIGHEST_RATE = 0.93
FEWEST_BITS = 11
FEWEST_CODED_BITS = 96
# With fewer parity bits than this, in columns of the base graph, some codes fail without any noise:
# the decoder cannot recover the two columns that are never sent.
LEAST_REDUNDANCY = 0.5
_TARGETS = (0.001, 0.5)
_LOWEST_SEGMENT_BLER = 5e-5

ANCHOR_DEVIATIONS = 1.2815515655446004  # z0
_TINY = 1e-300


class Waterfall(NamedTuple):
    """The error-rate curves of transport blocks. All fields are arrays of one shape."""

    bits: Array  # of a symbol
    anchor: Array
    width: Array
    bend: Array
    segments: Array
    measured: NDArray[np.bool_]

    def information_for(self, target_bler: ArrayLike) -> Array:
        """Return the I_B, in bits per channel use, at which the transport block meets a target."""
        from scipy.special import ndtri

        each = -np.expm1(np.log1p(-np.asarray(target_bler, float)) / self.segments)
        beyond = -ndtri(each) - ANCHOR_DEVIATIONS
        needed = self.anchor + self.width * np.expm1(self.bend * beyond) / self.bend
        return np.asarray(-self.bits * np.expm1(-np.square(needed)))

    def bler(self, information: ArrayLike) -> Array:
        """Return the probability that the transport block is lost at an I_B."""
        from scipy.special import ndtr

        each = ndtr(-self.deviations(level(np.divide(information, self.bits))))
        if self.segments.max(initial=1) > 1:
            whole = -np.expm1(self.segments * np.log1p(-np.minimum(each, 1 - 2**-53)))
            each = np.where(self.segments > 1, whole, each)
        return np.asarray(each)

    def deviations(self, levels: Array) -> Array:
        """Return z at these levels."""
        stretched = 1 + (levels - self.anchor) * (self.bend / self.width)
        return np.asarray(np.log(np.maximum(stretched, _TINY)) / self.bend + ANCHOR_DEVIATIONS)

    def covers(self, target_bler: ArrayLike) -> NDArray[np.bool_]:
        """Return whether the measurements cover each code at this target."""
        target = np.asarray(target_bler)
        lowest = np.maximum(_TARGETS[0], _LOWEST_SEGMENT_BLER * self.segments)
        return np.asarray(self.measured & (target >= lowest) & (target <= _TARGETS[1]))


def level(share: ArrayLike) -> Array:
    """Return u for the information of one coded bit."""
    return np.asarray(np.sqrt(-np.log(np.clip(np.subtract(1, share), _TINY, 1))))


def scaled(shape: Array, code_rate: Array, coded_bits: Array) -> tuple[Array, Array, Array]:
    """Return anchor, width and bend from a fitted shape, which corrects a typical code's."""
    limit = level(code_rate)
    width = (0.35 + limit) / np.sqrt(coded_bits)
    anchor = limit * (1.1 + shape[0]) + ANCHOR_DEVIATIONS * width
    return anchor, width * np.exp(shape[1]), 0.1 * np.exp(shape[2])


def waterfall(
    bits_per_symbol: ArrayLike, code_rate: ArrayLike, channel_uses: ArrayLike
) -> Waterfall:
    """Return the curves of transport blocks. The arguments broadcast.

    `code_rate` x `bits_per_symbol` x `channel_uses` bits enter the encoder, CRCs included. A code
    that was not measured gets a curve that means nothing, and `covers` says so.

    >>> waterfall(2, 0.5, 256).information_for(0.1).round(1)
    np.float64(1.2)
    """
    given = (np.asarray(value, float) for value in (bits_per_symbol, code_rate, channel_uses))
    bits, rate, uses = np.broadcast_arrays(*given)
    measured = np.zeros(bits.shape, bool)
    for order, lowest in LOWEST_RATES.items():
        measured |= (bits == order) & (rate >= lowest) & (rate <= HIGHEST_RATE)
    bits, rate = np.where(measured, bits, 2), np.where(measured, rate, 0.5)
    coded = bits * np.minimum(uses, 1e15)
    measured &= (coded >= FEWEST_CODED_BITS) & (np.rint(rate * coded) >= FEWEST_BITS)
    coded = np.where(measured, coded, 1000)

    segments = segment(rate, coded)
    coded /= segments.number
    codes = surfaces.properties(bits, segments, coded)
    measured &= codes.axes["redundancy"] >= LEAST_REDUNDANCY
    anchor, width, bend = scaled(surfaces.shape(codes), codes.axes["rate"], coded)
    return Waterfall(*map(np.asarray, (bits, anchor, width, bend, segments.number, measured)))


def why_not_covered(
    bits_per_symbol: float, code_rate: float, channel_uses: float, target_bler: float
) -> str:
    """Return why the measurements do not cover one code, and what to do."""
    instead = "or use code=ideal with your own gap_db"
    if bits_per_symbol not in LOWEST_RATES:
        return (
            "nr-ldpc was measured for QPSK and 16-, 64-, 256- and 1024-QAM, not for "
            f"{bits_per_symbol:g} bits a symbol; choose one of those, {instead}"
        )
    bits = int(bits_per_symbol)
    name, lowest = "QPSK" if bits == 2 else f"{2**bits}-QAM", LOWEST_RATES[bits]
    if not lowest <= code_rate <= HIGHEST_RATE:
        return (
            f"nr-ldpc was measured with {name} at code rates from {lowest} to {HIGHEST_RATE} "
            f"({lowest * bits:g} to {HIGHEST_RATE * bits:g} bits per channel use), not at "
            f"{code_rate:.4g}; choose another rate or constellation, {instead}"
        )
    curve = waterfall(bits, code_rate, channel_uses)
    fewest = max(FEWEST_CODED_BITS, (FEWEST_BITS - 0.499) / code_rate) / bits
    if not curve.measured and channel_uses >= fewest:
        return (
            f"at code rate {code_rate:.4g}, {channel_uses:g} channel uses of {name} leave so few "
            "parity bits that nr-ldpc may fail even without noise; lower the code rate to 0.9, or "
            f"give the codeword at least {np.ceil(210 / bits):g} channel uses, {instead}"
        )
    if not curve.measured:
        return (
            f"nr-ldpc was measured with {name} at code rate {code_rate:.4g} from "
            f"{np.ceil(fewest):g} channel uses up, and this codeword has {channel_uses:g}; give "
            f"the channel uses of each block in resources, {instead}"
        )
    if not _TARGETS[0] <= target_bler <= _TARGETS[1]:
        return (
            f"nr-ldpc was measured for a target_bler from {_TARGETS[0]} to {_TARGETS[1]}, not "
            f"{target_bler:g}; choose one in that range, {instead}"
        )
    return (
        f"nr-ldpc was measured down to an error rate of {_LOWEST_SEGMENT_BLER:g} for each code "
        f"block, so target_bler must be at least {_LOWEST_SEGMENT_BLER * curve.segments:g} for the "
        f"{curve.segments:g} code blocks of this codeword, not {target_bler:g}; raise it, shorten "
        f"the codeword, {instead}"
    )
