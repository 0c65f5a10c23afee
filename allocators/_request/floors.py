"""Refuse floors that no allocation could keep."""

import numpy as np

from allocators._errors import InputError
from allocators._request import checks
from allocators._request.request import Request
from allocators._types import Array

_ROUNDING = 1e-12  # floors that were computed to add up to the budget may pass it by this much


def check_floors(request: Request, group_size: int) -> None:
    layout, floors, caps = request.layout, request["floor_power"], request["max_power"]
    if group_size > 1:
        floors = _in_groups(request, floors, group_size, np.maximum, 0)
        caps = _in_groups(request, caps, group_size, np.minimum, np.inf)
    above = floors > caps
    if above.any() and (above := above & (request["resources"] > 0)).any():
        shape = layout.rows, layout.blocks
        where = layout.like_gains(np.broadcast_to(above, shape))
        index = np.unravel_index(where.argmax(), where.shape)
        floor, cap = (layout.like_gains(np.broadcast_to(x, shape))[index] for x in (floors, caps))
        raise InputError(
            f"The {'group of' if group_size > 1 else 'block'} gamma{checks.subscript(index)} has a "
            f"floor_power of {floor:.12g}, above its max_power of {cap:.12g}. Lower the floor, "
            "or raise the cap."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        needed, budget, uses = np.broadcast_arrays(
            request.weighted_sum(floors), request["power"] * request["uses"], request["uses"]
        )
        beyond = needed > budget * (1 + _ROUNDING)
    if beyond.any():
        row = int(beyond.argmax())
        need, has, length = (x.item(row) for x in (needed, budget, uses))
        whose = f" of codeword {layout.codeword(row)}" * bool(layout.codewords)
        raise InputError(
            f"The floors{whose} need a mean power of {need / length:.13g} ({need:.13g} in all), "
            f"but its budget is {has / length:.13g} ({has:.13g} in all). Lower floor_power, or "
            "raise the budget."
        )


def _in_groups(request: Request, bound: Array, size: int, tighter: np.ufunc, free: float) -> Array:
    """Give each block the tightest bound in its group, whose blocks must share one power."""
    if bound.shape[1] == 1:
        return bound
    blocks = request.layout.blocks
    binding = np.where(request["resources"] > 0, bound, free)
    tightest: Array = tighter.reduceat(binding, np.arange(0, blocks, size), axis=1)
    return tightest[:, np.arange(blocks) // size]
