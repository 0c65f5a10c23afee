"""The options of the client's calls, for type checkers. A test holds them to the field table."""

from collections.abc import Sequence
from typing import TypedDict

from numpy.typing import ArrayLike


class _Shared(TypedDict, total=False):
    axis: int | Sequence[int] | None
    blocks: int | None
    resources: ArrayLike | None
    noise_power: ArrayLike | None
    noise_power_db: ArrayLike | None
    max_power: ArrayLike | None
    floor_power: ArrayLike | None
    mcs_table: ArrayLike | None
    code: str | None
    target_bler: ArrayLike | None
    gap_db: ArrayLike | None
    scheme: str
    beta: float | None
    kappa: float | None
    alpha: float | None
    rho0: float | None
    information: str


class _Budget(TypedDict, total=False):
    power: ArrayLike | None
    power_db: ArrayLike | None
    total_power: ArrayLike | None


class MinPowerOptions(_Shared, total=False):
    constellation: ArrayLike | None
    rate: ArrayLike | None
    mcs: ArrayLike | None


class ShortTermOptions(MinPowerOptions, _Budget, total=False):
    weights: ArrayLike | None
    fairness: float | None


class MaxRateOptions(_Shared, _Budget, total=False):
    pass


class LongTermOptions(MinPowerOptions, _Budget, total=False):
    peak_power: ArrayLike | None
    credit: ArrayLike | None
    memory: float | None
    fading: str
    mean_gain: ArrayLike | None
    seed: int | None
