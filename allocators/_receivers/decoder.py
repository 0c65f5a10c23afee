"""The real decoder of each codeword in a request: what it needs, and how often it fails."""

import numpy as np

from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._receivers import ldpc, needs
from allocators._receivers.choices import Sent
from allocators._request.request import Request, by_row
from allocators._types import Array, Values


class Decoder:
    """NR LDPC for each row. A code that was not measured is refused.

    Attributes:
        information: The I_B at which each codeword meets its target, before any gap.
        gap: The linear factor by which the receiver is worse than this; None if it is not.
    """

    def __init__(self, request: Request, sent: Sent) -> None:
        self._sent, uses = sent, request.values["uses"]
        self._target = request.values.get("target_bler", needs.DEFAULT_TARGET)
        codes, self._which = needs.codes_by_row(sent, uses, self._target)
        if not codes.covered.all():
            unknown = ~codes.covered[self._which] & (uses > 0)
            if unknown.any():
                raise self._refusal(request, int(unknown.argmax()), one_of_many=unknown.size > 1)
        self._curves = codes.curves
        information = codes.information.take(self._which)
        self.information: Values = information if information.ndim else float(information)
        self.gap: Values = None

    def bler(self, information: Array, effective_snr: Array, needed: Values) -> Array:
        """Return each codeword's block error rate. `needed` is 0 where nothing is due."""
        sent = information > 0
        bler: Array = np.full(len(sent), self._target)
        if not sent.all():
            np.copyto(bler, needed > 0, where=~sent)
        # Min-power's answers lie on the target, and need no look at the curves.
        apart = information - needed
        elsewhere = (np.abs(apart, out=apart) > 1e-9) & sent
        if not elsewhere.any():
            return bler
        if self.gap is not None:
            shifted = self._sent.selection.each(_at_snr, effective_snr / self.gap)["bits"]
            information = np.where(self.gap == 1, information, shifted)
        curves = ldpc.Waterfall._make(field.take(self._which) for field in self._curves)
        np.copyto(bler, curves.bler(information), where=elsewhere)
        return bler

    def _refusal(self, request: Request, row: int, *, one_of_many: bool) -> InputError:
        sent, layout = self._sent, request.layout
        code = (sent.bits, sent.rate, request.values["uses"], self._target)
        bits, rate, uses, target = (float(by_row(value, row)) for value in code)
        message = "This code" if sent.mcs is None else f"MCS {by_row(sent.mcs, row)}"
        message += " cannot be judged" + f" for codeword {layout.codeword(row)}" * one_of_many
        message += f": {ldpc.why_not_covered(bits, rate / bits, uses, target).removesuffix('.')}."
        if len(layout.shape) > 2:
            message += f" A codeword here has {layout.blocks} blocks; if it has more, set axis."
        return InputError(message)


def _at_snr(constellation: Constellation, snr: Array) -> dict[str, Array]:
    return {"bits": constellation._information(snr)}
