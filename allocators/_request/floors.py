"""Refuse floors that no allocation could keep."""

import numpy as np

from allocators._errors import InputError
from allocators._request import checks
from allocators._request.request import Request, by_row, weighted_sum

_ROUNDING = 1e-12  # floors that were computed to add up to the budget may pass it by this much


def check_floors(request: Request) -> None:
    values, layout = request.values, request.layout
    floors = values["floor_power"]
    if "max_power" in values:
        above = np.greater(floors, values["max_power"]) & (values.get("resources", 1) > 0)
        if above.any():
            above, floor, cap = (
                layout.like_gains(np.broadcast_to(matrix, (layout.rows, layout.blocks)))
                for matrix in (above, floors, values["max_power"])
            )
            index = np.unravel_index(above.argmax(), above.shape)
            raise InputError(
                f"The block gamma{checks.subscript(index)} has a floor_power of "
                f"{floor[index]:.12g}, above its max_power of {cap[index]:.12g}. Lower the floor, "
                "or raise the cap."
            )
    if "power" in values:
        with np.errstate(over="ignore"):
            needed, budget = weighted_sum(request, floors), values["power"] * values["uses"]
            beyond = np.greater(needed, budget * (1 + _ROUNDING))
        if beyond.any():
            row = int(beyond.argmax())
            needed, budget, uses = (by_row(x, row) for x in (needed, budget, values["uses"]))
            whose = f" of codeword {layout.codeword(row)}" * bool(layout.codewords)
            raise InputError(
                f"The floors{whose} need a mean power of "
                f"{needed / uses:.13g} ({needed:.13g} in all), but its budget is "
                f"{budget / uses:.13g} ({budget:.13g} in all). Lower floor_power, or raise "
                "the budget."
            )
