"""From the kernel's solution to the result, in the caller's shapes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from allocators._kernels.kernel import EFFECTIVE_SNR, INFORMATION, MEAN_POWER
from allocators._receivers.requirement import Requirement
from allocators._request.layout import Layout
from allocators._results import Allocation
from allocators._splits.solver import Solution
from allocators._types import Array, Values

_ECHOED = ("power", "beta", "kappa", "alpha")  # in the order of `Allocation`


class Report:
    __slots__ = ("_layout", "_needs", "_settings")

    def __init__(
        self, layout: Layout, needs: Requirement, scheme: str, values: Mapping[str, Values]
    ) -> None:
        self._layout, self._needs = layout, needs
        self._settings: list[Any] = [scheme, needs.sent.names, layout.blocks]
        for name in _ECHOED:
            value = values.get(name)
            varies = type(value) is np.ndarray
            self._settings.append(layout.where_varying(value) if varies else value)

    def of(self, solution: Solution, **more: Any) -> Allocation:
        """Return the result, with `more` for what a gate adds."""
        layout, needed, summary = self._layout, self._needs.information, solution.summary
        if layout.codewords:
            mean_power = summary[MEAN_POWER].reshape(layout.codewords)
            information = summary[INFORMATION].reshape(layout.codewords)
            if type(needed) is np.ndarray:
                needed = needed.reshape(layout.codewords)
        else:
            mean_power, information = summary.item(MEAN_POWER), summary.item(INFORMATION)
        if solution.block_information is not None:
            more["block_information"] = layout.like_gains(solution.block_information)
        if self._needs.reported:
            more |= self._about_the_code(summary[INFORMATION], summary[EFFECTIVE_SNR])
        powers = layout.like_gains(solution.powers)
        outage = None if needed is None else information < needed
        return Allocation(powers, mean_power, information, outage, *self._settings, **more)

    def _about_the_code(self, information: Array, effective_snr: Array) -> dict[str, Any]:
        layout, needs = self._layout, self._needs
        results = {"required_information": needs.information, "effective_snr": effective_snr}
        if needs.decoder:
            results["bler"] = needs.decoder.bler(information, effective_snr, needs.information)
        settings = {"mcs": needs.sent.mcs, "rate": needs.sent.rate}
        found = {k: layout.like_codewords(v) for k, v in results.items() if v is not None}
        return found | {k: layout.where_varying(v) for k, v in settings.items()}
