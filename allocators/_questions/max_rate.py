"""Link adaptation: each codeword's MCS, with its powers."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._link.problem import Problem
from allocators._questions.asking import Answer, ask, with_keywords
from allocators._questions.report import Report
from allocators._request.fields import Question
from allocators._request.keywords import MaxRateOptions
from allocators._results import Allocation
from allocators._types import Directory

_QUESTION = Question.MAX_RATE


@with_keywords
def max_rate(
    gamma: ArrayLike,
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
    return ask(_QUESTION, method, gamma, options, workers, tables)


def method(problem: Problem) -> Answer:
    report = Report(problem)
    return lambda gains, workers: report.of(problem.solve(gains, workers), gains)
