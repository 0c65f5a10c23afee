"""A request with its numbers, ready for any gains of its shape."""

import copy
import functools
from dataclasses import dataclass

import numpy as np

from allocators._errors import ConvergenceError, InputError
from allocators._kernels.kernel import EFFECTIVE_SNR, INFORMATION, MEAN_POWER
from allocators._link import faults, kernel
from allocators._link.attempts import BOUNDLESS
from allocators._link.figures import FIGURES, SENT, SENT_NEED
from allocators._link.link import Link, missing_rate
from allocators._link.transmissions import WITHIN_BUDGET
from allocators._request.floors import check_floors
from allocators._request.request import Request, is_alike_in_each_row
from allocators._splits.parameters import UNIFORM
from allocators._splits.solver import NO_DETAILS, UnsolvedError, solver_for
from allocators._splits.threads import GAINS_A_SHARE, in_threads
from allocators._types import Array

_DEAREST = 1e250  # a power, or an SNR, that no gate pays for but a double still holds
_CLOSE = 1 - 1e-6  # of the rate; far more than the searches' windows


@dataclass(slots=True)
class Solution:
    powers: Array  # one codeword a row
    figures: Array  # one codeword a column; `figures.py` names its rows
    sent: Array  # the figures of what is sent, with one column if they are the same for all
    details: Array  # each block's information, if it is wanted


class Problem:
    """The checks and needs that follow from a request's numbers.

    Attributes:
        mixed: Whether some codeword has blocks of several constellations.
        sent: Unless the link is judged, the figures of what each codeword is sent with.
    """

    __slots__ = ("link", "mixed", "request", "sent")

    def __init__(self, link: Link, request: Request) -> None:
        self.link, self.request = link, request
        given = link.structure.given
        self.mixed = len(link.structure.names) > 1 and self._is_mixed()
        if "gap_db" in given and not link.has_rate and request["gap_db"].any():
            raise missing_rate(" for gap_db")
        if "floor_power" in given:
            check_floors(request, link.group_size)
        self.sent = request.packed[link.sent_room].reshape(link.sent_shape)
        if self.sent.size:
            knots = np.empty(kernel.KNOTS_SIZE)
            status = kernel.needs_kernel()(*link.arguments, request.packed, self.sent, knots)
            if status != kernel.DONE:
                raise faults.refusal(link, request, *status)

    def with_input(self, name: str, matrix: Array) -> "Problem":
        changed = copy.copy(self)
        changed.request = self.request.with_input(name, matrix)
        return changed

    def solve(self, gains: Array, workers: int, flat_needs: bool = False) -> Solution:
        """With `flat_needs`, aim at each codeword's need on a flat channel, and judge nothing."""
        link = self.link
        if link.judged and not flat_needs:
            return self._split_and_judge(link.arguments, gains, workers)
        figures = np.empty((EFFECTIVE_SNR + link.reported, len(gains)))
        details = np.empty(gains.shape) if link.detailed else NO_DETAILS
        try:
            powers = link.solver.solve(gains, self.request.packed, figures, details, workers)
        except UnsolvedError as error:
            raise faults.unsolved(self.request, gains, error.status) from None
        return Solution(powers, figures, self.sent, details)

    def evaluate(self, gains: Array, powers: Array, workers: int) -> Solution:
        """Let the receiver judge these powers."""
        given = self.with_input("max_power", powers).with_input("power", np.full((1, 1), BOUNDLESS))
        options = self.link.options._replace(goal=WITHIN_BUDGET, scheme=UNIFORM)
        return given._split_and_judge(self.link.arguments_for(options), gains, workers)

    def affordable(self, gains: Array) -> "Problem":
        """Return the problem in which a cost that overflows is an outage, as no gate pays it."""
        request = self.request
        with np.errstate(all="ignore"):
            caps = _DEAREST / np.fmax(gains / request["noise_power"], 1)
        caps = np.clip(caps, request["floor_power"], request["max_power"])
        return self.with_input("max_power", caps)

    def settle_ties(self, gains: Array, information: Array) -> None:
        """Count a budget that pays min-power's cost as carrying an ideal code's rate.

        The two searches stop at different points of their windows, so at that very budget
        short-term can fall short by a rounding error.
        """
        need, request = self.sent[SENT_NEED], self.request
        if len(information) == 1 and not need.item() > information.item() > need.item() * _CLOSE:
            return
        (rows,) = ((information < need) & (information > need * _CLOSE)).nonzero()
        if not len(rows):
            return
        solver = solver_for(self.link.key._replace(is_rate=True))
        try:
            least = solver.summary_between(gains, request.packed, rows[0], rows[-1] + 1)[:, rows]
        except UnsolvedError as error:
            raise faults.unsolved(request, gains, error.status) from None
        budget = request["power"].take(rows, mode="clip") * (1 + (gains.shape[1] + 1) * 2.0**-51)
        need = need.take(rows, mode="clip")
        paid = (least[INFORMATION] >= need) & (least[MEAN_POWER] <= budget)
        information[rows[paid]] = need[paid]

    def _split_and_judge(
        self, arguments: tuple[Array, ...], gains: Array, workers: int
    ) -> Solution:
        rows, blocks = shape = gains.shape
        powers, figures, size = (
            np.empty(shape),
            np.empty((FIGURES, rows)),
            kernel.scratch_size(blocks),
        )
        details = np.empty(shape) if self.link.detailed else NO_DETAILS
        arguments = *arguments, self.request.packed, gains, powers, figures, details
        if workers == 1 or gains.size < 2 * GAINS_A_SHARE:
            status = kernel.link_kernel()(*arguments, np.empty(size), 0, rows)
        else:
            solve = functools.partial(kernel.link_kernel(), *arguments)
            status = in_threads(solve, shape, size, workers, kernel.DONE)
        if status != kernel.DONE:
            raise faults.refusal(self.link, self.request, *status, gains)
        return Solution(powers, figures, figures[SENT:], details)

    def _is_mixed(self) -> bool:
        link, request = self.link, self.request
        first = np.array(list(map(link.key.constellations.index, link.key.constellations)), float)
        if is_alike_in_each_row(first.take(request["constellation"].astype(np.intp))):
            return False
        if link.parameters:
            raise InputError(
                f"constellation differs between blocks, which {link.choice.name} cannot use: its "
                "ceiling and shape belong to one constellation. Use scheme optimal."
            )
        if link.is_real or request["gap_db"].any():
            raise InputError(
                "A real code and gap_db refer to a flat channel with one constellation, but a "
                "codeword here mixes several. Give it one constellation, or leave those fields out."
            )
        return True


def for_a_gate(problem: Problem, gains: Array, workers: int, flat_needs: bool = False) -> Solution:
    """Return min-power's answers, with an outage where a cost overflows."""
    try:
        return problem.solve(gains, workers, flat_needs)
    except ConvergenceError:
        return problem.affordable(gains).solve(gains, workers, flat_needs)
