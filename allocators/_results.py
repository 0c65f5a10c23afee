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
        resolved: False if the budget or the peak lies beyond what the table resolves, or if its
            trace drifts. The probability, and what the gate spends, are then only a guide.

    Each is an array if it differs between codewords; `s_star` then has infinity for None.
    """

    s_star: Any
    w_star: Any
    outage_probability: Any
    standard_error: Any
    resolved: Any


@dataclass(slots=True, eq=False)
class Allocation:
    """Powers for one codeword or a batch, and the settings that gave them.

    Attributes:
        powers: For each channel use, shaped like the gains.
        mean_power: What each codeword spends, per channel use.
        mutual_information: Each codeword's I_B in bits, from the exact table.
        outage: Whether each codeword's I_B is below what it needs; None if no rate was given.
        constellation: A name, or nested lists of names.
        power: The budget P; None for min-power.
        threshold: The gate of a threshold table.
        required_information: With any field of a code, the I_B that each codeword needs.
        effective_snr: With those, the linear SNR of the flat channel that has the same I_B.
        bler: With a real code, the predicted block error rate; 1 if nothing is sent.
        mcs: The MCS that was used. For max-rate it and `rate` are results for each codeword.
        rate: With any field of a code, the bits per channel use that enter the encoder.
        credit: The budget saved after these codewords, shaped as it was given.
        block_information: With `weights` or `fairness`, each block's I_b, shaped like the gains.

    Results for a codeword are numbers for one vector, and arrays for a batch. The settings are
    arrays only if they differ between codewords. What was not asked for is None.
    """

    powers: Array
    mean_power: Any
    mutual_information: Any
    outage: Any
    scheme: str
    constellation: str | list[Any]
    blocks: int
    power: Any = None
    beta: Any = None
    kappa: Any = None
    alpha: Any = None
    threshold: Threshold | None = None
    required_information: Any = None
    effective_snr: Any = None
    bler: Any = None
    mcs: Any = None
    rate: Any = None
    credit: Any = None
    block_information: Array | None = None
