"""The keywords of each question, for the library and the client. Tests hold them to the table."""

from collections.abc import Sequence
from typing import TypedDict

from numpy.typing import ArrayLike


class _Channel(TypedDict, total=False):
    axis: int | Sequence[int] | None
    blocks: int | None
    resources: ArrayLike | None
    symbols: ArrayLike | None
    noise_power: ArrayLike | None
    noise_power_db: ArrayLike | None


class _Receiver(TypedDict, total=False):
    mcs_table: ArrayLike | None
    code: str | None
    target_bler: ArrayLike | None
    gap_db: ArrayLike | None


class _Transmission(TypedDict, total=False):
    constellation: ArrayLike | None
    rate: ArrayLike | None
    mcs: ArrayLike | None
    tbs: ArrayLike | None


class _Split(TypedDict, total=False):
    max_power: ArrayLike | None
    floor_power: ArrayLike | None
    group_size: int | None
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


class EvaluateOptions(_Transmission, _Receiver, _Channel, total=False):
    powers: ArrayLike | None


class MinPowerOptions(_Transmission, _Receiver, _Channel, _Split, total=False):
    pass


class ShortTermOptions(_Budget, MinPowerOptions, total=False):
    weights: ArrayLike | None
    fairness: float | None


class MaxRateOptions(_Budget, _Receiver, _Channel, _Split, total=False):
    max_mcs: ArrayLike | None


class LongTermOptions(_Budget, MinPowerOptions, total=False):
    peak_power: ArrayLike | None
    credit: ArrayLike | None
    memory: float | None
    fading: str
    mean_gain: ArrayLike | None
    seed: int | None
