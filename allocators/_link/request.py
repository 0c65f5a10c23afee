"""A request in the library, ready to be solved for any gains of its shape."""

from collections.abc import Callable

import numpy as np

from allocators._allocation import batches, schemes
from allocators._allocation.kernel import BlockOutputs, Summary
from allocators._errors import ConvergenceError, InputError
from allocators._link import formats, kernel, refusals, workspace
from allocators._link.candidates import BOUNDLESS
from allocators._link.outputs import Formats, Outputs, Predictions, new_outputs
from allocators._link.plan import LinkPlan, missing_rate
from allocators._receivers import receiver
from allocators._request.request import Request, check_floors, is_alike_in_each_row
from allocators._status import StoppedError
from allocators._types import Array, Mask

_DEAREST = 1e250  # a power, or an SNR, that no gate pays for but a double still holds
_CLOSE = 1 - 1e-6  # of the rate; far more than the searches' windows
_NO_PREDICTIONS = Predictions(np.empty((0, 0)))


class LinkRequest(Request):
    """Its methods take gains as a C-ordered matrix, with one codeword a row.

    Attributes:
        mixed: Whether some codeword has blocks of several constellations.
        formats: Unless the plan is linked, what each codeword is sent with.
    """

    plan: LinkPlan

    def __init__(self, plan: LinkPlan, fields: dict[str, object], mask: Mask | None) -> None:
        super().__init__(plan, fields, mask)
        if len(plan.names) > 1:
            self._cover_unused_constellations()
        self.mixed = len(plan.names) > 1 and self._is_mixed()
        if "gap_db" in plan.given and not plan.has_rate and self["gap_db"].any():
            raise missing_rate(" for gap_db")
        if "floor_power" in plan.given:
            check_floors(self, plan.group_size)
        matrix = self.inputs.numbers[plan.formats_room].reshape(plan.formats_shape)
        self.formats = Formats(matrix)
        if matrix.size:
            scratch = np.empty(receiver.SCRATCH_SIZE)
            status, row = formats.note_all(plan.setup, self.inputs, self.formats, scratch)
            if status:
                raise refusals.of_a_format(plan, self, status, row)

    def solve(self, gains: Array, workers: int, as_if_flat: bool = False) -> Outputs:
        """With `as_if_flat`, carry what a flat channel requires, and predict nothing."""
        plan = self.plan
        if plan.linked and not as_if_flat:
            return self._through_the_link(plan.setup, gains, workers)
        blocks = BlockOutputs.empty(gains.size, "information" if plan.detailed else "power")
        summary = Summary.empty(len(gains), "effective_snr" if plan.reported else "information")
        split = batches.splitting(plan.task, plan.setup.stack, self.inputs, gains, blocks, summary)
        self.run(split, gains, workers)
        return Outputs(blocks, summary, self.formats, _NO_PREDICTIONS)

    def run(
        self,
        solve: Callable[[int, int], tuple[int, int]],
        gains: Array,
        workers: int,
        users: int = 1,
    ) -> None:
        """Run a kernel on ranges of codewords, or of cells of `users`, and explain any stop."""
        rows, blocks = gains.shape
        try:
            batches.run(solve, (rows // users, users * blocks), workers)
        except StoppedError as error:
            raise refusals.explained(self.plan, self, gains, error) from None

    def solve_for_a_gate(self, gains: Array, workers: int, as_if_flat: bool = False) -> Outputs:
        """Return min-power's answers. A cost that overflows is an outage, as no gate pays it."""
        try:
            return self.solve(gains, workers, as_if_flat)
        except ConvergenceError:
            with np.errstate(all="ignore"):
                caps = _DEAREST / np.fmax(gains / self["noise_power"], 1)
            caps = np.clip(caps, self["floor_power"], self["max_power"])
            return self.with_input("max_power", caps).solve(gains, workers, as_if_flat)

    def evaluate(self, gains: Array, powers: Array, workers: int) -> Outputs:
        """Return the receiver's predictions for these powers."""
        given = self.with_input("max_power", powers).with_input("power", np.full((1, 1), BOUNDLESS))
        setup, goal = self.plan.setup, int(formats.Goal.WITHIN_BUDGET)
        options = setup.options._replace(goal=goal, scheme=schemes.UNIFORM)
        return given._through_the_link(setup._replace(options=options), gains, workers)

    def settle_ties(self, gains: Array, information: Array) -> None:
        """Count a budget that pays min-power's cost as carrying an ideal code's rate.

        The two searches stop at different points of their windows, so at that very budget
        short-term can fall short by a rounding error.
        """
        plan, rate = self.plan, self.formats.required
        if len(information) == 1 and not rate.item() > information.item() > rate.item() * _CLOSE:
            return
        (rows,) = ((information < rate) & (information > rate * _CLOSE)).nonzero()
        if not len(rows):
            return
        task, least = plan.task._replace(to_rate=True), Summary.empty(len(gains), "information")
        blocks = BlockOutputs.empty(gains.size, "power")
        split = batches.splitting(task, plan.setup.stack, self.inputs, gains, blocks, least)
        status, row = split(rows[0], rows[-1] + 1)
        if status:
            raise refusals.explained(plan, self, gains, StoppedError(status, row))
        budget = self["power"].take(rows, mode="clip") * (1 + (gains.shape[1] + 1) * 2.0**-51)
        rate = rate.take(rows, mode="clip")
        paid = (least.information[rows] >= rate) & (least.mean_power[rows] <= budget)
        information[rows[paid]] = rate[paid]

    def _through_the_link(self, setup: formats.Setup, gains: Array, workers: int) -> Outputs:
        flat, outputs = gains.ravel(), new_outputs(gains, self.plan.detailed)

        def answer(start: int, stop: int) -> tuple[int, int]:
            space = workspace.allocate(gains.shape[1])
            return kernel.answer(setup, self.inputs, flat, outputs, space, start, stop)

        self.run(answer, gains, workers)
        return outputs

    def _cover_unused_constellations(self) -> None:
        """Give unused blocks the constellation of a used one, which all else reads first."""
        indices, used = np.broadcast_arrays(self["constellation"], self["resources"] > 0)
        if self["constellation"].shape[1] > 1 and not used.all():
            first = np.take_along_axis(indices, used.argmax(axis=1, keepdims=True), axis=1)
            self._replace("constellation", np.where(used, indices, first))

    def _is_mixed(self) -> bool:
        plan, constellations = self.plan, self.plan.code.constellations
        first = np.array(list(map(constellations.index, constellations)), float)
        if is_alike_in_each_row(first.take(self["constellation"].astype(np.intp))):
            return False
        if plan.scheme.parameters:
            raise InputError(
                f"constellation differs between blocks, which {plan.choice.name} cannot use: its "
                "ceiling and shape belong to one constellation. Use scheme optimal."
            )
        if plan.is_real or self["gap_db"].any():
            raise InputError(
                "A real code and gap_db refer to a flat channel with one constellation, but a "
                "codeword here mixes several. Give it one constellation, or leave those fields out."
            )
        return True
