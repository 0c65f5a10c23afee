"""The decoder model of release 0.2, which names the threshold tables that it stored for an MCS."""

import math
from statistics import NormalDist

from allocators._receivers.nr.ldpc import ANCHOR_DEVIATIONS, fitted_waterfall
from allocators._receivers.nr.surfaces import read_model
from allocators._receivers.nr.transport_block import segment_unrounded

_FILE = "codes/nr-ldpc-0.2.json"


def former_information(bits: float, rate: float, uses: float, target_bler: float) -> float:
    """Return that release's `required_information`, before any gap, for a code that it took.

    `bits` are those of a symbol, and `rate` is in bits a channel use.
    """
    code_blocks = segment_unrounded(rate / bits, bits * uses)
    anchor, width, bend = fitted_waterfall(read_model(_FILE), bits, code_blocks, uses)
    each = -math.expm1(math.log1p(-target_bler) / code_blocks.count)
    beyond = -NormalDist().inv_cdf(min(max(each, 1e-300), 1 - 1e-16)) - ANCHOR_DEVIATIONS
    amplitude = anchor + width * math.expm1(bend * beyond) / bend
    return float(max(-bits * math.expm1(-amplitude * amplitude), rate))
