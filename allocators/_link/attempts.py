"""Split, then judge: one attempt at a codeword's powers."""

import math
from typing import NamedTuple

from allocators._kernels.kernel import (
    BLOCK_INFORMATION,
    BLOCK_SLOPE,
    EFFECTIVE_SNR,
    INFORMATION,
    LEVEL,
    MEAN_POWER,
)
from allocators._kernels.parts import inlined, outlined
from allocators._link.codeword import (
    DEFICITS,
    EDGES,
    POWERS,
    RESOURCES,
    SQUARES,
    WEIGHTS,
    Codeword,
    column,
    detail,
    noted,
    summary,
)
from allocators._link.splitting import Order, cap_blocks, run_split
from allocators._link.transmissions import Setup
from allocators._receivers.band import Band
from allocators._receivers.receiver import Code, is_real
from allocators._receivers.verdict import Spans, Verdict, judge, spans_of
from allocators._splits.parameters import UNIFORM, Parameters, parameters_of

BOUNDLESS = 1e308  # a budget that fills any caps
ANY_MARGIN = -math.inf
UNSHAPED = Parameters(math.inf, 1.0, math.inf, 0.0)


class Attempt(NamedTuple):
    order: Order  # with the level that the split found
    spent: float  # NaN if the split could not be certified
    information: float
    effective_snr: float  # of the flat channel with the same information
    verdict: Verdict
    margin: float  # the information beyond what is required
    slope: float  # of the margin against ln(power), roughly


class Trial(NamedTuple):
    """One transmission on one codeword: all that attempts at its powers have in common."""

    setup: Setup
    codeword: Codeword
    code: Code
    spans: Spans


@inlined
def trial_of(setup: Setup, codeword: Codeword, code: Code) -> Trial:
    spans = spans_of(code.waterfall.code_blocks, codeword.symbols, codeword.uses)
    return Trial(setup, codeword, code, spans)


@outlined
def attempt(trial: Trial, order: Order, to_beat: float) -> Attempt:
    """Split and judge, unless the information alone shows that the margin is below `to_beat`."""
    setup, codeword, code = trial.setup, trial.codeword, trial.code
    blocks, groups, constellation = codeword.blocks, codeword.groups, code.sent.constellation
    traits = setup.splitter.constellations[constellation]
    parameters = parameters_of(order.scheme, codeword.beta, traits, code.flat, code.need)
    certified = run_split(setup, codeword, groups, constellation, order, parameters)
    spent, level = summary(groups)[MEAN_POWER] if certified else math.nan, summary(groups)[LEVEL]
    if codeword.grouped and certified:  # the groups' powers, on the true gains
        cap_blocks(codeword, True)
        given = Order(UNIFORM, False, BOUNDLESS, 0.0 if is_real(code) else code.need, math.nan)
        if not run_split(setup, codeword, blocks, constellation, given, UNSHAPED):
            spent = math.nan
    information, verdict = (
        summary(blocks)[INFORMATION],
        Verdict(code.need, 0.0, 0.0, 1.0, 0.0, True, 0.0),
    )
    slope = 1.0
    if information - code.need >= to_beat:
        slope = _slope(codeword, order.weighted)
    if information - code.need >= to_beat and is_real(code):
        verdict = judge(code, _summed_band(trial), trial.spans, codeword.model)
    return Attempt(
        order=Order(order.scheme, order.weighted, order.budget, order.need, level),
        spent=spent,
        information=information,
        effective_snr=summary(blocks)[EFFECTIVE_SNR],
        verdict=verdict,
        margin=information - verdict.required,
        slope=slope,
    )


@inlined
def at_budget(code: Code, like: Order, budget: float) -> Order:
    # The split rounds I_B to the side of its need on which it lies, which an ideal code relies on.
    return Order(
        like.scheme, like.weighted, budget, 0.0 if is_real(code) else code.need, like.level
    )


@inlined
def afresh(scheme: int, weighted: bool) -> Order:
    return Order(scheme, weighted, math.nan, 0.0, math.nan)


@inlined
def band_of(codeword: Codeword) -> Band:
    edges, deficits = noted(codeword, EDGES), noted(codeword, DEFICITS)
    return Band(edges, deficits, noted(codeword, SQUARES), codeword.symbols == 0)


@inlined
def _summed_band(trial: Trial) -> Band:
    codeword, bits = trial.codeword, trial.code.flat.entropy
    band, information = band_of(codeword), detail(codeword.blocks, BLOCK_INFORMATION)
    resources, scale = column(codeword.blocks, RESOURCES), trial.spans.sweep / codeword.uses
    edge = deficits = squares = band.edges[0] = band.deficits[0] = band.squares[0] = 0.0
    for block in range(len(resources)):
        uses, deficit = resources[block] * scale, (bits - information[block]) * (1 / bits)
        edge, deficits = edge + uses, deficits + uses * deficit
        squares += uses * deficit * deficit
        band.edges[block + 1], band.deficits[block + 1] = edge, deficits
        band.squares[block + 1] = squares
    return band


@inlined
def _slope(codeword: Codeword, weighted: bool) -> float:
    blocks = codeword.blocks
    resources, weights = column(blocks, RESOURCES), column(blocks, WEIGHTS)
    powers, slopes, gained, total = column(blocks, POWERS), detail(blocks, BLOCK_SLOPE), 0.0, 0.0
    for block in range(blocks.size):
        worth = resources[block] * (weights[block] if weighted else 1.0)
        gained, total = gained + worth * slopes[block] * powers[block], total + worth
    return max(gained / total, 1e-300)
