"""What a table's curves give for an array of budgets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators._types import Array


class Outages(NamedTuple):
    """An outage probability for each budget, its standard error, and whether it can be trusted."""

    probability: Array
    standard_error: Array
    resolved: NDArray[np.bool_]


class Thresholds(NamedTuple):
    """The fields of `Threshold` for each budget. An open gate has an infinite `s_star`."""

    s_star: Array
    w_star: Array
    outage_probability: Array
    standard_error: Array
    resolved: NDArray[np.bool_]
