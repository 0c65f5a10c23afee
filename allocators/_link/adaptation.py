"""Link adaptation: the mode of the highest rate that meets its target within the budget.

The modes are tried by falling rate, each as short-term would try it. No split carries more than
the plain optimum of a mode's constellation, which rules most of them out unseen.
"""

import math

from allocators._kernels.flat import information_at
from allocators._kernels.inputs import of_row
from allocators._kernels.kernel import INFORMATION
from allocators._kernels.parts import inlined
from allocators._link.attempts import UNSHAPED, Attempt, trial_of
from allocators._link.codeword import Codeword, summary
from allocators._link.searches import vouches, within_budget
from allocators._link.splitting import Order, cap_blocks, run_split
from allocators._link.transmissions import Setup, code_of, gap_of, modes_of, with_mode
from allocators._receivers.receiver import (
    MODE_CONSTELLATION,
    MODE_MCS,
    MODE_RATE,
    Code,
    shifted,
)
from allocators._receivers.waterfall import Transmission
from allocators._request.packing import MAX_MCS
from allocators._splits.parameters import OPTIMAL, flat_channel
from allocators._types import Array

_ROUNDED_DOWN = 0.98  # no transport block's true rate is so far below its MCS's
_LENIENCE = 1 + 2e-6  # more than a tie, so that no mode is missed


@inlined
def best_mode(
    setup: Setup, codeword: Codeword, row: int, fallback: Transmission, powers: Array
) -> tuple[Code, Attempt, bool]:
    """Return the best mode's code and attempt, or else those of `fallback`, the slowest.

    The flag says whether they are vouched for. The powers are written to a row.
    """
    highest, gap = of_row(setup.inputs, MAX_MCS, row), max(gap_of(setup, row), 1.0)
    modes, mode = setup.receiver.modes, modes_of(setup, row)[0] - 1
    constellation, ceiling, fastest, solved = -1, 0.0, 0.0, False
    while True:
        mode += 1
        is_last = mode == fallback.mode
        if modes[mode, MODE_MCS] > highest:
            continue
        if not is_last and modes[mode, MODE_CONSTELLATION] != constellation:
            constellation, solved = int(modes[mode, MODE_CONSTELLATION]), False
            flat = flat_channel(setup.splitter, constellation)  # as if all were the strongest block
            fastest = information_at(flat, codeword.budget * codeword.strongest / gap)[0]
        if not is_last and not solved and modes[mode, MODE_RATE] * _ROUNDED_DOWN <= fastest:
            flat = flat_channel(setup.splitter, constellation)
            ceiling, solved = _most_information(setup, codeword, constellation) * _LENIENCE, True
            fastest = shifted(flat, ceiling, flat.entropy - ceiling, 1 / gap)[0]
        if not is_last and modes[mode, MODE_RATE] * _ROUNDED_DOWN > fastest:
            continue
        code = code_of(setup, row, with_mode(setup, row, mode))
        if not is_last and (code.need > ceiling or not code.waterfall.measured):
            continue
        found = within_budget(trial_of(setup, codeword, code), not is_last, powers)
        vouched = vouches(code, found)
        if vouched or is_last or math.isnan(found.spent):
            return code, found, vouched


@inlined
def _most_information(setup: Setup, codeword: Codeword, constellation: int) -> float:
    if codeword.grouped:
        cap_blocks(codeword, False)
    order = Order(OPTIMAL, False, codeword.budget, 0.0, math.nan)
    certified = run_split(setup, codeword, codeword.blocks, constellation, order, UNSHAPED)
    return float(summary(codeword.blocks)[INFORMATION]) if certified else math.inf
