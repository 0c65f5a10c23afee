"""The paper's schemes, as rising curves from one water level eta to the power of each block.

    optimal       p = MMSE^-1(min(MMSE(0), 1 / (eta gamma))) / gamma     Lemma 1     `_mercury`
    waterfilling  p = (eta - 1 / gamma)+                                             `_water`
    truncated     the same, up to beta / gamma                           Lemma 3     `set_caps`
    refined       the same, but from the SNR alpha on, kappa eta         Lemma 5     `_tangent`
    uniform       p = eta

A weight multiplies the block's eta, and floors and caps clip its power. For `optimal` the level is
ln eta. It is measured from where the strongest block turns on, so that a tiny budget is not lost
in rounding. Fairness, which the paper does not have, comes last.
"""

import math
from typing import TypeAlias

from allocators._allocation import tiles
from allocators._allocation.schemes import CurveKind
from allocators._allocation.tiles import Tile, Trait, per_block, per_codeword, row_sum
from allocators._constellations import cubics
from allocators._jit import inlined, lanes
from allocators._jit.lanes import WIDTH, Lanes, full, load, maximum, minimum, store, where
from allocators._jit.logarithms import LN2, exp, expm1, log, log_parts
from allocators._request.fields import Input

Sloped: TypeAlias = tuple[Lanes, Lanes]
"""A power, and its slope against the level."""


@inlined
def is_unbounded(tile: Tile) -> bool:
    """Return whether the tile needs no caps, since even dead blocks get 0 from the curve itself."""
    return tile.plain and not tile.capped and tile.curve == CurveKind.MERCURY


@inlined
def floor_of(tile: Tile, k: int) -> Lanes:
    return minimum(per_block(tile, k, Input.FLOOR_POWER), load(tile.work.cap, k))


@inlined
def set_caps(tile: Tile, ceiling: Lanes) -> tuple[Lanes, Lanes]:
    """Set the most power that each block may take. Return what the floors and the caps spend.

    Lemmas 3 and 5 cap it at beta / gamma.
    """
    if is_unbounded(tile):
        return full(0.0), full(math.inf)
    for k in range(tile.vectors):
        cap = minimum(per_block(tile, k, Input.MAX_POWER), ceiling)
        if tile.curve != CurveKind.UNIFORM:  # which alone feeds dead blocks
            inverse = load(tile.work.inverse, k)
            cap = where(inverse > 0, minimum(per_codeword(tile, Input.BETA) * inverse, cap), 0.0)
        if not tile.plain:
            cap = maximum(cap, per_block(tile, k, Input.FLOOR_POWER))
        store(tile.work.cap, k, where(per_block(tile, k, Input.RESOURCES) > 0, cap, 0.0))
    if tile.wide:
        for spare in range(tile.blocks, tile.vectors * WIDTH):
            tile.work.cap[spare] = 0.0
    floors, caps = full(0.0), full(0.0)
    for k in range(tile.vectors):
        floors = lanes.multiply_add(floor_of(tile, k), per_block(tile, k, Input.RESOURCES), floors)
        caps = lanes.multiply_add(load(tile.work.cap, k), per_block(tile, k, Input.RESOURCES), caps)
    return row_sum(tile, floors), row_sum(tile, caps)


@inlined
def set_offsets(tile: Tile, strongest: Lanes) -> None:
    """Set each block's distance from turning on."""
    if tile.curve == CurveKind.MERCURY:
        top_exponent, top_rest = log_parts(strongest)
        for k in range(tile.vectors):
            gain = load(tile.work.gain, k) * per_block(tile, k, Trait.WORTH)
            exponent, rest = log_parts(gain)
            offset = (exponent - top_exponent) * LN2 + (rest - top_rest)
            store(tile.work.offset, k, where(gain > 0, minimum(offset, 0.0), -math.inf))
        return
    first_on = 1.0 / strongest
    for k in range(tile.vectors):
        on = load(tile.work.inverse, k)
        if tile.weighted:
            gain = load(tile.work.gain, k) * per_block(tile, k, Trait.WORTH)
            on = where(on > 0, 1.0 / gain, 0.0)
        store(tile.work.offset, k, first_on - on)


