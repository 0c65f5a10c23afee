"""The one compiled entry point: allocate power for a batch of codewords."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from numba import types

from allocators._checks import LARGEST, SMALLEST
from allocators._kernels.compiling import compiled, inlined, sources_digest
from allocators._kernels.curves import Curve, level_for, set_caps, set_offsets
from allocators._kernels.information import Carried, Information, carried, surplus
from allocators._kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    rank,
    store,
    unrank,
    where,
)
from allocators._kernels.search import Goal, find_level
from allocators._kernels.tiles import (
    ENTROPY,
    INVERSE_NOISE,
    SLOPE_AT_ZERO,
    Tile,
    make_tile,
    read_gains,
    row_maximum,
    row_sum,
    trait,
    write_powers,
)
from allocators._types import Array

SOLVED, BAD_GAIN = -1, -2  # otherwise the kernel returns the row that did not converge
_EPSILON = 2.0**-52


class Settings(NamedTuple):
    """What is asked. All are floats, so that they cross into the kernel as one array."""

    is_rate: float  # min-power, not short-term
    rate: float  # 0 if there is none
    rate_bits: float  # B x R
    search_bits: float  # the same, plus the margin of an approximate information curve
    mean_snr: float  # at which a block carries the rate
    lone_snr: float  # at which one block carries the whole codeword
    tabulated: float
    beta: float
    kappa: float
    alpha: float
    capped: float
    approximate: float
    resolution: float
    any_gaussian: float


class _Survey(NamedTuple):
    valid: bool
    strongest: Lanes
    typical: Lanes  # roughly the geometric mean of the live gains
    entropy: Lanes  # of the live blocks together


@inlined
def _survey(tile: Tile) -> _Survey:
    """Divide the gains by the noise, check them and size them up."""
    strongest, live, ranks, entropy = full(0.0), full(0.0), full(0.0), full(0.0)
    valid = live == 0
    for k in range(tile.vectors):
        raw = load(tile.gain, k)
        gain = raw * trait(tile, k, INVERSE_NOISE)
        alive = (gain >= SMALLEST) & (gain <= LARGEST)
        valid = valid & (alive | (raw == 0))
        gain = where(alive, gain, 0.0)
        store(tile.gain, k, gain)
        store(tile.inverse, k, where(alive, 1.0 / gain, 0.0))
        strongest = maximum(gain * trait(tile, k, SLOPE_AT_ZERO), strongest)
        live += where(alive, 1.0, 0.0)
        ranks += rank(gain, 16)
        entropy += where(alive, trait(tile, k, ENTROPY), 0.0)
    typical = unrank(row_sum(tile, ranks) / maximum(row_sum(tile, live), 1.0), 16)
    return _Survey(
        not any_lane(~valid), row_maximum(tile, strongest), typical, row_sum(tile, entropy)
    )


@inlined
def _short_term(
    settings: Settings,
    curve: Curve,
    exact: Information,
    tile: Tile,
    survey: _Survey,
    blocks: int,
    mean_power: float,
) -> tuple[Mask, Lanes, Carried]:
    budget = mean_power * blocks
    if curve.alpha == 0 and not settings.capped:  # `uniform` gives exactly P, with no search
        capped = set_caps(curve, tile, blocks, mean_power) > 0
    else:
        capped = set_caps(curve, tile, blocks, math.inf) <= budget
    # Short of the budget by what adding up the powers, in any order, can round up.
    target = budget * (1 - 2 * (blocks - 1) * _EPSILON)
    strongest, typical = survey.strongest, survey.typical
    guess = minimum(
        level_for(curve, tile, strongest, typical, mean_power * typical),
        level_for(curve, tile, strongest, strongest, budget * strongest),
    )
    done, found, _ = find_level(curve, Goal(False, target, exact), tile, strongest, guess, capped)
    spent, scale = full(0.0), target / found
    for k in range(tile.vectors):
        cap = load(tile.cap, k)
        power = load(tile.power, k) * scale if blocks > 1 else full(target)
        power = where(capped, cap, minimum(power, cap))
        store(tile.power, k, power)
        spent += power
    return done, row_sum(tile, spent), carried(exact, tile, tile.power)


@inlined
def _min_power(
    settings: Settings, curve: Curve, goal: Goal, tile: Tile, survey: _Survey, blocks: int
) -> tuple[Mask, Lanes, Carried]:
    total_cap = set_caps(curve, tile, blocks, math.inf)
    hopeless = survey.entropy <= goal.total
    settled = hopeless
    if settings.capped:
        spare = surplus(carried(goal.information, tile, tile.cap), goal.total)
        # R = I(beta) is within reach, at the caps, whichever way I(beta) was rounded.
        hopeless = hopeless | (spare < -2 * _EPSILON * goal.total)
        settled = hopeless | (spare <= 0)
    strongest, typical = survey.strongest, survey.typical
    guess = minimum(
        level_for(curve, tile, strongest, strongest, full(settings.lone_snr)),
        level_for(curve, tile, strongest, typical, full(settings.mean_snr)),
    )
    done, spent, sent = find_level(curve, goal, tile, strongest, guess, settled)
    if any_lane(settled):
        for k in range(tile.vectors):
            power = where(settled, load(tile.cap, k), load(tile.power, k))
            store(tile.power, k, where(hopeless, 0.0, power))
        spent = where(settled, where(hopeless, 0.0, total_cap), spent)
        sent = carried(goal.information, tile, tile.power)
    return done, spent, sent


@inlined
def _mean_information(settings: Settings, survey: _Survey, sent: Carried, blocks: int) -> Lanes:
    """Return I_B, rounded to the side of the rate on which it lies."""
    mean = (sent.whole + sent.rest) / blocks
    if settings.rate == 0:
        return mean
    bits = settings.rate_bits
    slack = 2 * _EPSILON * bits if settings.is_rate else 0.0
    met = (surplus(sent, bits) >= -slack) & (survey.entropy > bits)
    return where(met, maximum(mean, settings.rate), minimum(mean, settings.rate * (1 - _EPSILON)))


@inlined
def _allocate(
    s: Array,
    mean_power: float,
    tables: Array,
    traits: Array,
    gains: Array,
    powers: Array,
    summary: Array,
    scratch: Array,
) -> int:
    settings = Settings(
        s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12], s[13]
    )
    rows, blocks = gains.shape
    any_gaussian = settings.any_gaussian > 0
    curve = Curve(
        settings.tabulated > 0,
        settings.beta,
        settings.kappa,
        settings.alpha,
        tables[0],
        tables[1],
        any_gaussian,
    )
    exact = Information(tables[2], any_gaussian)
    goal = Goal(True, settings.search_bits, Information(tables[-1], any_gaussian))
    tile = make_tile(blocks, traits, scratch, int(settings.resolution))
    first = 0
    while first < rows:
        count = read_gains(tile, gains, first)
        survey = _survey(tile)
        if not survey.valid:
            return BAD_GAIN
        set_offsets(curve, tile, survey.strongest)
        if settings.is_rate:
            done, spent, sent = _min_power(settings, curve, goal, tile, survey, blocks)
            if settings.approximate:
                sent = carried(exact, tile, tile.power)
        else:
            done, spent, sent = _short_term(
                settings, curve, exact, tile, survey, blocks, mean_power
            )
        write_powers(tile, powers, first, count)
        information = _mean_information(settings, survey, sent, blocks)
        done = done & (spent < math.inf) & (information < math.inf)
        store(tile.slope, 0, where(done, minimum(spent / blocks, mean_power), math.nan))
        store(tile.slope, 1, information)
        for lane in range(count):
            if math.isnan(tile.slope[lane]):
                return first + lane
            summary[first + lane, 0] = tile.slope[lane]
            summary[first + lane, 1] = tile.slope[WIDTH + lane]
        first += count
    return SOLVED


@functools.cache
def kernel() -> Callable[[Array, float, Array, Array, Array, Array, Array, Array], int]:
    """Return the kernel, compiling it or loading it from the cache on the first call.

    It fills `powers`, and `summary` with each row's mean power and mutual information.
    """
    digest = sources_digest(), SMALLEST, LARGEST  # these two are compiled in from elsewhere

    def allocate(
        settings: Array,
        mean_power: float,
        tables: Array,
        traits: Array,
        gains: Array,
        powers: Array,
        summary: Array,
        scratch: Array,
    ) -> int:
        _ = digest  # what a function closes over is part of its key in numba's cache
        return _allocate(settings, mean_power, tables, traits, gains, powers, summary, scratch)

    vector, matrix = types.float64[::1], types.float64[:, ::1]
    gains = matrix.copy(readonly=True)
    return compiled(
        allocate, (vector, types.float64, matrix, vector, gains, matrix, matrix, vector)
    )
