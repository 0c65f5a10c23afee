"""What every receiver says of a transport format: its code blocks, and the error rate of each.

A BLER curve is drawn on two scales, on which a waterfall is nearly straight. With x the information
of a coded bit, the amplitude u = sqrt(-ln(1 - x)) grows about as the signal's amplitude does. The
log hazard is ln(-ln(1 - BLER)), and the hazards of independent code blocks add up. A curve is
straight between its knots, and goes on straight beyond them.
"""

from typing import NamedTuple

import numpy as np

from allocators._jit import Columns, inlined
from allocators._types import Array


class TransportFormat(NamedTuple):
    """What a codeword is sent with."""

    constellation: int  # an index into the stack's
    bits: float  # of a symbol
    rate: float  # nominal, in bits a channel use
    uses: float
    tbs: float  # 0 unless it was given
    mcs: int  # -1 if there is none
    entry: int  # the place of that among the receiver's MCSs


class CodeBlocks(NamedTuple):
    """The equal code blocks of a transport block."""

    count: float  # type: ignore[assignment]  # hides the tuple's method
    bits: float  # K', which enter the encoder of each, CRCs included
    graph: int  # the base graph, 1 or 2
    lifting_size: float  # Z
    lifting: int  # the place of Z among the standard's 51 sizes


class Knots(Columns):
    amplitude: Array  # rising
    log_hazard: Array  # falling


class BlerCurve(NamedTuple):
    """That of one code block on a flat channel."""

    knots: Knots  # the ideal code has none
    least_information: float  # the true rate, below which nothing decodes
    first_amplitude: float  # below it nothing is known, so all is taken as lost
    least_bler: float  # below it nothing is known either
    measured: bool  # at the target
    code_blocks: CodeBlocks  # other codes have one, with a lifting size of 0
    payload: float  # of NR's transport block, and else 0


@inlined
def amplitude_of(information: float, to_saturation: float) -> float:
    return np.float64(np.sqrt(np.log1p(information / max(to_saturation, 1e-30))))


@inlined
def information_of(bits: float, amplitude: float) -> tuple[float, float]:
    """Return the information of a symbol of so many bits, and its gap to saturation."""
    return -bits * np.expm1(-amplitude * amplitude), bits * np.exp(-amplitude * amplitude)


@inlined
def log_hazard_of(bler: float) -> float:
    return np.float64(np.log(-np.log1p(-bler)))


@inlined
def log_hazard_at(knots: Knots, amplitude: float) -> float:
    xs, ys, knot, last = knots.amplitude, knots.log_hazard, 0, knots.size - 1
    while last - knot > 1:
        middle = (knot + last) // 2
        knot, last = (middle, last) if xs[middle] <= amplitude else (knot, middle)
    share = (amplitude - xs[knot]) / (xs[last] - xs[knot])
    return np.float64(ys[knot] + share * (ys[last] - ys[knot]))


@inlined
def amplitude_at(knots: Knots, log_hazard: float) -> tuple[float, float]:
    """The reverse of `log_hazard_at`. Also return how fast the log hazard falls there."""
    xs, ys, knot = knots.amplitude, knots.log_hazard, 0
    while knot < knots.size - 2 and ys[knot + 1] >= log_hazard:
        knot += 1
    steepness = (ys[knot] - ys[knot + 1]) / (xs[knot + 1] - xs[knot])
    return max(xs[knot] + (ys[knot] - log_hazard) / steepness, 0.0), steepness
