"""From a request's plan to the scheduler's kernel, with the memory that it needs."""

import math

import numpy as np

from allocators import _jit as jit
from allocators._effort import long_step, new_meter
from allocators._link import workspace
from allocators._link.outputs import Formats, Outputs, new_outputs
from allocators._link.plan import LinkPlan
from allocators._link.request import LinkRequest
from allocators._request import checks
from allocators._request.packing import Packing
from allocators._scheduling import cell, exact, grants, kernel, runs, sums
from allocators._scheduling.assignment import FINALISTS
from allocators._scheduling.cell import Rules, Space
from allocators._status import Status
from allocators._types import Array

# The least and the most power in dB, by the bits of a symbol (TS 36.104, table 6.3.1.1-1).
_RANGES = {
    "free": {math.inf: (-math.inf, math.inf)},
    "nr": {2: (-6.0, 3.0), 4: (-3.0, 3.0), math.inf: (0.0, 0.0)},
}
_MOST_KEPT_BYTES = 1 << 22  # of the sums; a larger cell takes far longer than its memory does
_UP_TO_THE_SCHEME = Formats.names.index("beta")


class Scheduler:
    """Schedules the cells of every request of one plan. Threads may share it."""

    def __init__(self, plan: LinkPlan) -> None:
        long_step()
        name = plan.settings.get("power_range", "free")
        limits = _RANGES[checks.choice("power_range", name, {name: name for name in _RANGES})]
        constellations = plan.code.constellations
        decibels = [
            next(pair for most, pair in limits.items() if each.bits <= most + 1e-6)
            for each in constellations
        ]
        lowest, highest = np.ascontiguousarray(10 ** (np.array(decibels).T / 10))
        self.rules = Rules(
            users=plan.layout.users,
            groups=-(-plan.layout.blocks // plan.group_size),
            contiguous=bool(plan.number("contiguous", 0)),
            has_total="total_power" in plan.given,
            has_nominal=not plan.given.isdisjoint(("power", "power_db")),
            lowest=lowest,
            highest=highest,
            information=sums.information_on_the_grid(constellations),
            most_mcss=int(np.bincount(plan.code.receiver.entries["table"].astype(int)).max()),
        )
        self._blocks, self._idle = plan.layout.blocks, list[Space]()

    def solve(
        self, request: LinkRequest, gains: Array, workers: int
    ) -> tuple[Outputs, Array, Array]:
        """Return the link's outputs for each user, its resources, and its cell's nominal power."""
        plan, rules, rows = request.plan, self.rules, len(gains)
        outputs = new_outputs(gains, detailed=False)
        evaluated = outputs._replace(formats=Formats(outputs.formats.matrix[:_UP_TO_THE_SCHEME]))
        flat, resources, nominal = gains.ravel(), np.empty(gains.size), np.empty(rows)
        flat.flags.writeable = False  # numba converts no field of a tuple
        batch = cell.Batch(request.inputs, flat, outputs, evaluated, resources, nominal)

        def solve(start: int, stop: int) -> tuple[int, int]:
            try:
                space = self._idle.pop()
            except IndexError:
                space = self._allocate()
            space = space._replace(link=space.link._replace(meter=new_meter()))
            status, row = kernel.schedule_cells(plan.setup, rules, batch, space, start, stop)
            if space.sums.nbytes <= _MOST_KEPT_BYTES:
                self._idle.append(space)
            return status, row // rules.users if status == Status.PAUSED else row

        if rows:
            request.run(solve, gains, workers, rules.users)
        return outputs, resources, nominal

    def _allocate(self) -> Space:
        long_step()  # fresh memory takes milliseconds to touch
        rules, packing = self.rules, Packing()
        users, groups = rules.users + 1, rules.groups
        listed = users * (1 + grants.AIMS * rules.most_mcss)
        packing.reserve(len(exact.Blocks.names) * self._blocks)
        stride = sums.entries_for(len(rules.lowest))
        return Space(
            users=jit.zeros(cell.User, users),
            owners=np.empty(groups, np.intp),
            sums=np.empty(users * (groups + sums.SPARE_GROUPS) * stride),
            requirements=grants.hash_table(rules.most_mcss),
            grants=jit.zeros(cell.Grant, listed),
            shortlist=np.empty(listed, np.intp),
            steps=jit.zeros(cell.Step, users),
            paths=jit.zeros(cell.Path, runs.paths_for(users, groups)),
            finalists=jit.zeros(cell.Finalist, FINALISTS + 1),
            finalists_owners=np.empty((FINALISTS + 1) * groups, np.intp),
            best_grants=jit.zeros(cell.Grant, users),
            own=packing.new_inputs(),
            link=workspace.allocate(self._blocks),
        )
