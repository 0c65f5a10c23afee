"""Long-term control: min-power behind one of two gates."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._link.problem import Problem
from allocators._questions.asking import Answer, ask, with_keywords
from allocators._questions.credit_gate import CreditGate
from allocators._questions.table_gate import TableGate
from allocators._request.fields import Question
from allocators._request.keywords import LongTermOptions
from allocators._results import Allocation
from allocators._types import Directory

_QUESTION = Question.LONG_TERM


@with_keywords
def long_term(
    gamma: ArrayLike,
    *,
    workers: int = 1,
    tables: Directory = None,
    **options: Unpack[LongTermOptions],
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
    return ask(_QUESTION, method, gamma, options, workers, tables)


def method(problem: Problem) -> Answer:
    gate = CreditGate if "credit" in problem.link.structure.given else TableGate
    return gate(problem).answer
