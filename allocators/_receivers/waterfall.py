"""What every receiver says of a transmission: its code blocks, and the error rate of each.

With x the information of a coded bit, the level is u = sqrt(-ln(1 - x)). The loss is
ln(-ln(1 - BLER)), on which scale independent code blocks add up as exponentials. A waterfall is
straight between its knots, and goes on straight beyond them.
"""

import math
from typing import NamedTuple

from allocators._kernels.parts import inlined
from allocators._types import Array


class Transmission(NamedTuple):
    """What a codeword is sent with."""

    constellation: int  # an index into the solver's
    bits: float  # of a symbol
    rate: float  # nominal, in bits a channel use
    uses: float
    tbs: float  # 0 unless it was given
    mcs: float  # -1 if there is none
    mode: int  # its row among the receiver's modes; -1 if there is none


class Waterfall(NamedTuple):
    levels: Array  # rising; the ideal code has none
    losses: Array  # falling
    least_information: float  # the true rate, below which nothing decodes
    first_level: float  # below it nothing is known, so all is taken as lost
    least_bler: float  # below it nothing is known either
    measured: bool  # at the target
    code_blocks: float
    lifting_size: float
    payload: float  # of NR's transport block, and else 0


@inlined
def level_of(information: float, lack: float) -> float:
    """Return u for the information of a symbol, and what that lacks of all its bits."""
    return math.sqrt(math.log1p(information / max(lack, 1e-30)))


@inlined
def loss_of(bler: float) -> float:
    return math.log(-math.log1p(-bler))


@inlined
def loss_at(waterfall: Waterfall, level: float) -> float:
    levels, losses, knot = waterfall.levels, waterfall.losses, 0
    last = len(levels) - 1
    while last - knot > 1:
        middle = (knot + last) // 2
        knot, last = (middle, last) if levels[middle] <= level else (knot, middle)
    share = (level - levels[knot]) / (levels[last] - levels[knot])
    return float(losses[knot] + share * (losses[last] - losses[knot]))


@inlined
def level_at(waterfall: Waterfall, loss: float) -> tuple[float, float]:
    """The reverse of `loss_at`. Also return how fast the loss falls there."""
    levels, losses, knot = waterfall.levels, waterfall.losses, 0
    while knot < len(levels) - 2 and losses[knot + 1] >= loss:
        knot += 1
    steepness = (losses[knot] - losses[knot + 1]) / (levels[knot + 1] - levels[knot])
    return max(levels[knot] + (losses[knot] - loss) / steepness, 0.0), steepness
