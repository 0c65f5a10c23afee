"""Link adaptation: each codeword's MCS, with its powers."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._questions.asking import ask, with_keywords
from allocators._questions.reply import Responder
from allocators._request.fields import MaxRateOptions, Question
from allocators._results import Allocation
from allocators._types import Directory


@with_keywords
def max_rate(
    gamma: ArrayLike | None = None,
    *,
    workers: int = 1,
    tables: Directory = None,
    **options: Unpack[MaxRateOptions],
) -> Allocation:
    """Choose each codeword's MCS and powers: the highest rate that meets `target_bler`.

    The result is what `short_term` gives for that MCS. Only an MCS whose `bler_resolved` is true
    is chosen. If there is none, the result is that of the slowest, and an outage.

    Args:
        max_mcs: For a codeword: the highest index to choose.

    The other arguments are those of `short_term`.

    >>> max_rate([[1.2, 0.4, 2.1, 0.05], [0.01] * 4], power=10, resources=120).outage
    array([False,  True])
    """
    return ask(Question.MAX_RATE, Responder, gamma, options, workers, tables)
