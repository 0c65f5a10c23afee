"""What a code block needs beyond a flat channel's information when its symbols are unequal."""

from typing import NamedTuple

from allocators._kernels.compiling import inlined
from allocators._receivers.band import Band, place_of, sum_between

_ROUNDING = 1e-9  # a variance that the running sums can give a flat channel
_TINY = 1e-300


class Unevenness(NamedTuple):
    """A code block fares as it would on a flat channel whose deficit is `deficit + penalty`."""

    deficit: float  # the mean of 1 - I_b / m
    penalty: float
    slope: float  # of the penalty in the variance of the deficits
    checked: bool  # on a decoder, for such a channel


@inlined
def unevenness(
    band: Band, start: float, stop: float, bits: float, lifting_size: float, code_rate: float
) -> Unevenness:
    """Judge the code block on the channel uses from `start` to `stop`.

    `bits` are those of a symbol, and `code_rate` is the true one, CRCs included. `lifting_size` is
    0 for a code that is not NR's.
    """
    first, last, uses = place_of(band, start), place_of(band, stop), max(stop - start, _TINY)
    deficit = min(max(sum_between(band.deficits, first, last) / uses, 0.0), 1.0)
    variance = sum_between(band.squares, first, last) / uses - deficit * deficit
    largest = deficit * (1 - deficit)  # that of dead and perfect symbols alone
    variance = max(min(variance, largest) - _ROUNDING, 0.0)
    contrast = variance / max(largest, _TINY)
    weight = 0.0018 * bits * bits if bits > 2 else 0.0
    return Unevenness(deficit, weight * contrast * variance, 2 * weight * contrast, True)
