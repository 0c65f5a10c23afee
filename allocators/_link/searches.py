"""The best powers for one transmission: the least that meet its target, or those of a budget."""

import math

from allocators._kernels.kernel import APPROXIMATE
from allocators._kernels.parts import inlined, outlined
from allocators._link.attempts import ANY_MARGIN, Attempt, Trial, afresh, at_budget, attempt
from allocators._link.balancing import balanced, has_weights
from allocators._link.codeword import KEPT_POWERS, keep, noted, scatter
from allocators._link.splitting import Order
from allocators._receivers.receiver import Code, is_real
from allocators._receivers.verdict import ROUGHLY_ON_TARGET, is_resolved
from allocators._splits.parameters import OPTIMAL, TRUNCATED, UNIFORM
from allocators._types import Array

_WINDOW = 3e-11  # of the need, or of what it lacks; a little wider than the split's own
_SPARE = 4e-15  # of the bits, so that the same powers pass however their sum is rounded
_MOST_STEPS = 200
_DEAREST = 1e290  # a power, or an SNR
# These are shares of the power. If unevenness costs less, no other scheme gains by avoiding it;
# if balancing gains so much more than it costs, only uniform power can come close; and by the
# last two the searches may disagree.
_NEGLIGIBLE, _OUTCLASSED = 2e-3, 0.06
_TIE, _BALANCED_TIE = 1e-6, 0.012


@outlined
def least_power(trial: Trial) -> Attempt:
    """Return and keep the cheapest attempt that meets the target, or else one that does not."""
    setup, codeword, code = trial.setup, trial.codeword, trial.code
    scheme, spare = int(setup.options.scheme), _spare(code)
    order = Order(scheme, False, math.nan, code.need + 2 * spare, math.nan)
    best = attempt(trial, order, ANY_MARGIN)
    if best.spent == 0 and codeword.grouped and codeword.strongest > 0:  # the true gains may do
        best = attempt(trial, at_budget(code, order, 1 / codeword.strongest), ANY_MARGIN)
    keep(codeword)
    overshoots = setup.splitter.settings[APPROXIMATE] > 0 and best.margin >= 0  # as it should
    if not best.spent > 0 or overshoots:
        return best
    plain, weighs = best.spent * math.exp(min(-best.margin / best.slope, 1.0)), has_weights(trial)
    if weighs:
        best = balanced(trial, best, True, False)
    best = _on_target(trial, best, weighs)
    for rival in range(_first_rival(trial, best, math.log(plain / best.spent)), UNIFORM + 1):
        if best.margin >= 0 and best.spent > codeword.floor_cost * (1 + 1e-8):
            other = attempt(
                trial, at_budget(code, afresh(rival, False), best.spent * (1 - 1e-8)), 0.0
            )
            if other.margin > spare:
                keep(codeword)
                best = _on_target(trial, other, False)
    return best


@outlined
def within_budget(trial: Trial, may_give_up: bool, powers: Array) -> Attempt:
    """Return the attempt with the most margin, and write its powers to a row."""
    setup, codeword, code = trial.setup, trial.codeword, trial.code
    budget, shared, weighs = codeword.budget, setup.options.shared > 0, has_weights(trial)
    order = at_budget(code, afresh(int(setup.options.scheme), shared), budget)
    best = attempt(trial, order, ANY_MARGIN)
    keep(codeword)
    plain, spends_all = best.margin, best.spent > budget * (1 - 1e-9)
    if weighs and spends_all:
        best = balanced(trial, best, False, may_give_up)
    first = _first_rival(trial, best, (best.margin - plain) / best.slope)
    if (
        setup.options.scheme == OPTIMAL
        and not shared
        and best.margin >= 0
        and not vouches(code, best)
    ):
        first, spends_all = TRUNCATED, True
    for rival in range(first if spends_all else UNIFORM + 1, UNIFORM + 1):
        # Meeting the target on a channel that was checked beats more margin on one that was not.
        vouched, to_beat = vouches(code, best), best.margin + _WINDOW * code.need
        worst = to_beat if vouched else min(to_beat, 0.0)
        worst = max(worst, -_BALANCED_TIE * best.slope) if may_give_up else worst
        other = attempt(trial, at_budget(code, afresh(rival, False), budget), worst)
        better = vouches(code, other) or (other.margin > to_beat and not vouched)
        if better and other.spent >= 0 and other.margin >= worst:
            best = other
            keep(codeword)
    scatter(codeword, noted(codeword, KEPT_POWERS), True, powers)
    # A budget that pays min-power's cost must meet the target, wherever each search stopped.
    if not shared and 0 < -best.margin < (_BALANCED_TIE if weighs else _TIE) * best.slope:
        least = least_power(trial)
        if least.margin >= 0 and least.spent <= budget * (1 + (len(powers) + 1) * 2.0**-51):
            best = attempt(trial, at_budget(code, least.order, budget), ANY_MARGIN)
            if best.margin >= 0:
                keep(codeword)
            else:
                best = least
            scatter(codeword, noted(codeword, KEPT_POWERS), True, powers)
    return best


