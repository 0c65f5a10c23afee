"""Foresee whether a request is quick to answer, from its expanded size and its kind."""

import numpy as np

from allocators._effort import Size, long_step
from allocators._link.link import Link
from allocators._receivers.verdict import MOST_JUDGED
from allocators._request.request import Request

# In microseconds, for the slowest schemes and with the reply as text. `make load` checks the sum.
_QUICK = 5000
_A_GAIN, _A_CODEWORD = 0.25, 2.0
_A_JUDGED_BLOCK, _A_JUDGED_CODEWORD, _A_CODE_BLOCK = 0.6, 20.0, 20.0
_MOST_BITS, _SHORTEST_CODE_BLOCK = 10, 3824  # of a channel use; and in bits, if there are several
_LONGEST_CODE_BLOCK = 8424


class Pace:
    """Calls `long_step` for those requests of one structure that are not quick."""

    __slots__ = ("_is_judged", "_is_ordered", "_spare", "size")

    def __init__(self, link: Link) -> None:
        rows, blocks, structure = link.layout.rows, link.layout.blocks, link.structure
        gains = rows * blocks
        self.size = Size(gains, rows, blocks, structure.packing.size, link.reported or link.judged)
        self._is_judged = link.judged and rows > 0
        self._is_ordered = link.is_real and "symbols" in structure.given
        a_codeword = _A_JUDGED_CODEWORD if link.judged else _A_CODEWORD
        self._spare = _QUICK - _A_GAIN * gains - a_codeword * rows

    def check_shapes(self) -> None:
        if self._spare < 0:
            long_step()

    def check_numbers(self, request: Request) -> None:
        """A receiver spends its time on the blocks that are used, and on each code block."""
        if not self._is_judged:
            return
        gains, rows = self.size.gains, self.size.codewords
        resources = request["resources"]
        time = _A_JUDGED_BLOCK * gains * np.count_nonzero(resources != 0) / resources.size
        if self._is_ordered:
            uses, tbs = request["uses"], request["tbs"]
            count = max(
                uses.sum() / uses.size * _MOST_BITS / _LONGEST_CODE_BLOCK,
                tbs.sum() / tbs.size / _SHORTEST_CODE_BLOCK,
            )
            time += _A_CODE_BLOCK * rows * min(count, MOST_JUDGED)
        if time > self._spare:
            long_step()
