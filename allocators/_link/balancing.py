"""Make `optimal` optimal for the receiver, by giving the split the weights that it implies.

Code block c has a multiplier l_c, and holds n_cb of block b's channel uses. The best powers are
then those of the weighted split with w_b = sum_c l_c n_cb / n_b, where each l_c is in proportion
to its code block's chance of being lost. A group's weight also corrects the slope of its
geometric mean gain to that of its true gains.
"""

import math

from allocators._kernels.kernel import BLOCK_RISE, BLOCK_SLOPE
from allocators._kernels.parts import inlined, outlined
from allocators._link.attempts import Attempt, Trial, at_budget, band_of
from allocators._link.codeword import (
    GROUPS,
    KEPT_WEIGHTS,
    RESOURCES,
    RESPONSES,
    WEIGHTS,
    column,
    copy,
    detail,
    keep,
    noted,
)
from allocators._receivers.band import place_of, sum_between
from allocators._receivers.verdict import log_mean_exp
from allocators._splits.parameters import OPTIMAL

_LONGEST_STEP = 1.5  # of a weight's logarithm, and of the budget's
_LIGHTEST = 1e-12  # a weight beside 1, which running sums still resolve
_MOST_STEPS = 60
# The search ends when no more than this share of the power can be saved. The bound is loose, and
# the last of it comes slowly, so it widens with each step.
_TOLERANCE, _WIDENING = 0.002, 0.002
_HOPELESS = 0.02  # a share of the power that makes up for the bound's approximations


@inlined
def has_weights(trial: Trial) -> bool:
    """Return whether the plain optimum may not be the receiver's."""
    options = trial.setup.options
    uneven = trial.spans.distinct > 1 or trial.codeword.grouped
    return options.scheme == OPTIMAL and not options.shared and uneven


@outlined
def balanced(trial: Trial, first: Attempt, least_power: bool, may_give_up: bool) -> Attempt:
    """Return the best attempt from the plain `first` on, with its powers and weights kept.

    For the `least_power` the budget moves towards the target meanwhile. With `may_give_up`, it
    ends once no split could meet the target.
    """
    codeword, distinct = trial.codeword, trial.spans.distinct
    for weights in (column(codeword.blocks, WEIGHTS), column(codeword.groups, WEIGHTS)):
        for block in range(len(weights)):
            weights[block] = 1.0
    for index in range(distinct):
        codeword.ln_shares[index] = 0.0
    keep(codeword)
    best = last = first
    pace, budget = 1.0, first.spent if least_power else codeword.budget
    for step in range(_MOST_STEPS):
        room = _duality_gap(trial, last) if distinct > 1 else 0.0
        bound = last.margin + room + last.verdict.penalty
        if may_give_up and not codeword.grouped and bound < -_HOPELESS * last.slope:
            break
        if distinct > 1:
            _move_multipliers(trial, last, pace)
            _paint_weights(trial)
        if codeword.grouped:
            room += _weigh_groups(trial, pace) * last.slope / max(last.spent, 1e-300)
        off = -last.margin / last.slope if least_power else 0.0
        near = abs(off) < 0.5 or budget <= codeword.floor_cost
        if near and not room > (_TOLERANCE + _WIDENING * step) * last.slope:
            break
        if least_power:
            off -= 0.5 * min(room / last.slope, max(off, 0.0))  # what the new weights will gain
            budget *= math.exp(min(max(off, -_LONGEST_STEP), _LONGEST_STEP))
            budget = max(budget, codeword.floor_cost)
        earlier, last = last, at_budget(trial, OPTIMAL, True, budget, last.order.level)
        if not last.spent > budget * (1 - 1e-9):  # at the caps, where weights do nothing
            break
        if _merit(last, least_power) > _merit(best, least_power):
            best = last
            keep(codeword)
        elif near and _merit(last, least_power) < _merit(earlier, least_power):
            pace *= 0.6
    copy(noted(codeword, KEPT_WEIGHTS), column(codeword.groups, WEIGHTS))
    return best


@inlined
def _merit(found: Attempt, least_power: bool) -> float:
    if not least_power:
        return found.margin
    spare = found.margin / found.slope  # of ln(power), and the less certain the larger it is
    return min(spare, 0.5) - 0.5 * spare * spare * (spare < 0.5) - math.log(found.spent)


@inlined
def _duality_gap(trial: Trial, last: Attempt) -> float:
    """Return the most bits that other multipliers could gain: their divergence from the losses."""
    losses, ln_shares = trial.codeword.losses[: trial.spans.distinct], trial.codeword.ln_shares
    mean, divergence = log_mean_exp(losses), 0.0
    for index in range(len(losses)):
        divergence += math.exp(ln_shares[index]) * (ln_shares[index] - (losses[index] - mean))
    return divergence / len(losses) / last.verdict.steepness