@inlined
def level_for(tile: Tile, strongest: Lanes, gain: Lanes, snr: Lanes) -> Lanes:
    """Return roughly the level at which a block of this gain receives this SNR."""
    if tile.curve == CurveKind.MERCURY:
        t, _ = tiles.look_up(tile, tile.stack.tables.depth, 0, snr)
        level = t + (lanes.rank(strongest, 16) - lanes.rank(gain, 16)) * (LN2 / 2**16)
    elif tile.curve == CurveKind.UNIFORM:
        level = snr / gain
    else:
        alpha, kappa = per_codeword(tile, Input.ALPHA), per_codeword(tile, Input.KAPPA)
        level = where(snr > alpha, snr / kappa, snr + 1.0) / gain - 1.0 / strongest
    # The lanes of a wide codeword may differ in constellation, but must share one level.
    return row_sum(tile, level) / WIDTH if tile.wide else level


@inlined
def set_powers(tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes) -> Sloped:
    """Set the powers and their slopes at `origin` + `level`. Return what each lane spends."""
    # The plain cases are compiled apart, to keep their loops short.
    if tile.curve == CurveKind.FAIR:
        return _fair(tile, origin, level)
    if tile.curve == CurveKind.MERCURY:
        if is_unbounded(tile):
            return _mercury(tile, origin, level, True)
        return _mercury(tile, origin, level, False)
    if tile.plain:
        return _piecewise(tile, strongest, origin, level, True)
    return _piecewise(tile, strongest, origin, level, False)


@inlined
def _mercury(tile: Tile, origin: Lanes, level: Lanes, plain: bool) -> Sloped:
    """Lemma 1, mercury/water-filling. A table gives the SNR whose MMSE is MMSE(0) e^-t."""
    first_row = per_block(tile, 0, Trait.FIRST_ROW)
    for k in range(tile.vectors):
        t = (load(tile.work.offset, k) + origin) + level
        own_row = first_row if plain else per_block(tile, k, Trait.FIRST_ROW)
        cubics.locate(tile.cursor, k, own_row, maximum(t, 0.0))
        store(tile.held, k, where(t >= 0, load(tile.work.inverse, k), 0.0))
    spent = full(0.0), full(0.0)
    for k in range(tile.vectors):
        snr, slope = cubics.read(tile.stack.tables.snr_at_depth, tile.cursor, k)
        if not plain and tile.stack.any_gaussian:
            gaussian = per_block(tile, k, Trait.ENTROPY) == math.inf
            t = (load(tile.work.offset, k) + origin) + level
            snr = where(gaussian, expm1(maximum(t, 0.0)), snr)
            slope = where(gaussian, snr + 1.0, slope)
        inverse = load(tile.held, k)
        power, slope = snr * inverse, slope * inverse
        if not plain:
            power, slope = _clipped(tile, k, power, slope, False)
        spent = _keep(tile, k, power, slope, spent)
    return spent


@inlined
def _piecewise(tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes, plain: bool) -> Sloped:
    spent, kappa = (full(0.0), full(0.0)), per_codeword(tile, Input.KAPPA)
    if tile.curve == CurveKind.UNIFORM:
        alpha, tangent = full(0.0), origin + level  # all tangent, with kappa = 1
    else:
        alpha, tangent = per_codeword(tile, Input.ALPHA), kappa * (origin + level + 1.0 / strongest)
    for k in range(tile.vectors):
        weight = full(1.0) if plain else per_block(tile, k, Trait.WORTH)
        power, slope = _water((load(tile.work.offset, k) + origin) + level, weight)
        power, slope = _tangent(power, slope, alpha * load(tile.work.inverse, k), tangent, kappa)
        power, slope = _clipped(tile, k, power, slope, plain)
        spent = _keep(tile, k, power, slope, spent)
    return spent


@inlined
def _water(depth: Lanes, weight: Lanes) -> Sloped:
    """Water-filling: return (eta - 1 / gamma)+."""
    power = weight * depth
    return maximum(power, 0.0), where(power >= 0, weight, 0.0)


