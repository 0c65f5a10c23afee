"""What the questions return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from allocators._types import Array

if TYPE_CHECKING:
    # A figure is a number for one vector of gains and an array for a batch. A type checker cannot
    # tell which, so it is told both.
    class Numbers(np.ndarray[tuple[int, ...], np.dtype[np.float64]], float): ...  # type: ignore[misc]

    class Counts(np.ndarray[tuple[int, ...], np.dtype[np.intp]], int): ...  # type: ignore[misc]

    class Flags(np.ndarray[tuple[int, ...], np.dtype[np.bool_]]): ...

    # What was not asked for is None. Callers know what they asked, so they need not test for it.
    UNASKED: "Figure"

    class Figure(Numbers, Counts, Flags): ...  # type: ignore[misc]
else:
    Numbers, Counts, Flags = float | np.ndarray, int | np.ndarray, bool | np.ndarray
    Figure, UNASKED = object, None

NameLists: TypeAlias = "str | list[NameLists]"


@dataclass(frozen=True, slots=True)
class Threshold:
    """The long-term gate: a codeword is sent if its min-power cost s is below `s_star`.

    Attributes:
        s_star: The gate, as a mean power; None when the budget pays for every codeword.
        w_star: The probability of sending a codeword whose cost equals `s_star`.
        outage_probability: How often this gate leaves a codeword unsent.
        standard_error: That of `outage_probability`.
        resolved: False if the budget or the peak lies beyond what the table resolves, or if its
            trace drifts. The probability, and what the gate spends, are then only a guide.

    Each is an array if it differs between codewords; `s_star` then has infinity for None.
    """

    s_star: Numbers
    w_star: Numbers
    outage_probability: Numbers
    standard_error: Numbers
    resolved: Flags


@dataclass(slots=True, eq=False)
class Allocation:
    """Powers for one codeword or a batch, and the settings that gave them.

    Attributes:
        powers: For each channel use, shaped like the gains.
        mean_power: What each codeword spends, per channel use.
        mutual_information: Each codeword's I_B in bits, from the exact table.
        outage: Whether each codeword's I_B is below what it needs; None if no rate was given.
        scheme: The scheme's name; `given` for `evaluate`.
        constellation: A name, or nested lists of names.
        power: The budget P, or a cell's nominal power; None for min-power.
        threshold: The gate of a threshold table.
        required_information: With any field of a code, the I_B that each codeword needs. With a
            real code it depends on how the information is spread over the blocks.
        effective_snr: With those, the linear SNR of the flat channel that has the same I_B or,
            with a real code, the same `bler`.
        bler: With a real code, the predicted block error rate; 1 if nothing is sent.
        mcs: The MCS that was used. For max-rate it and `rate` are results for each codeword.
        rate: With any field of a code, the nominal bits per channel use.
        credit: The budget saved after these codewords, shaped as it was given.
        block_information: With `weights`, `fairness` or `evaluate`, each block's I_b.
        tbs: With NR's transport block, its payload in bits.
        code_blocks: With that, the number of its code blocks.
        bler_resolved: With a real code, false where the prediction has not been
            validated on a decoder for such a code or channel.
        resources: For `schedule`, the channel uses that each user was given in each block.

    Results for a codeword are numbers for one vector, and arrays for a batch. The settings are
    arrays only if they differ between codewords. What was not asked for is None.
    """

    powers: Array
    mean_power: Numbers
    mutual_information: Numbers
    outage: Flags
    scheme: str
    constellation: NameLists
    blocks: int
    power: Numbers = UNASKED
    beta: Numbers = UNASKED
    kappa: Numbers = UNASKED
    alpha: Numbers = UNASKED
    threshold: Threshold | None = None
    required_information: Numbers = UNASKED
    effective_snr: Numbers = UNASKED
    bler: Numbers = UNASKED
    mcs: Counts = UNASKED
    rate: Numbers = UNASKED
    credit: Numbers = UNASKED
    block_information: Array = UNASKED
    tbs: Counts = UNASKED
    code_blocks: Counts = UNASKED
    bler_resolved: Flags = UNASKED
    resources: Array = UNASKED
