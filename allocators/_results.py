"""What the allocation calls return."""

from dataclasses import dataclass
from typing import Any

from allocators._types import Array


@dataclass(frozen=True, slots=True)
class Threshold:
    """The long-term gate: a codeword is sent if its min-power cost s is below `s_star`.

    Attributes:
        s_star: The gate, as a mean power; None when the budget pays for every codeword.
        w_star: The probability of sending a codeword whose cost equals `s_star`.
        outage_probability: How often this gate leaves a codeword unsent.
        standard_error: That of `outage_probability`.
        resolved: False if the budget or the peak lies beyond what the table resolves. The gate
            still keeps to the budget, but the probability is only a guide.
    """

    s_star: float | None
    w_star: float
    outage_probability: float
    standard_error: float
    resolved: bool


@dataclass(slots=True, eq=False)
class Allocation:
    """Powers for one codeword or a batch, and the settings that gave them.

    Attributes:
        powers: Shaped like the gains.
        mean_power: What each codeword spends, per block.
        mutual_information: Each codeword's I_B in bits, from the exact table.
        outage: Whether I_B < R for each codeword; None if no rate was given.
        power: The budget P; None for min-power.
        threshold: The gate; None except for long-term.

    Per-codeword attributes are scalars for one vector, and arrays for a batch.
    """

    powers: Array
    mean_power: Any
    mutual_information: Any
    outage: Any
    scheme: str
    constellation: str | list[str]
    blocks: int
    power: float | None = None
    beta: float | None = None
    kappa: float | None = None
    alpha: float | None = None
    threshold: Threshold | None = None
