"""Call the split kernel on one codeword's blocks or groups."""

import math
from typing import NamedTuple

import numpy as np

from allocators._kernels import curves, kernel
from allocators._kernels.compiling import as_matrix
from allocators._kernels.inputs import fix, place
from allocators._kernels.kernel import split
from allocators._kernels.parts import inlined, outlined
from allocators._link.codeword import (
    CAPS,
    FITTED_GAINS,
    FRONT,
    GAINS,
    GROUPS,
    POWERS,
    SOLVED_FOR,
    SUMMARY_SIZE,
    WEIGHTS,
    Blocks,
    Codeword,
    column,
    detail,
    make_input,
    noted,
    summary,
)
from allocators._link.transmissions import Setup
from allocators._receivers.receiver import IDEAL
from allocators._request import packing
from allocators._splits.parameters import OPTIMAL, UNIFORM, Parameters
from allocators._types import Array


class Order(NamedTuple):
    """What the split is asked for."""

    scheme: int
    weighted: bool
    budget: float  # NaN to carry `need` at the least power instead
    need: float
    level: float  # of an earlier split that was much like this one, or NaN


@outlined
def run_split(
    setup: Setup,
    codeword: Codeword,
    blocks: Blocks,
    constellation: int,
    order: Order,
    parameters: Parameters,
) -> bool:
    """Set the powers, details and summary of blocks or groups. Return if they are certified."""
    splitter, inputs, size = setup.splitter, blocks.memory, blocks.size
    # Link adaptation asks for the same plain optimum with each mode of a constellation.
    plain = order.scheme == OPTIMAL and not order.weighted and not codeword.grouped
    if plain and inputs[SOLVED_FOR] == constellation and _asked(inputs, order):
        return True
    settings = inputs[FRONT - kernel.SETTINGS : FRONT]
    for index in range(kernel.SETTINGS):
        settings[index] = splitter.settings[index]
    if order.scheme == UNIFORM:
        settings[kernel.KIND] = curves.UNIFORM
    elif order.scheme != setup.options.scheme:
        settings[kernel.KIND] = curves.TABULATED if order.scheme == OPTIMAL else curves.PIECEWISE
    settings[kernel.IS_RATE], settings[kernel.ALONE] = math.isnan(order.budget), codeword.alone
    if settings[kernel.KIND] == curves.TABULATED and abs(order.level) < math.inf:
        settings[kernel.FIRST_LEVEL] = order.level
    if not place(inputs, packing.CONSTELLATION).block_stride or setup.receiver.kind != IDEAL:
        fix(inputs, packing.CONSTELLATION, constellation)
    if order.weighted:
        make_input(blocks, packing.WEIGHT, WEIGHTS, False)
    else:
        fix(inputs, packing.WEIGHT, 1.0)
    for slot, value in (
        (packing.POWER, math.inf if math.isnan(order.budget) else order.budget),
        (packing.USES, codeword.uses),
        (packing.NEED, order.need),
        (packing.BETA, parameters.beta),
        (packing.KAPPA, parameters.kappa),
        (packing.ALPHA, parameters.alpha),
        (packing.MARGIN, parameters.margin),
    ):
        inputs[4 * slot] = value
    status = split(
        settings,
        splitter.tables,
        splitter.constellations,
        inputs,
        as_matrix(
            column(blocks, FITTED_GAINS if order.weighted and codeword.grouped else GAINS), 1, size
        ),
        as_matrix(column(blocks, POWERS), 1, size),
        as_matrix(summary(blocks), SUMMARY_SIZE, 1),
        as_matrix(detail(blocks, 0), 3, size),
        codeword.scratch,
        0,
        1,
    )
    inputs[SOLVED_FOR] = constellation if plain and status == kernel.SOLVED else -1
    return status == kernel.SOLVED


@inlined
def _asked(inputs: Array, order: Order) -> bool:
    return bool(
        inputs[4 * packing.POWER] == order.budget and inputs[4 * packing.NEED] == order.need
    )


@inlined
def cap_blocks(codeword: Codeword, at_group_powers: bool) -> None:
    """Hold the blocks of a grouped codeword to their groups' powers, or to nothing."""
    blocks = codeword.blocks
    if not at_group_powers:
        fix(blocks.memory, packing.MAX_POWER, math.inf)
        return
    caps, powers = column(blocks, CAPS), column(codeword.groups, POWERS)
    group_of = noted(codeword, GROUPS)
    for block in range(blocks.size):
        caps[block] = powers[np.uintp(group_of[block])]
    make_input(blocks, packing.MAX_POWER, CAPS, False)