@outlined
def vouches(code: Code, found: Attempt) -> bool:
    """Return whether an attempt meets the target, by a verdict that rests on real decoding."""
    return found.margin >= 0 and (
        not is_real(code) or is_resolved(code, found.verdict, found.information)
    )


@inlined
def _first_rival(trial: Trial, best: Attempt, balancing_gain: float) -> int:
    """Return the scheme from which on one might beat `optimal`, by being more even."""
    options = trial.setup.options
    uneven = best.verdict.required - trial.code.need > _NEGLIGIBLE * best.slope
    if options.scheme != OPTIMAL or options.shared or not (uneven or has_weights(trial)):
        return UNIFORM + 1
    return (
        UNIFORM if balancing_gain - best.verdict.penalty / best.slope > _OUTCLASSED else TRUNCATED
    )


@inlined
def _spare(code: Code) -> float:
    return _SPARE * (code.flat.entropy if is_real(code) else code.need)


@outlined
def _on_target(trial: Trial, first: Attempt, roughly: bool) -> Attempt:
    """Search the budget at which the split of `first`, which is kept, just meets the target.

    It is the secant method in ln(power), inside a bracket.
    """
    codeword, need, spare = trial.codeword, trial.code.need, _spare(trial.code)
    window = _WINDOW * min(need, max(trial.code.flat.entropy - need, 1e-3 * need)) + 2 * spare
    if roughly and first.verdict.slack > 0.5 * ROUGHLY_ON_TARGET * need:  # as rough as the weights
        window = 0.9 * ROUGHLY_ON_TARGET * need
    dearest = _DEAREST / max(codeword.strongest, 1.0)
    best = last = first
    low, high, budget, slope, reach = 0.0, math.inf, first.spent, first.slope, 1.0
    for count in range(_MOST_STEPS):
        if last.margin >= spare:
            best, high = last, budget
            if last.margin <= spare + window or budget <= codeword.floor_cost * (1 + 1e-12):
                break
        elif budget >= dearest or not last.spent > budget * (1 - 1e-9):  # or at the caps
            break
        else:
            low = budget
        if high <= low * (1 + 1e-14):
            break
        step = min(max((spare + window / 2 - last.margin) / slope, -reach), reach)
        reach *= 2 if abs(step) == reach else 1
        earlier, before = last.margin, budget
        budget = min(max(budget * math.exp(min(step, 200.0)), codeword.floor_cost), dearest)
        slow = count > 8 and count % 3 == 0 and low > 0 and high < math.inf
        if slow or not low < budget < high:
            budget = math.sqrt(low) * math.sqrt(high) if high < math.inf else 2 * low
        last = attempt(trial, at_budget(trial.code, last.order, budget), ANY_MARGIN)
        moved = math.log(budget / before)
        if last.margin >= spare and last.spent > 0:
            keep(codeword)
            budget = last.spent if last.spent < budget * (1 - 1e-9) else budget
        secant = (last.margin - earlier) / moved
        slope = secant if secant > 0 and (abs(moved) < 0.1 or count > 1) else last.slope
    return best
