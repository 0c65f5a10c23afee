"""The link's one search, seen three ways: the least power, a budget's best use, the fastest MCS.

`weights.balanced` finds the best split for a budget. The least power is the budget at which that
just meets the target, and max-rate asks each MCS in turn whether its budget does.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._allocation import schemes
from allocators._constellations import flat
from allocators._constellations.stacking import Stack
from allocators._link import candidates, formats, weights
from allocators._link.candidates import Candidate, LinkState, Powers, Target, afresh, at_budget
from allocators._link.workspace import REMEMBERED, Codeword, Row, Workspace, keep, write
from allocators._receivers import effective_information
from allocators._receivers.receiver import CodeModel, McsEntry, is_real
from allocators._request.fields import Input
from allocators._request.packing import Inputs, of_row

_WINDOW = 3e-11  # of what is required, or of its gap to saturation; a little wider than the split's
_SPARE = 4e-15  # of the bits, so that the same powers pass however their sum is rounded
_MOST_STEPS = 200
_DEAREST = 1e290  # a power, or an SNR
_TIE = 1e-6  # a share of the power, by which two searches on one curve may disagree
_UNEVEN = 0.02  # if unevenness costs a smaller share, no other scheme saves 0.03 dB by avoiding it
_RUNG, _RUNGS = 10**0.02, 20  # the powers above the least, at which a doubt may have lifted
_FAR = 1.2  # a doubt that no such step brings down to 1
_ROUNDED_DOWN = 0.98  # no transport block's true rate is so far below its MCS's


class Answer(NamedTuple):
    found: Candidate
    resolved: bool


class _Ceiling(NamedTuple):
    """The most that the budget can carry with one constellation."""

    constellation: int
    information: float
    rate: float  # after the SNR gap
    is_tight: bool  # if not, all blocks were counted as the strongest


@jit.inlined
def passes(answer: Answer) -> bool:
    return answer.resolved and answer.found.margin >= 0


@jit.outlined
def least_power(link: LinkState) -> Candidate:
    """Return and keep the cheapest candidate that meets the target, or else one that does not."""
    codeword, code, spare = link.codeword, link.code, _spare(link.code)
    required = code.required + 2 * spare
    target = Target(link.options.scheme, Powers.PLAIN, math.nan, required, math.nan)
    best = candidates.candidate(link, target, candidates.ANY_MARGIN)
    if best.spent == 0 and codeword.grouped and codeword.strongest > 0:  # the true gains may do
        best = at_budget(link, target, 1 / codeword.strongest)
    keep(codeword)
    overshoots = link.stack.approximate and best.margin >= 0  # as it should
    if not best.spent > 0 or overshoots:
        return best
    if weights.has_weights(link):
        best, _ = weights.balanced(link, best, True, False)
    best = _on_target(link, best, codeword.floor_cost)
    has_rivals = _has_rivals(link, best)
    for rival in schemes.RIVALS:
        if has_rivals and best.margin >= 0 and best.spent > codeword.floor_cost * (1 + _TIE):
            other = candidates.rival(link, rival, best.spent * (1 - _TIE), 0.0)
            if other.margin > spare:
                keep(codeword)
                best = _on_target(link, other, codeword.floor_cost)
    return best


@jit.outlined
def within_budget(link: LinkState, may_give_up: bool, row: Row) -> Answer:
    """Return the candidate with the most margin, and write it to a row.

    One that passes beats any that does not. With `may_give_up`, any that fails will do.
    """
    codeword, code, options, budget = link.codeword, link.code, link.options, link.codeword.budget
    own = afresh(options.scheme, Powers.WEIGHTED if options.shared else Powers.PLAIN)
    found = at_budget(link, own, budget)
    keep(codeword)
    is_searched, room = _is_free(link) or weights.has_weights(link), 0.0
    if weights.has_weights(link) and found.spent > budget * (1 - 1e-9):
        found, room = weights.balanced(link, found, False, may_give_up)
    write(codeword, row)
    best = resolve(link, found)
    unresolved = found.margin >= 0 and not best.resolved and code.curve.measured
    for rival in schemes.RIVALS:
        if _has_rivals(link, found) or (unresolved and _is_free(link)):
            to_beat = best.found.margin + _WINDOW * code.required
            worst = to_beat if passes(best) else 0.0 if may_give_up else min(to_beat, 0.0)
            other = candidates.rival(link, rival, budget, worst)
            if other.margin >= worst and other.spent >= 0:
                best = _better(link, best, other, row)
    # A budget that pays min-power's cost must fare as well, wherever either search stopped. The
    # penalty may also grow with the power, as far as it is in doubt; a real decoder's need cannot.
    hope = (room + 3 * weights.TOLERANCE if is_searched else _TIE) * found.slope
    hope += found.prediction.penalty * min(found.prediction.doubt, 1.0)
    may_pass = best.found.margin + hope >= 0 and (code.curve.measured or best.found.margin < 0)
    if may_pass and not (passes(best) or options.shared or budget == candidates.BOUNDLESS):
        best = _from_the_least_power(link, best, row)
    return best


@jit.inlined
def _from_the_least_power(link: LinkState, best: Answer, row: Row) -> Answer:
    codeword, budget = link.codeword, link.codeword.budget
    least, resolved = _least_resolved(link, least_power(link), budget)
    # A lower budget may have given a rival a resolved shape. Uniform has but one, which was tried.
    for rival in schemes.RIVALS:
        if best.found.margin >= 0 and _is_free(link) and rival != schemes.UNIFORM and not resolved:
            other = candidates.rival(link, rival, budget, 0.0)
            if other.margin >= 0:
                keep(codeword)
                other = _on_target(link, other, codeword.floor_cost)
                least, resolved = _least_resolved(link, other, budget)
    is_paid = least.spent <= budget * (1 + (len(row.power) + 1) * 2.0**-51)
    if not (is_paid and least.margin >= 0 and (resolved or best.found.margin < 0)):
        return best
    write(codeword, row)
    # `optimal` may take any shape, and this one lets `evaluate` find that it is resolved.
    like = afresh(schemes.OPTIMAL, Powers.SCALED) if _is_free(link) else least.target
    raised = at_budget(link, like, budget)
    if raised.margin < 0:
        return Answer(least, resolved)
    keep(codeword)
    write(codeword, row)
    return Answer(raised, resolved or _is_resolved(link, raised))


@jit.outlined
def _better(link: LinkState, best: Answer, other: Candidate, row: Row) -> Answer:
    """Return the better of two, and have it in the row. `other` is the last candidate."""
    keep(link.codeword)
    answer = resolve(link, other)
    if (passes(answer), other.margin) <= (passes(best), best.found.margin):
        return best
    write(link.codeword, row)
    return answer


@jit.inlined
def resolve(link: LinkState, kept: Candidate) -> Answer:
    """More power cannot harm a decoder, so a pass is resolved if it is at a lower power too."""
    resolved = _is_resolved(link, kept)
    if not resolved and kept.margin > kept.prediction.slack and link.code.curve.measured:
        least = _on_target(link, candidates.as_scaled(kept), 0.0)
        resolved = _least_resolved(link, least, kept.spent).resolved
    return Answer(kept, resolved)


@jit.outlined
def _least_resolved(link: LinkState, least: Candidate, budget: float) -> Answer:
    """Raise the power in steps until the pass is resolved. More budget only adds to those steps."""
    found = least
    for _ in range(_RUNGS):
        if found.margin >= 0 and _is_resolved(link, found):
            if found.spent != least.spent and found.target.powers != Powers.SCALED:
                keep(link.codeword)
            return Answer(found, True)
        higher = found.spent * _RUNG
        if found.prediction.doubt > _FAR:  # which only SNR to spare will lift
            higher = max(higher, least.spent * effective_information.CLEAR)
        if not (least.margin >= 0 and higher < budget):
            break
        found = at_budget(link, found.target, higher)
    return Answer(least, False)


@jit.inlined
def best_mcs(
    setup: formats.Setup,
    inputs: Inputs,
    row: int,
    codeword: Codeword,
    slowest: int,
    space: Workspace,
    output: Row,
) -> tuple[CodeModel, Answer]:
    """Return the fastest MCS that passes, or else the `slowest`, and write it to a row.

    The MCSs are tried by falling rate, each as short-term would try it. No split carries more than
    the plain optimum of an MCS's constellation, which rules most of them out unseen.
    """
    highest, snr_gap = of_row(inputs, Input.MAX_MCS, row), formats.snr_gap(inputs, row)
    entries, known = setup.receiver.entries, space.requirements
    ceiling = _Ceiling(-1, 0.0, 0.0, False)
    chosen, lowest_bler = slowest, math.inf  # among those of one rate
    for index in range(formats.mcs_table(setup, inputs, row)[0], slowest + 1):
        has_passed, entry, slot = lowest_bler < math.inf, entries[index], index % REMEMBERED
        may_be_better = _is_tied(entries, index - 1) if has_passed else index < slowest
        if not may_be_better:
            break
        if entry.mcs > highest:
            continue
        asked = index + 1.0, codeword.uses, of_row(inputs, Input.TARGET_BLER, row), snr_gap
        before = known.entry[slot], known.uses[slot], known.target_bler[slot], known.snr_gap[slot]
        required = known.required[slot] if asked == before else 0.0
        if entry.constellation != ceiling.constellation:
            ceiling = _ceiling(setup.stack, codeword, entry.constellation, snr_gap, False)
        if not ceiling.is_tight and _is_below(ceiling, entry, required):
            ceiling = _ceiling(setup.stack, codeword, entry.constellation, snr_gap, True)
        if not _is_below(ceiling, entry, required):
            continue
        code = _model_of_mcs(setup, inputs, row, index, space)
        known.entry[slot], known.uses[slot], known.target_bler[slot], known.snr_gap[slot] = asked
        known.required[slot] = code.required if code.curve.measured else math.inf
        if known.required[slot] > ceiling.information:
            continue
        answer = within_budget(candidates.link_state(setup, codeword, code), True, output)
        found, is_alone = answer.found, not (has_passed or _is_tied(entries, index))
        if math.isnan(found.spent) or (passes(answer) and is_alone):
            return code, answer
        if passes(answer):
            bler = effective_information.block_error_rate(code, found.prediction, found.information)
            if bler < lowest_bler:
                chosen, lowest_bler = index, bler
    code = _model_of_mcs(setup, inputs, row, chosen, space)
    return code, within_budget(candidates.link_state(setup, codeword, code), False, output)


@jit.inlined
def _model_of_mcs(
    setup: formats.Setup, inputs: Inputs, row: int, index: int, space: Workspace
) -> CodeModel:
    transport = formats.with_mcs(setup, inputs, row, index)
    return formats.model_of(setup, inputs, row, transport, space.knots)


@jit.inlined
def _ceiling(
    stack: Stack, codeword: Codeword, constellation: int, snr_gap: float, is_tight: bool
) -> _Ceiling:
    channel = flat.channel(stack, constellation)
    if is_tight:
        most = candidates.most_information(stack, codeword, constellation)
    else:
        most = flat.information_at(channel, codeword.budget * codeword.strongest)[0]
    most *= 1 + 2 * _TIE
    fastest = flat.shifted(channel, most, channel.entropy - most, 1 / max(snr_gap, 1.0))[0]
    return _Ceiling(constellation, most, fastest, is_tight)


@jit.inlined
def _is_below(ceiling: _Ceiling, entry: McsEntry, required: float) -> bool:
    return not (entry.rate * _ROUNDED_DOWN > ceiling.rate or required > ceiling.information)


@jit.inlined
def _is_tied(entries: jit.Records[McsEntry], index: int) -> bool:
    """Return whether the next MCS has the same rate, as only those of measured curves may."""
    follows = index + 1 < len(entries) and entries[index].knots > 0
    return follows and entries[index + 1].rate > entries[index].rate * (1 - 1e-12)


@jit.inlined
def _is_resolved(link: LinkState, found: Candidate) -> bool:
    return not is_real(link.code) or effective_information.is_resolved(
        link.code, found.prediction, found.information
    )


@jit.inlined
def _is_free(link: LinkState) -> bool:
    """Return whether the powers may be any that serve a real code best."""
    return link.options.scheme == schemes.OPTIMAL and not link.options.shared and is_real(link.code)


@jit.inlined
def _has_rivals(link: LinkState, found: Candidate) -> bool:
    """The weights know nothing of the penalty, so where it is large a more even scheme may win."""
    return _is_free(link) and found.prediction.penalty > _UNEVEN * found.slope


@jit.inlined
def _spare(code: CodeModel) -> float:
    return _SPARE * (code.channel.entropy if is_real(code) else code.required)


@jit.outlined
def _on_target(link: LinkState, first: Candidate, lowest: float) -> Candidate:
    """Search the budget at which the split of `first`, which is kept, just meets the target.

    It is the secant method in ln(power), inside a bracket, and goes no lower than `lowest`.
    """
    codeword, required, spare = link.codeword, link.code.required, _spare(link.code)
    to_saturation = link.code.channel.entropy - required
    window = _WINDOW * min(required, max(to_saturation, 1e-3 * required)) + 2 * spare
    roughly = effective_information.ROUGHLY_ON_TARGET * required
    if weights.has_weights(link) and link.spans.complete and first.prediction.slack > roughly / 2:
        window = 0.9 * roughly  # as rough as the weights
    dearest = _DEAREST / max(codeword.strongest, 1.0)
    best = last = first
    low, high, budget, slope, reach = 0.0, math.inf, first.spent, first.slope, 1.0
    for count in range(_MOST_STEPS):
        if last.margin >= spare:
            best, high = last, budget
            if last.margin <= spare + window or budget <= lowest * (1 + 1e-12):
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
        budget = min(max(budget * np.exp(min(step, 200.0)), lowest), dearest)
        slow = count > 8 and count % 3 == 0 and low > 0 and high < math.inf
        if slow or not low < budget < high:
            budget = np.sqrt(low) * np.sqrt(high) if high < math.inf else 2 * low
        last = at_budget(link, last.target, budget)
        moved = np.log(budget / before)
        if last.margin >= spare and last.spent > 0:
            if last.target.powers != Powers.SCALED:  # whose kept powers stay what they scale
                keep(codeword)
            budget = last.spent if last.spent < budget * (1 - 1e-9) else budget
        secant = (last.margin - earlier) / moved
        slope = secant if secant > 0 and (abs(moved) < 0.1 or count > 1) else last.slope
    return best
