"""Type aliases shared across the library."""

from collections.abc import Callable
from os import PathLike
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Rows: TypeAlias = NDArray[np.intp]
Shape: TypeAlias = tuple[int, ...]
Directory: TypeAlias = str | PathLike[str] | None
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""
