"""The three questions: short-term, min-power and long-term allocation."""

import functools
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from allocators import _checks, _schemes
from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._request import gains as _gains
from allocators._results import Allocation, Threshold
from allocators._solver import Solver
from allocators._thresholds import gate, store
from allocators._types import Array, Directory


def short_term(
    gamma: ArrayLike,
    *,
    scheme: str = "optimal",
    constellation: str | Sequence[str] = "qpsk",
    power: float | None = None,
    total_power: float | None = None,
    noise_power: ArrayLike = 1.0,
    rate: float | None = None,
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    max_power: ArrayLike | None = None,
    blocks: int | None = None,
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Split each codeword's power budget over its blocks.

    `optimal` maximises sum_b I_X(p_b gamma_b / noise) subject to sum_b p_b <= B P and
    0 <= p_b <= max_power. All quantities are linear.

    Args:
        gamma: Power gains |h|^2, or complex h: a vector, or a matrix with one codeword a row.
        scheme: optimal, truncated, refined, waterfilling or uniform.
        constellation: A name, or for `optimal` one name for each block.
        power: P, the mean power per block; 1 if neither it nor `total_power` is given.
        total_power: B P, instead of `power`.
        noise_power: In the unit of `power`: one number, or one for each block.
        rate: R in bits per channel use, for the outage verdict.
        beta: The SNR ceiling of `truncated` and `refined`.
        kappa: With `alpha`, the shape of `refined`.
        alpha: See `kappa`.
        rho0: The SNR whose tangent shapes `refined`, instead of `kappa` and `alpha`.
        information: Only `exact`, as no rate is searched for; see `min_power`.
        max_power: A cap on each block's power: one number, or one for each block.
        blocks: B. Checked if given, and required for an N x 1 matrix.
        workers: Threads that share a batch.
        tables: The directory that is laid over the shipped tables.

    >>> short_term([1.2, 0.4, 2.1, 0.05]).powers.round(3)
    array([1.643, 0.99 , 1.367, 0.   ])
    """
    gains = _gains.power_gains(gamma)
    count, batch = _gains.layout(gains.shape, blocks)
    solver = _solver(
        catalog.select(constellation, tables), count, False, noise_power, max_power,
        scheme, rate, beta, kappa, alpha, rho0, information,
    )  # fmt: skip
    budget = _budget(power, total_power, count)
    powers, summary = solver.solve(gains, budget, _checks.worker_count(workers))
    return _allocation(solver, powers, summary, batch, budget)


def min_power(
    gamma: ArrayLike,
    *,
    rate: float,
    scheme: str = "optimal",
    constellation: str | Sequence[str] = "qpsk",
    noise_power: ArrayLike = 1.0,
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    max_power: ArrayLike | None = None,
    blocks: int | None = None,
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Find the least power at which each codeword carries `rate`.

    `optimal` minimises sum_b p_b subject to sum_b I_X(p_b gamma_b / noise) >= B R and
    0 <= p_b <= max_power. A codeword that cannot carry the rate gets zeros and is an outage.

    Args:
        information: `approximate` makes `truncated` and `refined` meet R + delta R on the
            closed form of I_X, and not R on the exact curve.

    The other arguments are those of `short_term`.

    >>> min_power([1.0, 0.25], rate=1.0, constellation="gaussian").powers.round(6)
    array([3., 0.])
    """
    gains = _gains.power_gains(gamma)
    count, batch = _gains.layout(gains.shape, blocks)
    solver = _solver(
        catalog.select(constellation, tables), count, True, noise_power, max_power,
        scheme, _checks.required_rate(rate), beta, kappa, alpha, rho0, information,
    )  # fmt: skip
    powers, summary = solver.solve(gains, workers=_checks.worker_count(workers))
    return _allocation(solver, powers, summary, batch)


def long_term(
    gamma: ArrayLike,
    *,
    rate: float,
    scheme: str = "optimal",
    constellation: str = "qpsk",
    power: float | None = None,
    total_power: float | None = None,
    noise_power: ArrayLike = 1.0,
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    fading: str = "rayleigh",
    mean_gain: float | None = None,
    seed: int | None = None,
    peak_power: float | None = None,
    max_power: None = None,
    blocks: int | None = None,
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Send each codeword at its least power, or stay silent, so as to average `power`.

    With `optimal` this minimises Pr(I_B < R) subject to E[mean power] <= P (Theorem 1). The
    gate comes from a table that `calibrate` made for the same settings.

    Args:
        beta: If left out, that of the tuned table.
        fading: rayleigh, nakagami:M, rician:K, or the name of a calibrated trace.
        mean_gain: E[gamma] under a fading law; 1 if left out.
        seed: Makes the draw against w* repeatable.
        peak_power: A cap on one codeword's mean power.
        max_power: Refused, since a mask would invalidate the table.

    The other arguments are those of `short_term` and `min_power`.

    >>> long_term([[1.2, 0.4, 2.1, 0.05], [0.1, 0.2, 0.1, 0.05]], rate=1.0).outage
    array([False,  True])
    """
    if max_power is not None:
        raise InputError(
            "max_power cannot be used long-term: a mask changes every codeword's cost, so the "
            "threshold table would no longer hold. Use peak_power, or min-power with the mask."
        )
    gains = _gains.power_gains(gamma)
    count, batch = _gains.layout(gains.shape, blocks)
    constellations = catalog.select(constellation, tables)
    if len(constellations) > 1:
        raise InputError(
            "constellation is a list, but threshold tables are for one. Give one name."
        )
    options = (scheme, _checks.required_rate(rate), beta, kappa, alpha, rho0, information)
    solver = _solver(constellations, count, True, noise_power, None, *options)
    table = store.find(solver.scheme, count, fading, tuned=beta is None, tables=tables)
    if table.beta != solver.scheme.beta:
        options = (scheme, rate, table.beta, kappa, alpha, rho0, information)
        solver = _solver(constellations, count, True, noise_power, None, *options)
    budget = _budget(power, total_power, count)
    powers, summary = solver.solve(gains, workers=_checks.worker_count(workers))
    threshold = gate.apply(
        table, powers, summary, budget=budget, noise=solver.noise,
        mean_gain=mean_gain, peak_power=peak_power, seed=seed,
    )  # fmt: skip
    return _allocation(solver, powers, summary, batch, budget, threshold)


def _new_solver(
    constellations: tuple[Constellation, ...],
    blocks: int,
    is_rate: bool,
    noise_power: object,
    max_power: object,
    *options: Any,
) -> Solver:
    scheme = _schemes.resolve(constellations, *options)
    if scheme.approximate and not is_rate:
        raise InputError("information=approximate means nothing for short-term. Leave it out.")
    return Solver(scheme, blocks, is_rate=is_rate, noise_power=noise_power, max_power=max_power)


# Checking the options takes longer than solving one codeword. Typed, so that True is not 1.
_cached_solver = functools.lru_cache(maxsize=128, typed=True)(_new_solver)


def _solver(*arguments: Any) -> Solver:
    if len(arguments[0]) == 1 and tuple not in map(type, arguments[3:]):
        try:
            return _cached_solver(*arguments)
        except TypeError:  # a list or an array cannot be a key
            pass
    return _new_solver(*arguments)


def _budget(power: object, total_power: object, blocks: int) -> float:
    if total_power is None:
        return 1.0 if power is None else _checks.positive("power", power)
    if power is not None:
        raise InputError("power and total_power are two forms of one budget. Give one.")
    return _checks.positive("total_power", total_power) / blocks


def _allocation(
    solver: Solver,
    powers: Array,
    summary: Array,
    batch: bool,
    power: float | None = None,
    threshold: Threshold | None = None,
) -> Allocation:
    scheme, names = solver.scheme, solver.constellation
    mean_power, information = summary.T if batch else summary.tolist()[0]
    return Allocation(
        powers,
        mean_power,
        information,
        None if scheme.rate is None else information < scheme.rate,
        scheme.name,
        names if isinstance(names, str) else list(names),
        powers.size // len(summary),
        power,
        scheme.beta,
        scheme.kappa,
        scheme.alpha,
        threshold,
    )
