"""The level search: Newton's method inside a bracket, accepted only on its residual.

Every power rises with the level, so a residual within the window bounds the error of every
block, however the level was reached.
"""

import math
from typing import NamedTuple

from allocators._kernels.curves import FAIR, TABULATED, Curve, set_powers
from allocators._kernels.information import Carried, Information, carried, surplus
from allocators._kernels.lanes import Lanes, Mask, any_lane, full, halfway, maximum, minimum, where
from allocators._kernels.logarithms import log
from allocators._kernels.parts import inlined
from allocators._kernels.tiles import Tile

_WINDOW = 1e-11
_NEWTON_ONLY = 12
# Twice 64 halvings, at every other step, pin any double twice over.
_MOST_STEPS = _NEWTON_ONLY + 2 * 2 * 64 + 8


class Goal(NamedTuple):
    """Spend at most `total` power, or, if `is_rate`, carry at least `total` bits."""

    is_rate: bool
    total: Lanes
    information: Information


@inlined
def find_level(
    curve: Curve, goal: Goal, tile: Tile, strongest: Lanes, guess: Lanes, done: Mask
) -> tuple[Mask, Lanes, Carried, Lanes]:
    """Leave in the tile the powers that meet the goal, in each lane that is not `done`.

    Returns which lanes are done now, their total power, what they carry for a rate, and the level.
    """
    origin, level = full(0.0), where(guess < math.inf, maximum(guess, 0.0), 1.0)
    low, high = full(0.0), full(math.inf)
    last_level, last_slope = full(math.nan), full(math.nan)
    sent = Carried(low, low, low, low)
    for step in range(_MOST_STEPS):
        spent, slope = set_powers(curve, tile, strongest, origin, level)
        if goal.is_rate:
            sent = carried(goal.information, tile, tile.power)
            miss, slope, window = surplus(sent, goal.total), sent.slope, _WINDOW * sent.magnitude
        else:
            window = _WINDOW * goal.total
            miss = (spent - goal.total) + window
        done = done | ((miss >= 0) & (miss <= window) & (window < math.inf))
        if not any_lane(~done):
            break
        low, high = where(miss < 0, level, low), where(miss < 0, high, level)

        wanted = 0.5 * window - miss
        change = wanted / slope
        if curve.kind == TABULATED or curve.kind == FAIR:
            # Halley's correction, with the curvature between the last two levels.
            bend = 0.5 * change * ((slope - last_slope) / (slope * (level - last_level)))
            if step == 0 and not goal.is_rate:
                bend = 0.3 * wanted / spent  # power grows between quadratically and exponentially
            change = where((bend > -0.5) & (bend < 1), change / (1.0 + bend), change)
            last_level, last_slope = level, slope
        if curve.kind == FAIR and step < _NEWTON_ONLY:
            # Far from the answer, power is closer to exponential in the level than to linear.
            far = (spent > 1.2 * goal.total) | (spent < 0.8 * goal.total)
            change = where(far, log(goal.total / spent) * spent / slope, change)
        proposal = level + change
        trusted = (proposal > low) & (proposal < high)
        if step >= _NEWTON_ONLY and step % 2:
            proposal = halfway(low, high)
        elif any_lane(~(trusted | done)):
            # On a flat stretch the answer is usually within a factor of four, so look there.
            near = where(high < math.inf, maximum(halfway(low, high), 0.25 * high), 4.0 * low)
            proposal = where(trusted, proposal, where(near > low, near, halfway(low, high)))

        if step >= _NEWTON_ONLY:
            # The answer lies between two neighbouring doubles: a far weaker block is just
            # turning on. Measure the level from there, which gives another 53 bits.
            stuck = (halfway(low, high) == low) & (origin == 0) & ~done
            origin = where(stuck, low, origin)
            high, low = where(stuck, high - low, high), where(stuck, 0.0, low)
            proposal = where(stuck, low, minimum(proposal, high))
        level = where(done, level, proposal)
    return done, spent, sent, origin + level
