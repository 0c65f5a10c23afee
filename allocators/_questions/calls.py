"""The public calls: signatures whose keywords are the fields of `_request/fields.py`."""

# mypy: disable-error-code="empty-body"

from collections.abc import Sequence

from numpy.typing import ArrayLike

from allocators._questions.asking import asks
from allocators._request.fields import Question
from allocators._results import Allocation
from allocators._types import Directory


@asks(Question.SHORT_TERM)
def short_term(
    gamma: ArrayLike,
    *,
    power: ArrayLike | None = None,
    power_db: ArrayLike | None = None,
    total_power: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    fairness: float | None = None,
    rate: ArrayLike | None = None,
    constellation: ArrayLike | None = None,
    mcs: ArrayLike | None = None,
    mcs_table: ArrayLike | None = None,
    code: str | None = None,
    target_bler: ArrayLike | None = None,
    gap_db: ArrayLike | None = None,
    axis: int | Sequence[int] | None = None,
    blocks: int | None = None,
    resources: ArrayLike | None = None,
    noise_power: ArrayLike | None = None,
    noise_power_db: ArrayLike | None = None,
    max_power: ArrayLike | None = None,
    floor_power: ArrayLike | None = None,
    scheme: str = "optimal",
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Split each codeword's power budget over its blocks.

    Block b has n_b channel uses, and carries I_b = I_X(p_b gamma_b / noise) on each. `optimal`

        maximises   sum_b w_b g(n_b I_b),  with g(x) = x^(1-f) / (1-f), or ln x at f = 1,
        subject to  sum_b n_b p_b <= P sum_b n_b  and  floor_power <= p_b <= max_power.

    By default that is the codeword's information. Quantities are linear unless named `_db`.

    Options for a block broadcast against the gains, except that a flat list is always one entry
    for each block. Options for a codeword broadcast against the axes that `axis` leaves. Any of
    them may be a number, nested lists, a NumPy array or a PyTorch CPU tensor.

    Args:
        gamma: Power gains |h|^2, or complex h, in any shape. A masked entry has no resources.
        power: For a codeword: P, the mean power a channel use; 1 if no form of it is given.
        power_db: P in dB, instead of `power`.
        total_power: P sum_b n_b, instead of `power`.
        weights: For a block: w_b; 1 if left out.
        fairness: f, from 0 (the sum rate, if left out) through 1 (proportional) to 100.
        rate: For a codeword: R in bits per channel use, for the outage verdict.
        constellation: For a block: a name; qpsk if left out.
        mcs: For a codeword: an NR MCS index, instead of `constellation` and `rate`.
        mcs_table: For a codeword: 1 (if left out) to 4, from TS 38.214.
        code: ideal, or nr-ldpc, which needs `resources`. With `mcs` it is nr-ldpc if left out.
        target_bler: For a codeword: the block error rate that nr-ldpc must meet; 0.1 if left out.
        gap_db: For a codeword: the dB that the receiver needs beyond its code on a flat channel.
        axis: The axis or axes along which one codeword lies; the last if left out.
        blocks: B. Checked if given. It settles whether an N x 1 matrix is one codeword or N.
        resources: For a block: n_b; 1 if left out. With 0 it is no part of the codeword.
        noise_power: For a block: the noise, in the unit of `power`; 1 if left out.
        noise_power_db: The noise in dB, instead of `noise_power`.
        max_power: For a block: a cap on its power.
        floor_power: For a block: the least power that it gets, if it has resources.
        scheme: optimal, truncated, refined, waterfilling or uniform.
        beta: The SNR ceiling of `truncated` and `refined`.
        kappa: With `alpha`, the shape of `refined`.
        alpha: See `kappa`.
        rho0: The SNR whose tangent shapes `refined`, instead of `kappa` and `alpha`.
        information: Only `exact`, as no rate is searched for; see `min_power`.
        workers: Threads that share a batch.
        tables: The directory that is laid over the shipped tables.

    >>> short_term([1.2, 0.4, 2.1, 0.05]).powers.round(3)
    array([1.643, 0.99 , 1.367, 0.   ])
    """


@asks(Question.MIN_POWER)
def min_power(
    gamma: ArrayLike,
    *,
    rate: ArrayLike | None = None,
    constellation: ArrayLike | None = None,
    mcs: ArrayLike | None = None,
    mcs_table: ArrayLike | None = None,
    code: str | None = None,
    target_bler: ArrayLike | None = None,
    gap_db: ArrayLike | None = None,
    axis: int | Sequence[int] | None = None,
    blocks: int | None = None,
    resources: ArrayLike | None = None,
    noise_power: ArrayLike | None = None,
    noise_power_db: ArrayLike | None = None,
    max_power: ArrayLike | None = None,
    floor_power: ArrayLike | None = None,
    scheme: str = "optimal",
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Find the least power at which each codeword carries its rate.

    `optimal` minimises sum_b n_b p_b subject to I_B >= R, where I_B is the mean of the blocks'
    I_X weighted by n_b. A codeword that cannot carry the rate gets zeros and is an outage.

    A bare `rate` is the limit of ideal codes, and leaves a real decoder no margin. For one, give
    `mcs` with `resources`, or add `gap_db`.

    Args:
        information: `approximate` makes `truncated` and `refined` meet R + delta R on the
            closed form of I_X, and not R on the exact curve.

    The other arguments are those of `short_term`.

    >>> min_power([1.0, 0.25], rate=1.0, constellation="gaussian").powers.round(6)
    array([3., 0.])
    """


@asks(Question.LONG_TERM)
def long_term(
    gamma: ArrayLike,
    *,
    rate: ArrayLike | None = None,
    power: ArrayLike | None = None,
    power_db: ArrayLike | None = None,
    total_power: ArrayLike | None = None,
    peak_power: ArrayLike | None = None,
    credit: ArrayLike | None = None,
    memory: float | None = None,
    fading: str | None = None,
    mean_gain: ArrayLike | None = None,
    seed: int | None = None,
    constellation: ArrayLike | None = None,
    mcs: ArrayLike | None = None,
    mcs_table: ArrayLike | None = None,
    code: str | None = None,
    target_bler: ArrayLike | None = None,
    gap_db: ArrayLike | None = None,
    axis: int | Sequence[int] | None = None,
    blocks: int | None = None,
    resources: ArrayLike | None = None,
    noise_power: ArrayLike | None = None,
    noise_power_db: ArrayLike | None = None,
    max_power: ArrayLike | None = None,
    floor_power: ArrayLike | None = None,
    scheme: str = "optimal",
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Send each codeword at its least power, or stay silent, so as to average `power`.

    With `credit`, a codeword of N channel uses and min-power cost s meets this gate:

        credit += P N;  send if s <= min(max(P, credit / (K N)), peak_power);  credit -= s N

    The credit never falls below zero, so no channel can make it overspend. Without `credit`, the
    gate is that of Theorem 1, from a table that `calibrate` made for the same settings. The
    average is then P only if the channel follows the law or the trace behind the table.

    Args:
        peak_power: For a codeword: a cap on its mean power.
        credit: The budget saved so far, in the unit of `total_power`: 0 at first, and then the
            last result's. Codewords that share an entry draw on it in row order.
        memory: K, at least 1; 32 if left out. Larger suits slower fading.
        fading: rayleigh (if left out), nakagami:M, rician:K, or the name of a calibrated trace.
        mean_gain: For a codeword: E[gamma] under a fading law; 1 if left out.
        seed: Makes the draw against w* repeatable.
        beta: If left out, that of the tuned table.

    The other arguments are those of `short_term` and `min_power`. A table needs the blocks of a
    codeword to be alike in all but their gains.

    >>> long_term([[1.2, 0.4, 2.1, 0.05], [0.1, 0.2, 0.1, 0.05]], rate=1.0).outage
    array([False,  True])
    """


@asks(Question.MAX_RATE)
def max_rate(
    gamma: ArrayLike,
    *,
    power: ArrayLike | None = None,
    power_db: ArrayLike | None = None,
    total_power: ArrayLike | None = None,
    mcs_table: ArrayLike | None = None,
    code: str | None = None,
    target_bler: ArrayLike | None = None,
    gap_db: ArrayLike | None = None,
    axis: int | Sequence[int] | None = None,
    blocks: int | None = None,
    resources: ArrayLike | None = None,
    noise_power: ArrayLike | None = None,
    noise_power_db: ArrayLike | None = None,
    max_power: ArrayLike | None = None,
    floor_power: ArrayLike | None = None,
    scheme: str = "optimal",
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    workers: int = 1,
    tables: Directory = None,
) -> Allocation:
    """Choose each codeword's MCS and powers: the highest rate that meets `target_bler`.

    The result is what `short_term` gives for that MCS. If no MCS meets the target within the
    budget, it is that of MCS 0, and an outage. The arguments are those of `short_term`.

    >>> max_rate([[1.2, 0.4, 2.1, 0.05], [0.01] * 4], power=10, resources=120).outage
    array([False,  True])
    """
