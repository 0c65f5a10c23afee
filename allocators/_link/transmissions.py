"""What each codeword of a request is sent with, and whether any channel could carry that."""

import math
from typing import NamedTuple

from numba.np.unsafe.ndarray import to_fixed_tuple

from allocators._kernels.inputs import of_block, of_row, place
from allocators._kernels.parts import inlined
from allocators._link import figures
from allocators._receivers.nr.waterfall import HIGHEST_TARGET, LOWEST_TARGET
from allocators._receivers.receiver import (
    IDEAL,
    MEASURED,
    MODE_CONSTELLATION,
    MODE_MCS,
    MODE_RATE,
    MODE_TABLE,
    NR_LDPC,
    SATURATED,
    Code,
    Receiver,
    code_for,
    shifted,
)
from allocators._receivers.waterfall import Transmission
from allocators._request import packing
from allocators._splits.design import MOST_BITS
from allocators._splits.parameters import (
    BITS_AT_BETA,
    DELTA_RATE,
    ENTROPY,
    FIRST_ROW,
    REFINED,
    TRUNCATED,
    Splitter,
    flat_channel,
    parameters_of,
)
from allocators._types import Array

WITHIN_BUDGET, LEAST_POWER, BEST_MCS = range(3)
(
    NO_FAULT,
    BAD_GAIN,
    UNSOLVED,
    NO_SUCH_MODE,
    RATE_BEYOND_CONSTELLATION,
    RATE_BEYOND_APPROXIMATION,
    RATE_BEYOND_BETA,
    GAP_NEGATIVE,
    GAP_SATURATES,
    TARGET_NOT_MEASURED,
) = range(10)
_SAME_RATE = 1e-3  # relative; a measured mode is found by its rate as people write that


class Options(NamedTuple):
    """What holds for a whole request. It crosses into compiled code as an array of floats."""

    goal: float
    receiver: float
    scheme: float
    group_size: float
    shared: float  # whether weights or fairness set the split
    blocks: float


_OPTIONS = len(Options._fields)


class Setup(NamedTuple):
    """A request, as compiled code has it."""

    options: Options
    splitter: Splitter
    receiver: Receiver
    inputs: Array


@inlined
def setup_of(
    options: Array, splitter: Splitter, modes: Array, model: Array, knots: Array, inputs: Array
) -> Setup:
    named = Options(*to_fixed_tuple(options, _OPTIONS))
    return Setup(named, splitter, Receiver(int(named.receiver), modes, model, knots), inputs)


@inlined
def modes_of(setup: Setup, row: int) -> tuple[int, int]:
    """Return the range of modes that is a codeword's MCS table."""
    modes, table = setup.receiver.modes, of_row(setup.inputs, packing.MCS_TABLE, row)
    first = 0
    while first < len(modes) and modes[first, MODE_TABLE] < table:
        first += 1
    stop = first
    while stop < len(modes) and modes[stop, MODE_TABLE] == table:
        stop += 1
    return first, stop


@inlined
def with_mode(setup: Setup, row: int, mode: int) -> Transmission:
    modes, inputs = setup.receiver.modes, setup.inputs
    constellation = int(modes[mode, MODE_CONSTELLATION])
    bits = setup.splitter.constellations[constellation, ENTROPY]
    uses, tbs = of_row(inputs, packing.USES, row), of_row(inputs, packing.TBS, row)
    rate = tbs / uses if tbs * uses > 0 and setup.receiver.kind == IDEAL else modes[mode, MODE_RATE]
    return Transmission(constellation, bits, rate, uses, tbs, modes[mode, MODE_MCS], mode)


@inlined
def requested(setup: Setup, row: int) -> tuple[Transmission, int]:
    """Return what a codeword is sent with, and its fault. Max-rate falls back on this."""
    inputs, modes, traits = setup.inputs, setup.receiver.modes, setup.splitter.constellations
    uses, tbs = of_row(inputs, packing.USES, row), of_row(inputs, packing.TBS, row)
    mcs, choosing = of_row(inputs, packing.MCS, row), setup.options.goal == BEST_MCS
    constellation = 0 if mcs >= 0 else int(of_row(inputs, packing.CONSTELLATION, row))
    rate = tbs / uses if tbs * uses > 0 else of_row(inputs, packing.RATE, row)
    sent = Transmission(constellation, traits[constellation, ENTROPY], rate, uses, tbs, -1.0, -1)
    if mcs >= 0 or choosing or setup.receiver.kind == MEASURED:
        first, stop = modes_of(setup, row)
        found, highest = -1, of_row(inputs, packing.MAX_MCS, row)
        for mode in range(first, stop):
            if choosing:
                fits = modes[mode, MODE_MCS] <= highest
            elif mcs >= 0:
                fits = modes[mode, MODE_MCS] == mcs
            else:
                own = int(modes[mode, MODE_CONSTELLATION])
                fits = traits[own, FIRST_ROW] == traits[constellation, FIRST_ROW]
                fits = fits and abs(modes[mode, MODE_RATE] - rate) <= _SAME_RATE * rate
            found = mode if fits else found
        sent = with_mode(setup, row, found if found >= 0 else stop - 1)
        if found < 0 and uses > 0:
            return sent, NO_SUCH_MODE
    return sent, _fault(setup, row, sent) if uses > 0 else NO_FAULT


