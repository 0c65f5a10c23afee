"""The best powers for one transmission: the least that meet its target, or those of a budget."""

import math

from allocators._kernels.kernel import APPROXIMATE
from allocators._kernels.parts import inlined, outlined
from allocators._link.attempts import Attempt, Trial, at_budget, attempt
from allocators._link.balancing import balanced, has_weights
from allocators._link.codeword import KEPT_POWERS, Order, keep, noted, scatter
from allocators._receivers.receiver import is_real
from allocators._splits.parameters import OPTIMAL, TRUNCATED, UNIFORM
from allocators._types import Array

_WINDOW = 3e-11  # of the need, or of what it lacks; a little wider than the split's own
_SPARE = 4e-15  # of the bits, so that the same powers pass however their sum is rounded
_MOST_STEPS = 200
_DEAREST = 1e290  # a power, or an SNR
# Where unevenness costs less than this share of the power, no other scheme can gain by avoiding it.
_NEGLIGIBLE = 2e-4
_TIE, _BALANCED_TIE = 1e-6, 0.012  # shares of the power by which the two searches may disagree


@outlined
def least_power(trial: Trial) -> Attempt:
    """Return and keep the cheapest attempt that meets the target, or else one that does not."""
    setup, codeword, code = trial.setup, trial.codeword, trial.code
    scheme, spare = int(setup.options.scheme), _spare(trial)
    best = attempt(trial, Order(scheme, False, math.nan, code.need + 2 * spare, math.nan))
    keep(codeword)
    if best.spent == 0 and codeword.grouped and codeword.strongest > 0:  # the true gains may do
        best = at_budget(trial, scheme, False, 1 / codeword.strongest, math.nan)
        keep(codeword)
    overshoots = setup.splitter.settings[APPROXIMATE] > 0 and best.margin >= 0  # as it should
    if not best.spent > 0 or overshoots:
        return best
    if has_weights(trial):
        best = balanced(trial, best, True, False)
    rival = TRUNCATED if _has_rivals(trial, best) else UNIFORM + 1
    best = _on_target(trial, best)
    while rival <= UNIFORM and best.margin >= 0 and best.spent > codeword.floor_cost * (1 + 1e-8):
        other = at_budget(trial, rival, False, best.spent * (1 - 1e-8), math.nan)
        if other.margin > spare:
            keep(codeword)
            best = _on_target(trial, other)
        rival += 1
    return best


@outlined
def within_budget(trial: Trial, may_give_up: bool, powers: Array) -> Attempt:
    """Return the attempt with the most margin, and write its powers to a row."""
    setup, codeword = trial.setup, trial.codeword
    budget, shared, weighs = codeword.budget, setup.options.shared > 0, has_weights(trial)
    best = at_budget(trial, int(setup.options.scheme), shared, budget, math.nan)
    keep(codeword)
    spends_all = best.spent > budget * (1 - 1e-9)
    if weighs and spends_all:
        best = balanced(trial, best, False, may_give_up)
    if _has_rivals(trial, best) and spends_all:
        for rival in range(TRUNCATED, UNIFORM + 1):
            other = at_budget(trial, rival, False, budget, math.nan)
            if other.margin > best.margin + _WINDOW * trial.code.need and other.spent >= 0:
                best = other
                keep(codeword)
    scatter(codeword, noted(codeword, KEPT_POWERS), True, powers)
    # A budget that pays min-power's cost must meet the target, wherever each search stopped.
    if not shared and 0 < -best.margin < (_BALANCED_TIE if weighs else _TIE) * best.slope:
        least = least_power(trial)
        if least.margin >= 0 and least.spent <= budget * (
            1 + (codeword.blocks.size + 1) * 2.0**-51
        ):
            order = least.order
            best = at_budget(trial, order.scheme, order.weighted, budget, order.level)
            if best.margin >= 0:
                keep(codeword)
            else:
                best = least
            scatter(codeword, noted(codeword, KEPT_POWERS), True, powers)
    return best


@inlined
def _has_rivals(trial: Trial, best: Attempt) -> bool:
    """Return whether another scheme might beat `optimal`, by spreading information more evenly."""
    options = trial.setup.options
    uneven = best.verdict.required - trial.code.need > _NEGLIGIBLE * best.slope
    return options.scheme == OPTIMAL and not options.shared and (uneven or has_weights(trial))


@inlined
def _spare(trial: Trial) -> float:
    return _SPARE * (trial.code.flat.entropy if is_real(trial.code) else trial.code.need)


@outlined
def _on_target(trial: Trial, first: Attempt) -> Attempt:
    """Search the budget at which the split of `first`, which is kept, just meets the target.

    It is the secant method in ln(power), inside a bracket.
    """
    codeword, need, spare = trial.codeword, trial.code.need, _spare(trial)
    window = _WINDOW * min(need, max(trial.code.flat.entropy - need, 1e-3 * need)) + 2 * spare
    dearest = _DEAREST / max(codeword.strongest, 1.0)
    best = last = first
    low, high, budget, slope, reach = 0.0, math.inf, first.spent, first.slope, 1.0
    for _ in range(_MOST_STEPS):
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
        earlier, before = last, budget
        budget = min(max(budget * math.exp(min(step, 200.0)), codeword.floor_cost), dearest)
        if not low < budget < high:
            budget = math.sqrt(low) * math.sqrt(high) if high < math.inf else 2 * low
        order, moved = last.order, math.log(budget / before)
        last = at_budget(trial, order.scheme, order.weighted, budget, order.level)
        if last.margin >= spare and last.spent > 0:
            keep(codeword)
            budget = last.spent if last.spent < budget * (1 - 1e-9) else budget
        secant = (last.margin - earlier.margin) / moved
        slope = secant if secant > 0 and abs(moved) < 0.1 else last.slope
    return best
