"""One candidate for a codeword's powers: a split, and then the receiver's prediction for it."""

import math
from enum import auto
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._allocation import kernel, schemes
from allocators._constellations import flat
from allocators._constellations.stacking import Stack
from allocators._effort import spend
from allocators._link.formats import Options, Setup
from allocators._link.workspace import Blocks, Codeword
from allocators._receivers import band, effective_information
from allocators._receivers.effective_information import Prediction, Spans
from allocators._receivers.receiver import CodeModel, is_real
from allocators._request import packing
from allocators._request.fields import Input
from allocators._status import Status

BOUNDLESS = 1e308  # a budget that fills any caps
ANY_MARGIN = -math.inf
_A_SPLIT, _A_BLOCK, _A_CODE_BLOCK = 1200, 12, 700  # work, for the `Meter`


class Powers(jit.Enum):
    """Where a candidate's powers come from."""

    PLAIN = auto()  # the scheme's split
    WEIGHTED = auto()  # the same, with the blocks' weights
    SCALED = auto()  # the kept powers, times one factor and within their caps


class Target(NamedTuple):
    """What the split is asked for."""

    scheme: schemes.Rule
    powers: int
    budget: float  # NaN to carry `required` at the least power instead
    required: float
    level: float  # of an earlier split that was much like this one, or NaN


class Candidate(NamedTuple):
    target: Target  # with the level that the split found
    spent: float  # NaN if the split could not be certified
    information: float
    effective_snr: float  # of the flat channel with the same information
    prediction: Prediction
    margin: float  # the information beyond what is required
    slope: float  # of the margin against ln(power), roughly


class LinkState(NamedTuple):
    """One transport format on one codeword: all that its candidates have in common."""

    options: Options
    stack: Stack
    constants: jit.Records[schemes.Constants]
    codeword: Codeword
    code: CodeModel
    spans: Spans


@jit.inlined
def link_state(setup: Setup, codeword: Codeword, code: CodeModel) -> LinkState:
    table = setup.receiver.layer_table
    spans = effective_information.spans_of(code, codeword.symbols, codeword.blocks.resources, table)
    return LinkState(setup.options, setup.stack, setup.constants, codeword, code, spans)


