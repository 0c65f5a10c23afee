"""Type aliases shared across the library."""

from collections.abc import Callable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Rows: TypeAlias = NDArray[np.intp]
Directory: TypeAlias = str | PathLike[str] | None
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""
Values: TypeAlias = Any
"""One number for all, a vector with an entry a row, or a matrix by row and block."""
