"""Make `optimal` optimal for the receiver, by giving the split the weights that it implies.

Code block c has a multiplier l_c, and holds n_cb of block b's channel uses. The best powers are
then those of the weighted split with w_b = sum_c l_c n_cb / n_b, where each l_c is in proportion
to its code block's chance of being lost. A group starts from its geometric mean gain, and then
gets the gain and the weight that respond to power as its true gains do.
"""

import math

import numpy as np

from allocators import _jit as jit
from allocators._allocation import schemes
from allocators._constellations import flat
from allocators._link import multipliers, workspace
from allocators._link.candidates import Candidate, LinkState, Powers, Target, at_budget
from allocators._link.multipliers import Segments
from allocators._link.workspace import Codeword
from allocators._receivers.band import locate, sum_between
from allocators._request.checks import SMALLEST

TOLERANCE = 0.006  # the share of the power that better weights may still save: under 0.03 dB
_NEAR = 5 * TOLERANCE  # from so close to the cost, the budget can move without the weights
_LONGEST_STEP = 2.5  # of a weight's logarithm, and of the budget's
_MOST_STEPS = 60
_FAINT = 1e-9  # bits, beside which the code blocks' running sums are all rounding


@jit.inlined
def has_weights(link: LinkState) -> bool:
    """Return whether the plain optimum may not be the receiver's."""
    uneven = (link.spans.distinct > 1 and link.code.required > _FAINT) or link.codeword.grouped
    return link.options.scheme == schemes.OPTIMAL and not link.options.shared and uneven


@jit.outlined
def balanced(
    link: LinkState, first: Candidate, least_power: bool, may_give_up: bool
) -> tuple[Candidate, float]:
    """Return the best candidate from the plain `first` on, with its powers and weights kept.

    Also return the share of the power that other weights may still save, by the duality gap. It
    ends when that is within TOLERANCE, or with `may_give_up`, when no weights can meet the target.
    For the `least_power` the budget moves only while that gap shows it to be wrong, so that
    candidates are compared at one budget.
    """
    codeword, spans, groups = link.codeword, link.spans, link.codeword.groups
    model, _ = jit.carve(Segments, codeword.segments, spans.distinct)
    for block in range(codeword.blocks.size):
        codeword.blocks.weight[block] = 1.0
    for index in range(spans.distinct):
        model.ln_multiplier[index], model.weight[index] = 0.0, 1.0
    if codeword.grouped:
        for group in range(groups.size):
            groups.weight[group], groups.fitted_gain[group] = 1.0, groups.gain[group]
    workspace.keep(codeword)
    best = last = first
    budget, stiffness = first.spent if least_power else codeword.budget, 1.0
    saved = earlier_gap = unsettled = room = math.inf
    setbacks = 0  # in a row
    for _ in range(_MOST_STEPS):
        # These are shares of the power. The groups have no bound, but their steps shrink fast.
        steepness, saving = last.prediction.steepness * last.slope, 0.0
        gap = multipliers.duality_gap(model) / steepness if spans.distinct > 1 else 0.0
        room = max(gap, unsettled if codeword.grouped else 0.0)
        short = -last.margin / last.slope
        if may_give_up and short - room - last.prediction.penalty / last.slope > _NEAR:
            break
        too_dear = short < -_NEAR and budget > codeword.floor_cost
        moves = least_power and (short - gap > _NEAR or too_dear)
        if not (moves or room > TOLERANCE):
            break
        overshot = saved < 0 and (gap >= earlier_gap or setbacks > 1)
        stiffness, earlier_gap = stiffness * 2 if overshot else max(stiffness * 0.9, 1.0), gap
        if spans.distinct > 1:
            fall = _weigh_blocks(link, model, last.prediction.steepness, stiffness)
            saving = min(max(fall / steepness, 0.0), gap)
        if codeword.grouped:
            _fit_groups(codeword, link.code.channel, 1 / stiffness)
        if moves:
            step = min(max(short - saving, -1.5), _LONGEST_STEP)
            budget = max(budget * np.exp(step), codeword.floor_cost)
        target = Target(schemes.OPTIMAL, Powers.WEIGHTED, 0.0, 0.0, last.target.level)
        earlier = last.margin
        last = at_budget(link, target, budget)
        if not last.spent > budget * (1 - 1e-9):  # at the caps, where weights do nothing
            break
        saved = math.inf if moves else (last.margin - earlier) / last.slope
        unsettled = 4 * abs(saved) * stiffness
        if codeword.grouped and not setbacks:  # a long step may overshoot to just the same margin
            unsettled = max(unsettled, _distance_from_the_kept(codeword) / 2)
        setbacks += 1
        if moves or last.margin > best.margin:
            best, setbacks = last, 0
            workspace.keep(codeword)
    workspace.copy(groups.kept_weight, groups.weight)
    if codeword.grouped:
        workspace.copy(groups.kept_gain, groups.fitted_gain)
    return best, room


