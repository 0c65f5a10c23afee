"""The code blocks' multipliers, found on a small model of the band.

The C distinct code blocks start at C evenly spaced places of a sweep, which cut it into segments,
and each covers the same number of segments from its start on. Near the last split, a segment's gap
to saturation is a power of its weight. Newton's steps on that model cost far less than splits do,
so many of them are taken between two splits.
"""

from typing import NamedTuple

import numpy as np

from allocators._jit import Columns, inlined, outlined
from allocators._receivers.effective_information import MOST_DISTINCT, log_mean_exp
from allocators._types import Array

_LIGHTEST = 1e-12  # a weight beside 1, which running sums still resolve
_STEPS, _OVERSTEP = 8, 1.4


class Segments(Columns):
    """For each segment, and for the code block that starts there."""

    log_hazard: Array  # of the code block. It comes first, where the receiver leaves it
    ln_multiplier: Array
    weight: Array
    response: Array  # dI / d ln(weight)
    to_saturation: Array
    # The rest is `improve`'s own.
    multiplier: Array
    first_ln_multiplier: Array
    first_weight: Array
    added: Array  # bits, by the new weight
    slope: Array  # of those against ln(weight)
    block_added: Array
    block_slope: Array
    at_starts: Array  # some multipliers, each at the start of its variants
    stretch: Array  # a mean over the segments that a variant lacks


class Cover(NamedTuple):
    """The `Spans`, in segments."""

    length: int
    variants: int
    part: int


ROOM = len(Segments.names) * MOST_DISTINCT


@inlined
def duality_gap(model: Segments) -> float:
    """Return the most that other multipliers could lower the log hazard: their divergence."""
    mean, divergence = log_mean_exp(model.log_hazard), 0.0
    for index in range(model.size):
        ln_multiplier = model.ln_multiplier[index]
        divergence += np.exp(ln_multiplier) * (ln_multiplier - (model.log_hazard[index] - mean))
    return divergence / model.size


@outlined
def improve(model: Segments, cover: Cover, steepness: float, reach: float) -> float:
    """Move the multipliers' logarithms by at most `reach`, and the weights with them.

    The log hazard falls by `steepness` for each bit. Return by how much it should have fallen.
    """
    before = log_mean_exp(model.log_hazard)
    for index in range(model.size):
        model.first_ln_multiplier[index] = model.ln_multiplier[index]
        model.first_weight[index] = model.weight[index]
        model.multiplier[index] = np.exp(model.ln_multiplier[index])
        model.added[index], model.slope[index] = 0.0, model.response[index]
    for step in range(_STEPS + 1):
        _by_code_block(model, cover, model.added, model.block_added)
        if step == _STEPS:
            break
        _by_code_block(model, cover, model.slope, model.block_slope)
        _step(model, steepness, reach)
        _weigh(model, cover)
        _respond(model)
    for index in range(model.size):
        model.log_hazard[index] -= steepness * model.block_added[index]
    return before - log_mean_exp(model.log_hazard)


@inlined
def _step(model: Segments, steepness: float, reach: float) -> None:
    """Take Newton's step for each multiplier, as if those that overlap it moved alike."""
    count, pull, pulled, total = model.size, 0.0, 0.0, 0.0
    residuals, yields = model.added, model.slope
    for index in range(count):
        log_hazard = model.log_hazard[index] - steepness * model.block_added[index]
        residuals[index] = log_hazard - model.ln_multiplier[index]
        yields[index] = 1 / (1 + steepness * max(model.block_slope[index], 0.0))
        # The level absorbs a common step, so the steps are measured from one that costs no power.
        weight = model.multiplier[index] * (1 - 0.99 * yields[index])
        pull, pulled = pull + weight, pulled + weight * residuals[index]
    for index in range(count):
        step = min(max(_OVERSTEP * (residuals[index] - pulled / pull) * yields[index], -1.0), 1.0)
        first = model.first_ln_multiplier[index]
        moved = min(max(model.ln_multiplier[index] + step, first - reach), first + reach)
        model.ln_multiplier[index], model.multiplier[index] = moved, np.exp(moved)
        total += model.multiplier[index]
    ln_mean = np.log(total / count)
    for index in range(count):
        model.ln_multiplier[index] -= ln_mean
        model.multiplier[index] *= count / total


@inlined
def _respond(model: Segments) -> None:
    """Set the bits that each segment's new weight adds, at the level that keeps the power."""
    rises, risen = 1e-300, 0.0
    for index in range(model.size):
        weight = model.weight[index] = max(model.weight[index], _LIGHTEST)
        change = model.added[index] = np.log(weight / model.first_weight[index])
        rise = model.first_weight[index] * model.response[index]
        rises, risen = rises + rise, risen + rise * change
    for index in range(model.size):
        to_saturation = model.to_saturation[index]
        exponent = min(model.response[index] / to_saturation, 1.0)
        factor = np.exp(-(model.added[index] - risen / rises) * exponent)
        model.added[index] = to_saturation * (1 - factor)
        model.slope[index] = to_saturation * exponent * factor


@outlined
def _by_code_block(model: Segments, cover: Cover, values: Array, means: Array) -> None:
    """Give each code block the mean value of its segments."""
    _running_mean(values, 0, cover.length, means)
    for held in range(1, cover.variants):
        thin = held * cover.part
        mean = _running_mean(values, cover.length - thin, thin, model.stretch)
        for start in range(0, model.size, cover.variants):
            means[start + held] = means[start] + (mean - model.stretch[start]) * thin / cover.length


@inlined
def _weigh(model: Segments, cover: Cover) -> None:
    """Give each segment the mean multiplier of its code blocks: the transpose of the above."""
    multipliers, offset = model.multiplier, 1 - cover.length
    if cover.variants > 1:
        multipliers = model.at_starts
        for index in range(model.size):
            multipliers[index] = 0.0
            multipliers[index - index % cover.variants] += model.multiplier[index]
    _running_mean(multipliers, offset, cover.length, model.weight)
    for held in range(1, cover.variants):
        for start in range(0, model.size, cover.variants):
            multipliers[start] = model.multiplier[start + held]
        thin = held * cover.part
        mean = _running_mean(multipliers, offset, thin, model.stretch)
        for index in range(model.size):
            model.weight[index] += (mean - model.stretch[index]) * thin / cover.length


@outlined
def _running_mean(values: Array, offset: int, width: int, means: Array) -> float:
    """Set each mean to that of `width` values from `offset` places on, round the circle.

    Return the mean of all the values.
    """
    count, whole = len(values), 0.0
    for value in values:
        whole += value
    total = whole * (width // count)
    leaving = entering = offset % count
    for _ in range(width % count):
        total += values[entering]
        entering = entering + 1 if entering + 1 < count else 0
    for index in range(count):
        means[index] = total * (1 / width)
        total += values[entering] - values[leaving]
        entering = entering + 1 if entering + 1 < count else 0
        leaving = leaving + 1 if leaving + 1 < count else 0
    return whole / count
