"""The least power at which each codeword meets its target."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._questions.asking import ask, with_keywords
from allocators._questions.reply import Responder
from allocators._request.fields import MinPowerOptions, Question
from allocators._results import Allocation
from allocators._types import Directory


@with_keywords
def min_power(
    gamma: ArrayLike | None = None,
    *,
    workers: int = 1,
    tables: Directory = None,
    **options: Unpack[MinPowerOptions],
) -> Allocation:
    """Find the least power at which each codeword carries its rate.

    `optimal` minimises sum_b n_b p_b subject to I_B >= R, where I_B is the mean of the blocks'
    I_X weighted by n_b. A codeword that cannot carry the rate gets zeros and is an outage.

    A bare `rate` is the limit of ideal codes, and leaves a real decoder no margin. For one, give
    `mcs` with `symbols` or `resources`, or add `gap_db`.

    Args:
        information: `approximate` makes `truncated` and `refined` meet R + delta R on the
            closed form of I_X, and not R on the exact curve.

    The other arguments are those of `short_term`.

    >>> min_power([1.0, 0.25], rate=1.0, constellation="gaussian").powers.round(6)
    array([3., 0.])
    """
    return ask(Question.MIN_POWER, Responder, gamma, options, workers, tables)
