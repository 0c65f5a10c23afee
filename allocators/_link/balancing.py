"""Make `optimal` optimal for the receiver, by giving the split the weights that it implies.

Code block c has a multiplier l_c, and holds n_cb of block b's channel uses. The best powers are
then those of the weighted split with w_b = sum_c l_c n_cb / n_b, where each l_c is in proportion
to its code block's chance of being lost. A group starts from its geometric mean gain, and then
gets the gain and the weight that respond to power as its true gains do.
"""

import math

from allocators._kernels.compiling import as_matrix
from allocators._kernels.flat import Flat, slope_at
from allocators._kernels.kernel import BLOCK_RISE, BLOCK_SLOPE
from allocators._kernels.parts import inlined, outlined
from allocators._link import multipliers
from allocators._link.attempts import ANY_MARGIN, Attempt, Trial, at_budget, attempt, band_of
from allocators._link.codeword import (
    FITTED_GAINS,
    GAINS,
    GROUPS,
    KEPT_GAINS,
    KEPT_WEIGHTS,
    POWERS,
    RESOURCES,
    RESPONSES,
    WEIGHTS,
    Codeword,
    column,
    copy,
    detail,
    keep,
    noted,
)
from allocators._link.splitting import Order
from allocators._receivers.band import place_of, sum_between
from allocators._receivers.verdict import MOST_JUDGED, Spans
from allocators._request.checks import SMALLEST
from allocators._splits.parameters import OPTIMAL
from allocators._types import Array

