"""The code blocks' multipliers, found on a small model of the band.

The C distinct code blocks start at C evenly spaced places of a sweep, which cut it into segments,
and each covers the same number of segments from its start on. Near the last split, what a segment
lacks of all its bits is a power of its weight. Newton's steps on that model cost far less than
splits do, so many of them are taken between two splits.
"""

import math

from allocators._kernels.parts import inlined, outlined
from allocators._receivers.verdict import MOST_JUDGED, log_mean_exp
from allocators._types import Array

# The rows of the model. The first is the receiver's, and the caller sets those up to the lack.
LOSS, LN_SHARE, WEIGHT, RESPONSE, LACK = range(5)
_FIRST_LN_SHARE, _FIRST_WEIGHT, _GAIN, _SLOPE, _BLOCK_GAIN, _BLOCK_SLOPE, _SHARE = range(5, 12)
MODEL_SIZE = (_SHARE + 1) * MOST_JUDGED
_LIGHTEST = 1e-12  # a weight beside 1, which running sums still resolve
_STEPS, _OVERSTEP = 8, 1.4


@inlined
def duality_gap(model: Array) -> float:
    """Return the most that other multipliers could lower the loss: their divergence from it."""
    mean, divergence = log_mean_exp(model[LOSS]), 0.0
    for index in range(model.shape[1]):
        ln_share = model[LN_SHARE, index]
        divergence += math.exp(ln_share) * (ln_share - (model[LOSS, index] - mean))
    return float(divergence / model.shape[1])


@outlined
def improve(model: Array, covered: int, steepness: float, reach: float) -> float:
    """Move the multipliers by at most `reach`, and the weights with them.

    The loss falls by `steepness` for each bit. Return by how much it should have fallen.
    """
    count, before = model.shape[1], log_mean_exp(model[LOSS])
    for index in range(count):
        model[_FIRST_LN_SHARE, index] = model[LN_SHARE, index]
        model[_FIRST_WEIGHT, index] = model[WEIGHT, index]
        model[_SHARE, index] = math.exp(model[LN_SHARE, index])
        model[_GAIN, index], model[_SLOPE, index] = 0.0, model[RESPONSE, index]
    for step in range(_STEPS + 1):
        _running_mean(model[_GAIN], 0, covered, model[_BLOCK_GAIN])
        if step == _STEPS:
            break
        _running_mean(model[_SLOPE], 0, covered, model[_BLOCK_SLOPE])
        _step(model, steepness, reach)
        _running_mean(model[_SHARE], 1 - covered, covered, model[WEIGHT])
        _predict(model)
    for index in range(count):
        model[LOSS, index] -= steepness * model[_BLOCK_GAIN, index]
    return before - log_mean_exp(model[LOSS])


@inlined
def _step(model: Array, steepness: float, reach: float) -> None:
    """Take Newton's step for each multiplier, as if those that overlap it moved alike."""
    count, pull, pulled, total = model.shape[1], 0.0, 0.0, 0.0
    residuals, yields = model[_GAIN], model[_SLOPE]
    for index in range(count):
        loss = model[LOSS, index] - steepness * model[_BLOCK_GAIN, index]
        residuals[index] = loss - model[LN_SHARE, index]
        yields[index] = 1 / (1 + steepness * max(model[_BLOCK_SLOPE, index], 0.0))
        # The level absorbs a common step, so the steps are measured from one that costs no power.
        weight = model[_SHARE, index] * (1 - 0.99 * yields[index])
        pull, pulled = pull + weight, pulled + weight * residuals[index]
    for index in range(count):
        step = min(max(_OVERSTEP * (residuals[index] - pulled / pull) * yields[index], -1.0), 1.0)
        first = model[_FIRST_LN_SHARE, index]
        ln_share = min(max(model[LN_SHARE, index] + step, first - reach), first + reach)
        model[LN_SHARE, index], model[_SHARE, index] = ln_share, math.exp(ln_share)
        total += model[_SHARE, index]
    ln_mean = math.log(total / count)
    for index in range(count):
        model[LN_SHARE, index] -= ln_mean
        model[_SHARE, index] *= count / total


@inlined
def _predict(model: Array) -> None:
    """Set the bits that each segment gains by its new weight, at the level that keeps the power."""
    count, rises, risen = model.shape[1], 1e-300, 0.0
    for index in range(count):
        weight = model[WEIGHT, index] = max(model[WEIGHT, index], _LIGHTEST)
        change = model[_GAIN, index] = math.log(weight / model[_FIRST_WEIGHT, index])
        rise = model[_FIRST_WEIGHT, index] * model[RESPONSE, index]
        rises, risen = rises + rise, risen + rise * change
    for index in range(count):
        lack, response = model[LACK, index], model[RESPONSE, index]
        power = min(response / lack, 1.0)
        factor = math.exp(-(model[_GAIN, index] - risen / rises) * power)
        model[_GAIN, index], model[_SLOPE, index] = lack * (1 - factor), lack * power * factor


@outlined
def _running_mean(values: Array, offset: int, width: int, means: Array) -> None:
    """Set each mean to that of `width` values from `offset` places on, round the circle."""
    count, total = len(values), 0.0
    leaving = entering = offset % count
    for value in values:
        total += value * (width // count)
    for _ in range(width % count):
        total += values[entering]
        entering = entering + 1 if entering + 1 < count else 0
    for index in range(count):
        means[index] = total * (1 / width)
        total += values[entering] - values[leaving]
        entering = entering + 1 if entering + 1 < count else 0
        leaving = leaving + 1 if leaving + 1 < count else 0
