"""A drop-in for Sionna's downlink power control that knows the users' constellations.

Copy this file into your simulator, and import the function from it instead of from `sionna.sys`.
"""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sionna.phy import config, dtypes

import fadepower

_BISECTION_OPTIONS = frozenset({"eps_x", "eps_y", "max_n_iter", "step_expand"})


def downlink_fair_power_control(
    pathloss: torch.Tensor,
    interference_plus_noise: float | torch.Tensor,
    num_allocated_re: int | torch.Tensor,
    bs_max_power_dbm: float | torch.Tensor = 56.0,
    guaranteed_power_ratio: float | torch.Tensor = 0.5,
    fairness: float | torch.Tensor = 0.0,
    return_lagrangian: bool = False,
    precision: str | None = None,
    *,
    constellation: ArrayLike = "gaussian",
    **kwargs: float,
) -> tuple[torch.Tensor, ...]:
    """Share each base station's power among its users, who lie along the last axis.

    The arguments and results are those of `sionna.sys.downlink_fair_power_control`. The work is
    done on the CPU in double precision, and no gradient flows through it.

    Args:
        constellation: A name, or one for each user. With the default, the problem is Sionna's.
        kwargs: Sionna's bisection options, which are accepted and have nothing to tune.

    Returns:
        Each user's power in watts, and the nats that it carries, both summed over its resources.
        With `return_lagrangian`, also each cell's inverse Lagrange multiplier.
    """
    if unknown := kwargs.keys() - _BISECTION_OPTIONS:
        raise TypeError(f"Unexpected keyword arguments: {', '.join(sorted(unknown))}.")
    ratio, fairness = _array(guaranteed_power_ratio), float(fairness)
    if (wrong := ratio[~((ratio >= 0) & (ratio <= 1))]).size:
        raise ValueError(f"guaranteed_power_ratio must be from 0 to 1, not {wrong[0]:g}.")

    resources = np.broadcast_to(_array(num_allocated_re), pathloss.shape)
    budget = 10 ** (_array(bs_max_power_dbm) / 10 - 3)
    with np.errstate(divide="ignore", invalid="ignore"):  # an unscheduled user may hold anything
        gains = 1 / (_array(pathloss) * _array(interference_plus_noise))
        floors = (ratio * budget / np.count_nonzero(resources, axis=-1))[..., None] / resources
    cell = fadepower.short_term(
        gains,
        axis=-1,
        total_power=budget,
        resources=resources,
        floor_power=floors,
        fairness=fairness,
        constellation=constellation,
    )
    assert cell.block_information is not None
    nats = cell.block_information * resources * math.log(2)
    results = [cell.powers * resources, nats]
    if return_lagrangian:
        gains = np.where(resources > 0, gains, 0)
        results.append(_inverse_multiplier(gains, cell.powers, nats**fairness, constellation))
    dtype = config.dtype if precision is None else dtypes[precision]["torch"]["dtype"]
    return tuple(torch.as_tensor(x, dtype=dtype, device=pathloss.device) for x in results)


def _array(value: float | torch.Tensor) -> NDArray[np.float64]:
    return np.asarray(torch.as_tensor(value, dtype=torch.float64).numpy(force=True))


def _inverse_multiplier(
    gains: NDArray[np.float64],
    powers: NDArray[np.float64],
    discounts: NDArray[np.float64],
    constellation: ArrayLike,
) -> NDArray[np.float64]:
    """Return the watts that one more unit of utility costs in each cell; 0 if it has no users.

    All users above their floors have that cost, and those at their floors have a higher one.
    """
    names = np.broadcast_to(constellation, gains.shape)
    costs = np.full(gains.shape, math.inf)
    for name in np.unique(constellation):
        own = (names == name) & (gains > 0)
        ln_mmse = fadepower.constellation(str(name)).ln_mmse(powers[own] * gains[own])
        with np.errstate(over="ignore"):  # a saturated user gains nothing at any cost
            costs[own] = discounts[own] / gains[own] * np.exp(-ln_mmse)
    return np.where(gains.any(axis=-1), costs.min(axis=-1), 0)