@jit.outlined
def candidate(link: LinkState, target: Target, to_beat: float) -> Candidate:
    """Split and predict, unless the information alone shows that the margin is below `to_beat`."""
    codeword, code, last = link.codeword, link.code, link.codeword.last
    weighted = target.powers == Powers.WEIGHTED
    spent = _scale(link, target.budget) if target.powers == Powers.SCALED else _spend(link, target)
    information, slope = last.information[0], 1.0
    prediction = Prediction(code.required, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
    blocks, scale = codeword.blocks, link.spans.sweep / codeword.uses
    if not spend(codeword.meter, _A_CODE_BLOCK * link.spans.distinct + _A_BLOCK * blocks.size):
        spent = information = math.nan  # which ends every search
    if information - code.required >= to_beat:
        slope = _slope(blocks, weighted)
        if is_real(code):
            sums, entropy = codeword.band, code.channel.entropy
            band.fill(sums, blocks.resources, scale, blocks.information, entropy)
            prediction = effective_information.predict(code, sums, link.spans, codeword.segments)
    return Candidate(
        target=Target(target.scheme, target.powers, target.budget, target.required, last.level[0]),
        spent=spent,
        information=information,
        effective_snr=last.effective_snr[0],
        prediction=prediction,
        margin=information - prediction.required,
        slope=slope,
    )


@jit.inlined
def _spend(link: LinkState, target: Target) -> float:
    """Split, and return the mean power; NaN if that is not certified."""
    codeword, code, constellation = link.codeword, link.code, link.code.transport.constellation
    own = schemes.parameters_of(
        target.scheme, codeword.beta, link.constants[constellation], code.channel, code.required
    )
    certified = _split(link.stack, codeword, True, constellation, target, own)
    spent, level = codeword.last.mean_power[0], codeword.last.level[0]
    if codeword.grouped and certified:  # the groups' powers, on the true gains
        _cap_at_group_powers(codeword)
        given = _target(code, afresh(schemes.UNIFORM), BOUNDLESS)
        certified = _split(link.stack, codeword, False, constellation, given, schemes.NO_PARAMETERS)
        codeword.last.level[0] = level
    return np.float64(spent) if certified else math.nan


@jit.inlined
def _scale(link: LinkState, budget: float) -> float:
    codeword, channel = link.codeword, link.code.channel
    blocks, groups, kept, spent, bits = codeword.blocks, codeword.groups, 0.0, 0.0, 0.0
    for group in range(groups.size):
        kept += groups.kept_power[group] * (groups.resources[group] / codeword.uses)
    factor = budget / kept * (1 - blocks.size * 2.0**-52)  # so that no sum exceeds the budget
    for group in range(groups.size):
        groups.power[group] = min(groups.kept_power[group] * factor, groups.cap[group])
    for block in range(blocks.size):
        power = groups.power[int(blocks.group[block]) if codeword.grouped else block]
        gain, share = blocks.gain[block], blocks.resources[block] / codeword.uses
        blocks.power[block] = power
        blocks.information[block] = flat.information_at(channel, gain * power)[0]
        blocks.slope[block] = gain * flat.slope_at(channel, gain * power)
        spent, bits = spent + share * power, bits + share * blocks.information[block]
    codeword.last.information[0], codeword.last.effective_snr[0] = bits, flat.snr_for(channel, bits)
    codeword.last.optimum_of[0] = -1
    return spent


@jit.inlined
def as_scaled(kept: Candidate) -> Candidate:
    target = afresh(kept.target.scheme, Powers.SCALED)
    return Candidate(target, *kept[1:])


@jit.inlined
def afresh(scheme: schemes.Rule, powers: int = Powers.PLAIN) -> Target:
    return Target(scheme, powers, math.nan, 0.0, math.nan)


@jit.inlined
def at_budget(link: LinkState, like: Target, budget: float) -> Candidate:
    """Return the candidate that splits a budget as another was split."""
    return candidate(link, _target(link.code, like, budget), ANY_MARGIN)


@jit.inlined
def rival(link: LinkState, scheme: schemes.Rule, budget: float, to_beat: float) -> Candidate:
    return candidate(link, _target(link.code, afresh(scheme), budget), to_beat)


@jit.inlined
def _target(code: CodeModel, like: Target, budget: float) -> Target:
    # The split rounds I_B to the side of `required` on which it lies. An ideal code relies on that.
    required = 0.0 if is_real(code) else code.required
    return Target(like.scheme, like.powers, budget, required, like.level)


@jit.inlined
def most_information(stack: Stack, codeword: Codeword, constellation: int) -> float:
    """Return the I_B of Lemma 1 with a power for every block, which no candidate exceeds."""
    if codeword.grouped:
        packing.fix(codeword.block_inputs, Input.MAX_POWER, math.inf)
    target = Target(schemes.OPTIMAL, Powers.PLAIN, codeword.budget, 0.0, math.nan)
    certified = _split(stack, codeword, False, constellation, target, schemes.NO_PARAMETERS)
    return np.float64(codeword.last.information[0]) if certified else math.inf


@jit.outlined
def _split(
    stack: Stack,
    codeword: Codeword,
    of_groups: bool,
    constellation: int,
    target: Target,
    parameters: schemes.Parameters,
) -> bool:
    """Run the split on the groups or on the blocks. Return whether its answer is certified."""
    blocks = codeword.groups if of_groups else codeword.blocks
    inputs = codeword.group_inputs if of_groups else codeword.block_inputs
    numbers, last, to_rate = inputs.numbers, codeword.last, math.isnan(target.budget)
    # Max-rate asks for the same plain optimum with each MCS of a constellation.
    weighted = target.powers == Powers.WEIGHTED
    plain = target.scheme == schemes.OPTIMAL and not weighted and not codeword.grouped
    repeats = numbers[Input.POWER] == target.budget and numbers[Input.REQUIRED] == target.required
    if plain and repeats and last.optimum_of[0] == constellation:
        return True
    if not spend(codeword.meter, _A_SPLIT + _A_BLOCK * blocks.size):
        return False
    if not packing.by_block(inputs, Input.CONSTELLATION) or codeword.real:
        packing.fix(inputs, Input.CONSTELLATION, constellation)
    if weighted:
        packing.point(inputs, Input.WEIGHTS, blocks.weight, False)
    else:
        packing.fix(inputs, Input.WEIGHTS, 1.0)
    numbers[Input.POWER] = math.inf if to_rate else target.budget
    numbers[Input.USES], numbers[Input.REQUIRED] = codeword.uses, target.required
    numbers[Input.BETA], numbers[Input.DELTA_RATE] = parameters.beta, parameters.delta_rate
    numbers[Input.KAPPA], numbers[Input.ALPHA] = parameters.kappa, parameters.alpha
    task = kernel.Task(target.scheme.curve, to_rate, blocks.size, codeword.alone, target.level)
    gains = blocks.fitted_gain if weighted and codeword.grouped else blocks.gain
    status, _ = kernel.split(task, stack, inputs, gains, blocks, last, codeword.scratch, 0, 1)
    last.optimum_of[0] = constellation if plain and status == Status.SOLVED else -1
    return status == Status.SOLVED


@jit.inlined
def _cap_at_group_powers(codeword: Codeword) -> None:
    blocks = codeword.blocks
    for block in range(blocks.size):
        blocks.cap[block] = codeword.groups.power[np.uintp(blocks.group[block])]
    packing.point(codeword.block_inputs, Input.MAX_POWER, blocks.cap, False)


@jit.inlined
def _slope(blocks: Blocks, weighted: bool) -> float:
    rise = total = 0.0
    for block in range(blocks.size):
        worth = blocks.resources[block] * (blocks.weight[block] if weighted else 1.0)
        rise, total = rise + worth * blocks.slope[block] * blocks.power[block], total + worth
    return max(rise / total, 1e-300)
