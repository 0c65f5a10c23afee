"""The mutual information I_B of a tile's powers (section III), and the flat channel that matches.

From half the entropy H on, a table of I_X holds I - H.
"""

import math
from typing import NamedTuple

from allocators._allocation import tiles
from allocators._allocation.tiles import Tile, Trait, per_block, per_codeword, row_sum
from allocators._constellations import cubics
from allocators._jit import inlined, lanes
from allocators._jit.lanes import Lanes, full, load, maximum, minimum, multiply_add, store, where
from allocators._jit.logarithms import LN2, exp, expm1, log, log1p
from allocators._request.fields import Input
from allocators._types import Array

_SATURATED = 1e10  # I / (H - I), beyond which I no longer tells the SNR


class Carried(NamedTuple):
    """A codeword's bits as `whole` + `rest`, which keeps the gaps below saturation exact."""

    whole: Lanes
    rest: Lanes
    magnitude: Lanes  # of the terms of `rest`
    slope: Lanes  # against the level


@inlined
def _received(tile: Tile, powers: Array, k: int) -> Lanes:
    return minimum(load(powers, k) * load(tile.work.gain, k), 1e300)


@inlined
def _bits(tile: Tile, table: Array, powers: Array, k: int) -> tuple[Lanes, Lanes]:
    """Return what the table holds for a located vector, and its slope against the SNR."""
    bits = slope = full(0.0)
    if tile.stack.any_finite:
        bits, slope = cubics.read(table, tile.cursor, k)
    if tile.stack.any_gaussian:
        gaussian, gain = per_block(tile, k, Trait.ENTROPY) == math.inf, load(tile.work.gain, k)
        snr = where(gain > 0, load(powers, k) * gain, 0.0)
        bits = where(gaussian, log1p(snr) * (1 / LN2), bits)
        slope = where(gaussian, (1 / LN2) / (1.0 + snr), slope)
    return bits, slope


@inlined
def carried(tile: Tile, table: Array, powers: Array) -> Carried:
    """Return the sum of n_b I_X(p_b gamma_b) over each codeword, by a table of I_X."""
    for k in range(tile.vectors if tile.stack.any_finite else 0):
        first_row = per_block(tile, k, Trait.FIRST_ROW)
        cubics.locate(tile.cursor, k, first_row, _received(tile, powers, k))
    whole = rest = magnitude = rise = full(0.0)
    for k in range(tile.vectors):
        bits, slope = _bits(tile, table, powers, k)
        uses, entropy = per_block(tile, k, Input.RESOURCES), per_block(tile, k, Trait.ENTROPY)
        whole = multiply_add(where(bits < 0, entropy, 0.0), uses, whole)
        rest = multiply_add(bits, uses, rest)
        magnitude = multiply_add(abs(bits), uses, magnitude)
        rise = multiply_add(slope * load(tile.work.gain, k), load(tile.work.slope, k), rise)
    whole, rest = row_sum(tile, whole), row_sum(tile, rest)
    return Carried(whole, rest, row_sum(tile, magnitude), row_sum(tile, rise))


@inlined
def surplus(total: Carried, bits: Lanes) -> Lanes:
    """Return what is carried beyond `bits`. A shortfall that rounds away counts as none."""
    return (total.whole - bits) + total.rest + bits * 2.0**-54


@inlined
def hold_block_bits(tile: Tile) -> None:
    """Hold each block's I_b, and leave dI_b/dp_b in place of its offset.

    It follows `carried` on the tile's powers, which locates them.
    """
    for k in range(tile.vectors):
        bits, slope = _bits(tile, tile.stack.tables.information, tile.work.power, k)
        store(tile.held, k, where(bits < 0, per_block(tile, k, Trait.ENTROPY) + bits, bits))
        store(tile.work.offset, k, slope * load(tile.work.gain, k))


@inlined
def snr_for(tile: Tile, bits: Lanes, to_saturation: Lanes) -> Lanes:
    """Return the SNR at which the first block carries `bits`, so far from saturation."""
    odds = where(to_saturation > 0, bits / to_saturation, 0.0)
    snr, _ = tiles.look_up(tile, tile.stack.tables.snr_at_odds, 0, odds)
    if tile.stack.any_gaussian:
        snr = where(to_saturation == math.inf, expm1(bits * LN2), snr)
    return where(to_saturation > 0, snr, math.inf)


@inlined
def effective_snr(tile: Tile, total: Carried) -> Lanes:
    """Return the SNR of the flat channel that carries as much, for one constellation a row."""
    uses = per_codeword(tile, Input.USES)
    bits = total.whole + total.rest
    to_saturation = (per_block(tile, 0, Trait.ENTROPY) * uses - total.whole) - total.rest
    snr = snr_for(tile, where(bits > 0, bits / uses, 0.0), to_saturation / uses)
    saturated = bits > _SATURATED * to_saturation
    if lanes.any_lane(saturated):
        snr = where(saturated, _snr_of_the_mean_mmse(tile), snr)
    return where(bits > 0, snr, 0.0)


@inlined
def _snr_of_the_mean_mmse(tile: Tile) -> Lanes:
    """Near saturation H - I is proportional to the MMSE, whose logarithm never underflows."""
    least, mmse = full(math.inf), full(0.0)
    for k in range(tile.vectors):
        snr = _received(tile, tile.work.power, k)
        depth, _ = tiles.look_up(tile, tile.stack.tables.depth, 0, snr)
        depth = where(snr > 0, depth, math.inf)
        store(tile.held, k, depth)
        least = minimum(depth, least)
    least = tiles.row_minimum(tile, least)
    for k in range(tile.vectors):
        mmse += exp(least - load(tile.held, k)) * per_block(tile, k, Input.RESOURCES)
    depth = maximum(least - log(row_sum(tile, mmse) / per_codeword(tile, Input.USES)), 0.0)
    return tiles.look_up(tile, tile.stack.tables.snr_at_depth, 0, depth)[0]