@jit.inlined
def _distance_from_the_kept(codeword: Codeword) -> float:
    """Return the mean square of the powers' relative changes, weighted by their energy."""
    groups, squares, energy = codeword.groups, 0.0, 1e-300
    for group in range(groups.size):
        both = groups.power[group] + groups.kept_power[group]
        if both > 0:
            change = 2 * (groups.power[group] - groups.kept_power[group]) / both
            squares += groups.resources[group] * both * change * change
            energy += groups.resources[group] * both
    return squares / energy


@jit.inlined
def _weigh_blocks(link: LinkState, model: Segments, steepness: float, stiffness: float) -> float:
    """Improve the multipliers, and give each block the mean weight of the segments under it."""
    codeword, spans, band, count = link.codeword, link.spans, link.codeword.band, model.size
    _sum_responses(codeword, spans.sweep / codeword.uses)
    width, stop = spans.sweep / count, locate(band, 0.0)
    for index in range(count):
        start, stop = stop, locate(band, (index + 1) * width)
        model.response[index] = max(sum_between(band.responses, start, stop), 0.0) / width
        to_saturation = link.code.channel.entropy * sum_between(band.deficits, start, stop) / width
        model.to_saturation[index] = max(to_saturation, 1e-300)
    covered, part = max(round(spans.length / width), 1), round(count / spans.parts)
    cover = multipliers.Cover(covered, spans.variants, part)
    fall = multipliers.improve(model, cover, stiffness * steepness, _LONGEST_STEP / stiffness)
    edges, index = band.edges, 0
    for block in range(codeword.blocks.size):
        weight = model.weight[index]
        while index + 1 < count and (index + 1) * width < edges[block + 1]:
            index += 1
            beyond = min((edges[block + 1] - index * width) / (edges[block + 1] - edges[block]), 1)
            weight += beyond * (model.weight[index] - model.weight[index - 1])
        codeword.blocks.weight[block] = weight if weight > 1e-12 else 1e-12
    return fall


@jit.inlined
def _sum_responses(codeword: Codeword, scale: float) -> None:
    blocks, groups, sums = codeword.blocks, codeword.groups, codeword.band.responses
    total = sums[0] = 0.0
    for block in range(blocks.size):
        if codeword.grouped:
            group = int(blocks.group[block])
            response = blocks.slope[block] * groups.rise[group]
            total += response * blocks.resources[block] / groups.resources[group]
        else:
            total += blocks.slope[block] * blocks.rise[block]
        sums[block + 1] = total * scale


@jit.inlined
def _fit_groups(codeword: Codeword, channel: flat.FlatChannel, damping: float) -> None:
    """Give each group the gain and the weight of one block that responds as its blocks do."""
    blocks, groups, block = codeword.blocks, codeword.groups, 0
    at_zero = flat.slope_at(channel, 0.0)
    for group in range(groups.size):
        worth, moment, power = 0.0, 0.0, groups.power[group]
        while block < blocks.size and blocks.group[block] == group:
            # A block that is held at no power counts as dead in the split, which gives it no slope.
            slope = blocks.slope[block] if power > 0 else at_zero * blocks.gain[block]
            own = blocks.weight[block] * blocks.resources[block] * slope
            worth, moment = worth + own, moment + own * (blocks.gain[block] / codeword.strongest)
            block += 1
        gain = max(moment / worth * codeword.strongest, SMALLEST)
        worth /= groups.resources[group]
        weight = worth / (gain * flat.slope_at(channel, gain * power))
        if 0 < weight < 1e100:  # else the group is dead or saturated
            step = np.log(worth / (groups.weight[group] * groups.slope[group] + 1e-300))
            held_back = (1 - damping) * min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
            groups.fitted_gain[group], groups.weight[group] = gain, weight * np.exp(-held_back)
