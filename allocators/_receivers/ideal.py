"""The ideal code, which decodes exactly when the information reaches the rate."""

from allocators._kernels.parts import inlined
from allocators._receivers.waterfall import Transmission, Waterfall
from allocators._types import Array


@inlined
def ideal_waterfall(sent: Transmission, knots: Array) -> Waterfall:
    return Waterfall(knots[:0], knots[:0], sent.rate, 0.0, 0.0, True, 1.0, 0.0, 0.0)
