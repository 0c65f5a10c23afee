"""Judge powers that were chosen elsewhere."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._link.problem import Problem
from allocators._questions.asking import Answer, ask, with_keywords
from allocators._questions.report import Report
from allocators._request.fields import Question
from allocators._request.keywords import EvaluateOptions
from allocators._results import Allocation
from allocators._types import Array, Directory

_QUESTION = Question.EVALUATE


@with_keywords
def evaluate(
    gamma: ArrayLike,
    *,
    workers: int = 1,
    tables: Directory = None,
    **options: Unpack[EvaluateOptions],
) -> Allocation:
    """Return the information, effective SNR and error rate of given powers. It chooses nothing.

    Args:
        powers: For a block: its power; 1 if left out, so that the gains can be SINRs.

    The other arguments are those of `short_term` for the channel and for what is sent.

    >>> evaluate([1.0, 3.0], powers=[3.0, 1.0], constellation="gaussian").mutual_information
    2.0
    """
    return ask(_QUESTION, method, gamma, options, workers, tables)


def method(problem: Problem) -> Answer:
    report = Report(problem)

    def answer(gains: Array, workers: int) -> Allocation:
        result = report.of(problem.solve(gains, workers), gains)
        result.power = result.mean_power
        return result

    return answer