@inlined
def _move_multipliers(trial: Trial, last: Attempt, pace: float) -> None:
    """Take Newton's step for each multiplier, as if those that overlap it moved alike."""
    codeword, spans, band = trial.codeword, trial.spans, band_of(trial.codeword)
    _sum_responses(trial)
    responses, count = noted(codeword, RESPONSES), spans.distinct
    residuals, ln_shares = codeword.losses[:count], codeword.ln_shares[:count]
    stiffness, pull, pulled = codeword.scratch[:count], 0.0, 0.0
    stop = place_of(band, 0.0)
    for index in range(count):
        start = stop if spans.complete else place_of(band, index * spans.stride)
        stop = place_of(band, index * spans.stride + spans.length)
        response = max(sum_between(responses, start, stop), 0.0) / spans.length
        stiffness[index] = 1 + last.verdict.steepness * response
        residuals[index] -= ln_shares[index]
        # The level absorbs a common step, so the steps are measured from one that costs no power.
        weight = math.exp(ln_shares[index]) * (1 - 0.99 / stiffness[index])
        pull, pulled = pull + weight, pulled + weight * residuals[index]
    for index in range(count):
        step = (residuals[index] - pulled / pull) / stiffness[index]
        ln_shares[index] += pace * min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
    mean = log_mean_exp(ln_shares)
    for index in range(count):
        ln_shares[index] -= mean


@inlined
def _sum_responses(trial: Trial) -> None:
    """Note running sums over a sweep of dI_b / d ln w_b."""
    codeword, sums = trial.codeword, noted(trial.codeword, RESPONSES)
    blocks, groups, group_of = codeword.blocks, codeword.groups, noted(codeword, GROUPS)
    slopes, rises = detail(blocks, BLOCK_SLOPE), detail(groups, BLOCK_RISE)
    scale, total = trial.spans.sweep / codeword.uses, 0.0
    sums[0] = 0.0
    for block in range(blocks.size):
        if codeword.grouped:
            group = int(group_of[block])
            rise = (
                rises[group] * column(blocks, RESOURCES)[block] / column(groups, RESOURCES)[group]
            )
        else:
            rise = rises[block]
        total += slopes[block] * rise * scale
        sums[block + 1] = total


@inlined
def _paint_weights(trial: Trial) -> None:
    """Set each block's weight, by summing the steps that it takes at the code blocks' ends."""
    codeword, spans, band = trial.codeword, trial.spans, band_of(trial.codeword)
    steps, weights = noted(codeword, RESPONSES), column(codeword.blocks, WEIGHTS)
    for block in range(len(steps)):
        steps[block] = 0.0
    weight, scale = 0.0, spans.sweep / (spans.length * spans.distinct)
    stop = place_of(band, 0.0)
    for index in range(spans.distinct):
        start = stop if spans.complete else place_of(band, index * spans.stride)
        stop = place_of(band, index * spans.stride + spans.length)
        share = math.exp(codeword.ln_shares[index]) * scale
        weight += share * (stop.sweeps - start.sweeps)
        for end, sign in ((start, share), (stop, -share)):
            steps[end.block] += sign * (1 - end.share)
            steps[end.block + 1] += sign * end.share
    for block in range(len(weights)):
        weight += steps[block]
        weights[block] = weight if weight > _LIGHTEST else _LIGHTEST


@inlined
def _weigh_groups(trial: Trial, pace: float) -> float:
    """Move the groups' weights towards their true ones. Return the mean power that may save."""
    codeword = trial.codeword
    blocks, groups, group_of = codeword.blocks, codeword.groups, noted(codeword, GROUPS)
    weights, slopes = column(blocks, WEIGHTS), detail(blocks, BLOCK_SLOPE)
    resources, block = column(blocks, RESOURCES), 0
    total, first, second = 1e-300, 0.0, 0.0
    for group in range(groups.size):
        worth = 0.0
        while block < blocks.size and group_of[block] == group:
            worth += weights[block] * resources[block] * slopes[block]
            block += 1
        assumed = column(groups, RESOURCES)[group] * detail(groups, BLOCK_SLOPE)[group]
        step = math.log((worth + 1e-300) / (assumed * column(groups, WEIGHTS)[group] + 1e-300))
        step = min(max(step, -2 * _LONGEST_STEP), 2 * _LONGEST_STEP)
        column(groups, WEIGHTS)[group] *= math.exp(pace * step)
        rise = detail(groups, BLOCK_RISE)[group]
        total, first, second = total + rise, first + rise * step, second + rise * step * step
    return 4 * (second - first * first / total) / codeword.uses
