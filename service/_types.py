"""Type aliases shared across the service."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = NDArray[np.number]  # real or complex, in whatever type they were saved
Fields: TypeAlias = dict[str, object]  # a request as it was read; the library checks the values
Directory: TypeAlias = Path | None
Progress: TypeAlias = Callable[[int, int], None]  # takes the steps done and the steps in all
