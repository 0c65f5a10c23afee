"""The mutual information that a tile's powers carry."""

import math
from typing import NamedTuple

from allocators._kernels.compiling import inlined
from allocators._kernels.cubics import locate, read
from allocators._kernels.lanes import Lanes, absolute, full, load, minimum, where
from allocators._kernels.logarithms import LN2, log1p
from allocators._kernels.tiles import ENTROPY, FIRST_ROW, Tile, row_sum, trait
from allocators._types import Array


class Information(NamedTuple):
    """I against SNR. From half the entropy H on, the table holds I - H, which is negative."""

    table: Array
    any_gaussian: bool


class Carried(NamedTuple):
    """A codeword's bits as `whole` + `rest`, which keeps the gaps below saturation exact."""

    whole: Lanes
    rest: Lanes
    magnitude: Lanes  # of the terms of `rest`
    slope: Lanes  # against the level


@inlined
def carried(information: Information, tile: Tile, powers: Array) -> Carried:
    for k in range(tile.vectors):
        snr = minimum(load(powers, k) * load(tile.gain, k), 1e300)
        locate(tile.cursor, k, trait(tile, k, FIRST_ROW), snr)
    whole, rest, magnitude, total_slope = full(0.0), full(0.0), full(0.0), full(0.0)
    for k in range(tile.vectors):
        gain, entropy = load(tile.gain, k), trait(tile, k, ENTROPY)
        bits, slope = read(information.table, tile.cursor, k)
        if information.any_gaussian:
            gaussian, snr = entropy == math.inf, where(gain > 0, load(powers, k) * gain, 0.0)
            bits = where(gaussian, log1p(snr) * (1 / LN2), bits)
            slope = where(gaussian, (1 / LN2) / (1.0 + snr), slope)
        whole += where(bits < 0, entropy, 0.0)
        rest += bits
        magnitude += absolute(bits)
        total_slope += slope * gain * load(tile.slope, k)
    return Carried(
        row_sum(tile, whole),
        row_sum(tile, rest),
        row_sum(tile, magnitude),
        row_sum(tile, total_slope),
    )


@inlined
def surplus(sent: Carried, bits: float) -> Lanes:
    """Return what is carried beyond `bits`. A shortfall that rounds away counts as none."""
    return (sent.whole - bits) + sent.rest + bits * 2.0**-54
