"""A cell's whole slot: who gets which blocks, at which MCS and power."""

import functools
from typing import Unpack

from numpy.typing import ArrayLike

from allocators._questions.asking import ask, with_keywords
from allocators._questions.reply import Responder, setting
from allocators._request.fields import Question, ScheduleOptions
from allocators._results import Allocation
from allocators._scheduling.scheduler import Scheduler
from allocators._types import Array, Directory

_scheduler_of = functools.lru_cache(maxsize=16)(Scheduler)  # each keeps a few MiB


@with_keywords
def schedule(
    gamma: ArrayLike | None = None,
    *,
    workers: int = 1,
    tables: Directory = None,
    **options: Unpack[ScheduleOptions],
) -> Allocation:
    """Give each group of blocks to at most one user, and each user an MCS and its powers.

    Within one budget for the cell, it seeks the largest

        sum_u weights_u min(bits_u, backlog_u) (1 - bler_u),

    with every BLER resolved and at most `target_bler`. A BLER below a tenth of that counts as the
    tenth, and among equal answers it takes the least power. The search is local, and usually ends
    within 1 % of the best.

    The result is max-rate's for each user, with the `resources` that it was given. A user who is
    not served has none, and no outage.

    Args:
        gamma: Each user's gain on each block, as U x B. Leading axes are separate cells, and a
            vector is one user. A cell has at most 128 users and 275 groups.
        resources: For a user and block: the channel uses that it would have there; 0 bars it.
        group_size: So many neighbouring blocks go to one user, at one power.
        power: For a cell: the nominal power of a channel use. The budget is that times the band's
            channel uses, where a block counts the most that any user has on it.
        total_power: For a cell: the budget. Without `power` it also sets the nominal power.
        weights: For a user: how much its bits count; 1 if left out. With 0 it is left out.
        backlog: For a user: the bits that are waiting; no limit if left out.
        power_range: free (if left out), or nr for what every base station supports around the
            nominal power: -6 to +3 dB for QPSK, -3 to +3 dB for 16-QAM, and 0 dB above.
        contiguous: Whether each user gets one run of neighbouring groups.
        max_users: For a cell: the most users to serve.
        scheme: The split within a user's blocks. With uniform, each user has one power.

    The other arguments are those of `max_rate`, with a user as the codeword.

    >>> schedule([[9.0, 8.0, 0.1], [0.2, 0.3, 4.0]], symbols=12, resources=144).resources
    array([[144., 144.,   0.],
           [  0.,   0., 144.]])
    """
    return ask(Question.SCHEDULE, Schedule, gamma, options, workers, tables)


class Schedule(Responder):
    def answer(self, gains: Array, workers: int) -> Allocation:
        request, layout = self.request, self.request.layout
        outputs, resources, nominal = _scheduler_of(request.plan).solve(request, gains, workers)
        result = self.reply(outputs)
        result.resources = layout.like_gains(resources)
        if layout.rows:
            result.power = setting(layout, nominal)
        return result
