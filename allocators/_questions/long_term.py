"""Long-term control: min-power behind one of two gates."""

from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from allocators._errors import InputError
from allocators._link.request import LinkRequest
from allocators._long_term import credit
from allocators._questions.asking import ask, with_keywords
from allocators._questions.reply import Responder
from allocators._questions.table_gate import TableGate
from allocators._request.fields import LongTermOptions, Question
from allocators._results import Allocation, Numbers
from allocators._types import Array, Directory

_MEMORY = 32.0


@with_keywords
def long_term(
    gamma: ArrayLike | None = None,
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
    return ask(Question.LONG_TERM, gate_for, gamma, options, workers, tables)


def gate_for(request: LinkRequest) -> Responder:
    return CreditGate(request) if "credit" in request.plan.given else TableGate(request)


class CreditGate(Responder):
    """Sends a codeword if the budget saved so far pays for it. The caller holds the only state."""

    def __init__(self, request: LinkRequest) -> None:
        if of_a_table := request.plan.given.intersection(("fading", "mean_gain", "seed")):
            raise InputError(
                f"{min(of_a_table)} is for a threshold table, and with credit none is used. Leave "
                "one of the two out."
            )
        super().__init__(request)
        self._memory = request.plan.number("memory", _MEMORY)

    def answer(self, gains: Array, workers: int) -> Allocation:
        request, outputs = self.request, self.request.solve_for_a_gate(gains, workers)
        saved = np.array(request.fields["credit"], float, order="C")
        credit.gate(
            request.inputs, outputs, saved.reshape(-1), request.credit_links(), self._memory
        )
        result = self.reply(outputs)
        result.credit = cast(Numbers, saved if saved.ndim else saved.item())
        return result