@inlined
def _fault(setup: Setup, row: int, sent: Transmission) -> int:
    """Find only what no length or channel could mend, so that no user spoils a batch."""
    inputs, kind = setup.inputs, setup.receiver.kind
    gap_db, target = of_row(inputs, packing.GAP_DB, row), of_row(inputs, packing.TARGET_BLER, row)
    if kind == IDEAL and gap_db < 0:
        return GAP_NEGATIVE
    if kind == NR_LDPC and not LOWEST_TARGET <= target <= HIGHEST_TARGET:
        return TARGET_NOT_MEASURED
    if sent.rate == 0 or sent.tbs > 0 or setup.options.goal == BEST_MCS:
        return NO_FAULT
    if sent.mode < 0 and sent.rate >= min(mean_entropy(setup, row), MOST_BITS):
        return RATE_BEYOND_CONSTELLATION
    need = sent.rate
    if gap_db > 0:
        flat = flat_channel(setup.splitter, sent.constellation)
        need, lack = shifted(flat, need, sent.bits - need, gap_of(setup, row))
        if lack < SATURATED * min(sent.bits, MOST_BITS) or need >= MOST_BITS:
            return GAP_SATURATES
    if setup.options.scheme == TRUNCATED or setup.options.scheme == REFINED:
        traits = setup.splitter.constellations[sent.constellation]
        if need + traits[DELTA_RATE] >= sent.bits:
            return RATE_BEYOND_APPROXIMATION
        if need + traits[DELTA_RATE] > traits[BITS_AT_BETA]:
            return RATE_BEYOND_BETA
    return NO_FAULT


@inlined
def mean_entropy(setup: Setup, row: int) -> float:
    """Return the most that the constellations that a codeword names could carry."""
    inputs, traits = setup.inputs, setup.splitter.constellations
    names, resources = place(inputs, packing.CONSTELLATION), place(inputs, packing.RESOURCES)
    if not names.block_stride:
        return float(traits[int(of_block(inputs, names, row, 0)), ENTROPY])
    total = 0.0
    for block in range(int(setup.options.blocks)):
        bits = traits[int(of_block(inputs, names, row, block)), ENTROPY]
        total += min(bits, 1e200) * of_block(inputs, resources, row, block)
    return total / of_row(inputs, packing.USES, row)


@inlined
def gap_of(setup: Setup, row: int) -> float:
    gap_db = of_row(setup.inputs, packing.GAP_DB, row)
    return math.exp(gap_db * (math.log(10) / 10)) if gap_db else 1.0


@inlined
def code_of(setup: Setup, row: int, sent: Transmission) -> Code:
    return code_for(
        setup.receiver,
        sent,
        flat_channel(setup.splitter, sent.constellation),
        of_row(setup.inputs, packing.TARGET_BLER, row),
        gap_of(setup, row),
    )


@inlined
def need_of(setup: Setup, row: int, sent: Transmission) -> float:
    """Return `code_of(...).need`. A batch of bare rates cannot afford a `Code` for each."""
    if sent.uses == 0:
        return 0.0
    is_bare = setup.receiver.kind == IDEAL and of_row(setup.inputs, packing.GAP_DB, row) == 0
    return sent.rate if is_bare else code_of(setup, row, sent).need


@inlined
def note(setup: Setup, sent: Transmission, need: float, matrix: Array, row: int) -> None:
    """Write the figures of what is sent, as far as `matrix` has rows for them."""
    matrix[figures.SENT_NEED, row] = need
    if len(matrix) > figures.SENT_RATE:
        by_size = sent.tbs * sent.uses > 0
        matrix[figures.SENT_RATE, row] = sent.tbs / sent.uses if by_size else sent.rate
        matrix[figures.SENT_MCS, row] = sent.mcs
        matrix[figures.SENT_CONSTELLATION, row] = sent.constellation
    if len(matrix) > figures.SENT_BETA:
        splitter, scheme = setup.splitter, int(setup.options.scheme)
        traits = splitter.constellations[sent.constellation]
        flat = flat_channel(splitter, sent.constellation)
        given = of_row(setup.inputs, packing.GIVEN_BETA, row)
        beta, kappa, alpha, margin = parameters_of(scheme, given, traits, flat, need)
        matrix[figures.SENT_BETA, row], matrix[figures.SENT_KAPPA, row] = beta, kappa
        matrix[figures.SENT_ALPHA, row], matrix[figures.SENT_MARGIN, row] = alpha, margin