_LONGEST_STEP = 2.5  # of a weight's logarithm, and of the budget's
_MOST_STEPS = 40
# The search ends when a step promises to save less than this share of the power.
_TOLERANCE, _GROUP_TOLERANCE = 0.002, 0.0005
_HOPELESS = 0.02  # a share of the power that makes up for the approximations in the dual bound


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
    codeword, spans = trial.codeword, trial.spans
    model = as_matrix(codeword.model, multipliers.MODEL_SIZE // MOST_JUDGED, spans.distinct)
    for block in range(codeword.blocks.size):
        column(codeword.blocks, WEIGHTS)[block] = 1.0
    for index in range(spans.distinct):
        model[multipliers.LN_SHARE, index], model[multipliers.WEIGHT, index] = 0.0, 1.0
    for group in range(codeword.groups.size):
        column(codeword.groups, WEIGHTS)[group] = 1.0
    if codeword.grouped:
        copy(column(codeword.groups, GAINS), column(codeword.groups, FITTED_GAINS))
    keep(codeword)
    best = last = first
    pace, budget, gained = 1.0, first.spent if least_power else codeword.budget, math.inf
    for _ in range(_MOST_STEPS):
        gain, steepness = 0.0, last.verdict.steepness * last.slope  # against ln(power)
        if spans.distinct > 1:
            room = multipliers.duality_gap(model) / steepness
            bound = (last.margin + last.verdict.penalty) / last.slope + room
            if may_give_up and not codeword.grouped and bound < -_HOPELESS:
                break
            if room > _TOLERANCE:
                reach = pace * _LONGEST_STEP
                bits = trial.code.flat.entropy
                gain = _weigh_blocks(codeword, spans, model, bits, last.verdict.steepness, reach)
                gain = min(max(gain / steepness, 0.2 * room - 0.005), room)
        settled = not gain > _TOLERANCE * pace
        if codeword.grouped:
            _fit_groups(codeword, trial.code.flat, pace)
            settled = settled and not abs(gained) > _GROUP_TOLERANCE
        off = -last.margin / last.slope if least_power else 0.0
        near = abs(off) < 0.3 or budget <= codeword.floor_cost
        if near and settled:
            break
        if least_power:
            budget *= math.exp(min(max(off - min(gain, max(off, 0.0)), -1.5), _LONGEST_STEP))
            budget = max(budget, codeword.floor_cost)
        order = at_budget(trial.code, Order(OPTIMAL, True, 0.0, 0.0, last.order.level), budget)
        earlier, last = _merit(last, least_power), attempt(trial, order, ANY_MARGIN)
        if not last.spent > budget * (1 - 1e-9):  # at the caps, where weights do nothing
            break
        merit = _merit(last, least_power)
        gained = (merit - earlier) / (1.0 if least_power else last.slope)
        if merit > _merit(best, least_power):
            best = last
            keep(codeword)
        elif near and gained < 0:
            pace *= 0.6
    copy(noted(codeword, KEPT_WEIGHTS), column(codeword.groups, WEIGHTS))
    if codeword.grouped:
        copy(noted(codeword, KEPT_GAINS), column(codeword.groups, FITTED_GAINS))
    return best


@inlined
def _merit(found: Attempt, least_power: bool) -> float:
    if not least_power:
        return found.margin
    spare = found.margin / found.slope  # of ln(power), and the less certain the larger it is
    return min(spare, 0.5) - 0.5 * spare * spare * (spare < 0.5) - math.log(found.spent)


@inlined
def _weigh_blocks(
    codeword: Codeword, spans: Spans, model: Array, bits: float, steepness: float, reach: float
) -> float:
    """Improve the multipliers, and give each block the mean weight of the segments under it."""
    band, responses, count = band_of(codeword), noted(codeword, RESPONSES), spans.distinct
    _sum_responses(codeword, spans.sweep / codeword.uses)
    width, stop = spans.sweep / count, place_of(band, 0.0)
    for index in range(count):
        start, stop = stop, place_of(band, (index + 1) * width)
        model[multipliers.RESPONSE, index] = max(sum_between(responses, start, stop), 0.0) / width
        lack = bits * sum_between(band.deficits, start, stop) / width
        model[multipliers.LACK, index] = max(lack, 1e-300)
    gain = multipliers.improve(model, max(round(spans.length / width), 1), steepness, reach)
    weights, edges, index = column(codeword.blocks, WEIGHTS), band.edges, 0
    segments = model[multipliers.WEIGHT]
    for block in range(len(weights)):
        weight = segments[index]
        while index + 1 < count and (index + 1) * width < edges[block + 1]:
            index += 1
            beyond = min((edges[block + 1] - index * width) / (edges[block + 1] - edges[block]), 1)
            weight += beyond * (segments[index] - segments[index - 1])
        weights[block] = weight if weight > 1e-12 else 1e-12
    return gain


@inlined
def _sum_responses(codeword: Codeword, scale: float) -> None:
    """Note running sums over a sweep of dI_b / d ln w_b."""
    blocks, groups, group_of = codeword.blocks, codeword.groups, noted(codeword, GROUPS)
    slopes, rises = detail(blocks, BLOCK_SLOPE), detail(groups, BLOCK_RISE)
    own, shared, sums = (
        column(blocks, RESOURCES),
        column(groups, RESOURCES),
        noted(codeword, RESPONSES),
    )
    total = sums[0] = 0.0
    for block in range(blocks.size):
        if codeword.grouped:
            group = int(group_of[block])
            total += slopes[block] * rises[group] * own[block] / shared[group]
        else:
            total += slopes[block] * rises[block]
        sums[block + 1] = total * scale


@inlined
def _fit_groups(codeword: Codeword, flat: Flat, pace: float) -> None:
    """Give each group the gain and the weight of one block that responds as its blocks do."""
    blocks, groups, group_of = codeword.blocks, codeword.groups, noted(codeword, GROUPS)
    weights, slopes = column(blocks, WEIGHTS), detail(blocks, BLOCK_SLOPE)
    resources, gains, block = column(blocks, RESOURCES), column(blocks, GAINS), 0
    fitted, shared = column(groups, FITTED_GAINS), column(groups, WEIGHTS)
    at_zero = slope_at(flat, 0.0)
    for group in range(groups.size):
        worth, moment, power = 0.0, 0.0, column(groups, POWERS)[group]
        while block < blocks.size and group_of[block] == group:
            # A block that is held at no power counts as dead in the split, which gives it no slope.
            slope = slopes[block] if power > 0 else at_zero * gains[block]
            own = weights[block] * resources[block] * slope
            worth, moment = worth + own, moment + own * (gains[block] / codeword.strongest)
            block += 1
        gain = max(moment / worth * codeword.strongest, SMALLEST)
        worth /= column(groups, RESOURCES)[group]
        weight = worth / (gain * slope_at(flat, gain * power))
        if 0 < weight < 1e100:  # else the group is dead or saturated
            step = math.log(worth / (shared[group] * detail(groups, BLOCK_SLOPE)[group] + 1e-300))
            held_back = (1 - pace) * min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
            fitted[group], shared[group] = gain, weight * math.exp(-held_back)
