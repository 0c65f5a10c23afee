"""The mutual information that a tile's powers carry, and the flat channel that matches it."""

import math
from typing import NamedTuple

from allocators._kernels.cubics import locate, look_up, read
from allocators._kernels.lanes import (
    Lanes,
    absolute,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    multiply_add,
    store,
    where,
)
from allocators._kernels.logarithms import LN2, exp, expm1, log, log1p
from allocators._kernels.parts import inlined
from allocators._kernels.tiles import ENTROPY, FIRST_ROW, Tile, own, row_minimum, row_sum, trait
from allocators._request.packing import RESOURCES, USES
from allocators._types import Array

_SATURATED = 1e10  # I / (H - I), beyond which I no longer tells the SNR


class Information(NamedTuple):
    """The tables of `grids.Grids`. From half the entropy H on, `bits` holds I - H."""

    bits: Array
    snr_at_odds: Array
    depth: Array
    snr_at_depth: Array
    any_gaussian: bool
    any_finite: bool


class Carried(NamedTuple):
    """A codeword's bits as `whole` + `rest`, which keeps the gaps below saturation exact."""

    whole: Lanes
    rest: Lanes
    magnitude: Lanes  # of the terms of `rest`
    slope: Lanes  # against the level


@inlined
def _received(tile: Tile, powers: Array, k: int) -> Lanes:
    return minimum(load(powers, k) * load(tile.gain, k), 1e300)


@inlined
def _bits(information: Information, tile: Tile, powers: Array, k: int) -> tuple[Lanes, Lanes]:
    """Return what the table holds for a located vector, and its slope against the SNR."""
    bits = slope = full(0.0)
    if information.any_finite:
        bits, slope = read(information.bits, tile.cursor, k)
    if information.any_gaussian:
        gaussian, gain = trait(tile, k, ENTROPY) == math.inf, load(tile.gain, k)
        snr = where(gain > 0, load(powers, k) * gain, 0.0)
        bits = where(gaussian, log1p(snr) * (1 / LN2), bits)
        slope = where(gaussian, (1 / LN2) / (1.0 + snr), slope)
    return bits, slope


@inlined
def carried(information: Information, tile: Tile, powers: Array) -> Carried:
    """Return the sum of n_b I_b over each codeword."""
    for k in range(tile.vectors if information.any_finite else 0):
        locate(tile.cursor, k, trait(tile, k, FIRST_ROW), _received(tile, powers, k))
    whole, rest, magnitude, total_slope = full(0.0), full(0.0), full(0.0), full(0.0)
    for k in range(tile.vectors):
        bits, slope = _bits(information, tile, powers, k)
        uses = trait(tile, k, RESOURCES)
        whole = multiply_add(where(bits < 0, trait(tile, k, ENTROPY), 0.0), uses, whole)
        rest = multiply_add(bits, uses, rest)
        magnitude = multiply_add(absolute(bits), uses, magnitude)
        total_slope = multiply_add(slope * load(tile.gain, k), load(tile.slope, k), total_slope)
    return Carried(
        row_sum(tile, whole),
        row_sum(tile, rest),
        row_sum(tile, magnitude),
        row_sum(tile, total_slope),
    )


@inlined
def surplus(sent: Carried, bits: Lanes) -> Lanes:
    """Return what is carried beyond `bits`. A shortfall that rounds away counts as none."""
    return (sent.whole - bits) + sent.rest + bits * 2.0**-54


@inlined
def hold_block_bits(information: Information, tile: Tile) -> None:
    """Hold each block's I_b, and leave dI_b/dp_b in place of its offset.

    It follows `carried` on the tile's powers, which locates them.
    """
    for k in range(tile.vectors):
        bits, slope = _bits(information, tile, tile.power, k)
        store(tile.held, k, where(bits < 0, trait(tile, k, ENTROPY) + bits, bits))
        store(tile.offset, k, slope * load(tile.gain, k))


@inlined
def snr_for(information: Information, tile: Tile, bits: Lanes, gap: Lanes) -> Lanes:
    """Return the SNR at which the first block carries `bits`, which is `gap` below its entropy."""
    odds = where(gap > 0, bits / gap, 0.0)
    snr, _ = look_up(information.snr_at_odds, tile.cursor, trait(tile, 0, FIRST_ROW), odds)
    if information.any_gaussian:
        snr = where(gap == math.inf, expm1(bits * LN2), snr)
    return where(gap > 0, snr, math.inf)


@inlined
def effective_snr(information: Information, tile: Tile, sent: Carried) -> Lanes:
    """Return the SNR of the flat channel that carries as much, for one constellation a row."""
    uses = own(tile, USES)
    bits, gap = sent.whole + sent.rest, (trait(tile, 0, ENTROPY) * uses - sent.whole) - sent.rest
    snr = snr_for(information, tile, where(bits > 0, bits / uses, 0.0), gap / uses)
    saturated = bits > _SATURATED * gap
    if any_lane(saturated):
        snr = where(saturated, _snr_of_the_mean_mmse(information, tile), snr)
    return where(bits > 0, snr, 0.0)


@inlined
def _snr_of_the_mean_mmse(information: Information, tile: Tile) -> Lanes:
    """Near saturation H - I is proportional to the MMSE, whose logarithm never underflows."""
    first_row, least, total = trait(tile, 0, FIRST_ROW), full(math.inf), full(0.0)
    for k in range(tile.vectors):
        snr = _received(tile, tile.power, k)
        depth, _ = look_up(information.depth, tile.cursor, first_row, snr)
        depth = where(snr > 0, depth, math.inf)
        store(tile.held, k, depth)
        least = minimum(depth, least)
    least = row_minimum(tile, least)
    for k in range(tile.vectors):
        total += exp(least - load(tile.held, k)) * trait(tile, k, RESOURCES)
    depth = maximum(least - log(row_sum(tile, total) / own(tile, USES)), 0.0)
    return look_up(information.snr_at_depth, tile.cursor, first_row, depth)[0]