@inlined
def _tangent(power: Lanes, slope: Lanes, knee: Lanes, tangent: Lanes, kappa: Lanes) -> Sloped:
    """Lemma 5: hold water-filling at the knee, alpha / gamma, until kappa eta passes that."""
    beyond, held = tangent > knee, where(power < knee, slope, 0.0)
    return where(beyond, tangent, minimum(power, knee)), where(beyond, kappa, held)


@inlined
def _clipped(tile: Tile, k: int, power: Lanes, slope: Lanes, plain: bool) -> Sloped:
    cap = load(tile.work.cap, k)
    slope = where(power < cap, slope, 0.0)
    if not plain:
        floor = per_block(tile, k, Input.FLOOR_POWER)
        power, slope = maximum(floor, power), where(power < floor, 0.0, slope)
    return minimum(power, cap), slope


@inlined
def _keep(tile: Tile, k: int, power: Lanes, slope: Lanes, spent: Sloped) -> Sloped:
    """Store a vector's powers, and add what its resources spend."""
    uses = per_block(tile, k, Input.RESOURCES)
    store(tile.work.power, k, power)
    store(tile.work.slope, k, slope * uses)
    return spent[0] + power * uses, spent[1] + slope * uses


@inlined
def set_fair_offsets(tile: Tile, spare_power: Lanes) -> Lanes:
    """Put level 0 where no block gets the mean power that floors leave; return a first guess."""
    stack, lowest, pull, pulled = tile.stack, full(math.inf), full(0.0), full(0.0)
    for k in range(tile.vectors):
        gain, uses = load(tile.work.gain, k), per_block(tile, k, Input.RESOURCES)
        offset = log(gain * per_block(tile, k, Trait.WORTH)) - stack.fairness * log(uses)
        store(tile.work.offset, k, offset - per_block(tile, k, Trait.FAIR_KNEE))
        snr = minimum(maximum(0.9 * spare_power * gain, 1e-300), cubics.LAST_NODE)
        level, slope = tiles.look_up(tile, stack.tables.fair_level, k, snr)
        level = level + stack.fairness * log(snr) - offset
        lowest = minimum(where(gain > 0, level, math.inf), lowest)
        # Blocks pull the answer towards their own level by how fast their power grows.
        weight = uses / (snr * slope + stack.fairness)
        pull += where(gain > 0, weight, 0.0)
        pulled += where(gain > 0, weight * level, 0.0)
    lowest = tiles.row_minimum(tile, lowest)
    for k in range(tile.vectors):
        is_alive = load(tile.work.gain, k) > 0
        store(tile.work.offset, k, where(is_alive, load(tile.work.offset, k) + lowest, 0.0))
    return row_sum(tile, pulled) / row_sum(tile, pull) - lowest


@inlined
def _fair(tile: Tile, origin: Lanes, level: Lanes) -> Sloped:
    """`optimal` under fairness f, for which w (n I)^-f gamma MMSE is equal on all blocks.

    Block b receives the SNR at which f ln I - ln MMSE equals the level plus ln(w gamma n^-f). That
    curve has no lower end, so its table holds ln SNR on either side of its knee.
    """
    stack, last = tile.stack, cubics.LAST_NODE
    for k in range(tile.vectors):
        x = ((load(tile.work.offset, k) + origin) + level) * stack.fair_stretch
        slope, beyond = where(x < 0, -stack.fair_stretch, stack.fair_stretch), x > last
        if lanes.any_lane(beyond):  # there the SNR grows as the level, but the table is straight
            slope = where(beyond, slope * last / x, slope)
            x = where(beyond, last * (1.0 + log(minimum(x, 1e300) / last)), x)
        below = where(x < 0, stack.tables.size // 4, 0.0)  # the rows of one table
        cubics.locate(tile.cursor, k, per_block(tile, k, Trait.FIRST_ROW) + below, abs(x))
        store(tile.held, k, slope)
    spent = full(0.0), full(0.0)
    for k in range(tile.vectors):
        ln_snr, slope = cubics.read(stack.fair_ln_snr, tile.cursor, k)
        power = exp(ln_snr) * load(tile.work.inverse, k)
        power, slope = _clipped(tile, k, power, power * slope * load(tile.held, k), False)
        spent = _keep(tile, k, power, slope, spent)
    return spent
