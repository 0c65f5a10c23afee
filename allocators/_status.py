"""How a kernel ends. `_link/refusals.py` turns a status into an error that names the remedy."""

from enum import auto

from allocators import _jit as jit
from allocators._errors import ConvergenceError


class Status(jit.Enum):
    SOLVED = auto()
    PAUSED = auto()  # before this row; see `_effort.py`
    BAD_GAIN = auto()
    UNSOLVED = auto()
    NO_SUCH_MCS = auto()
    RATE_BEYOND_CONSTELLATION = auto()
    RATE_BEYOND_SCHEME = auto()
    GAP_NEGATIVE = auto()
    GAP_SATURATES = auto()
    TARGET_NOT_MEASURED = auto()


class StoppedError(ConvergenceError):
    """A kernel stopped at a row, with a status other than `SOLVED`."""

    def __init__(self, status: int, row: int) -> None:
        super().__init__(status, row)
        self.status, self.row = status, row

    def __str__(self) -> str:
        return unsolved(f"[{self.row}]")


def unsolved(subscript: str) -> str:
    return (
        f"No power could be certified for gamma{subscript}: the answer, or an SNR on the way to "
        "it, is outside the range of double precision. Check the units of gamma, power, "
        "noise_power and rate."
    )
