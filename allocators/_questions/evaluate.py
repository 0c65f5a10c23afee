"""Predict the outcome of powers that were chosen elsewhere."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._questions.asking import ask, with_keywords
from allocators._questions.reply import Responder
from allocators._request.fields import EvaluateOptions, Question
from allocators._results import Allocation
from allocators._types import Array, Directory


@with_keywords
def evaluate(
    gamma: ArrayLike | None = None,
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
    return ask(Question.EVALUATE, Evaluator, gamma, options, workers, tables)


class Evaluator(Responder):
    def answer(self, gains: Array, workers: int) -> Allocation:
        result = super().answer(gains, workers)
        result.scheme, result.power = "given", result.mean_power
        return result
