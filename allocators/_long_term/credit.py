"""The credit gate, compiled: each decision needs the one before, so NumPy cannot vectorise it."""

from allocators import _jit as jit
from allocators._link.outputs import Outputs, silence
from allocators._request.checks import LARGEST
from allocators._request.fields import Input
from allocators._request.packing import Inputs, of_row
from allocators._types import Array, Rows


@jit.kernel("the credit gate")
def gate(inputs: Inputs, outputs: Outputs, credit: Array, links: Rows, memory: float) -> None:
    """Update each link's `credit`, and silence the codewords that it does not pay for."""
    for row in range(outputs.summary.size):
        link, length = links[min(row, len(links) - 1)], of_row(inputs, Input.USES, row)
        budget, cost = of_row(inputs, Input.POWER, row), outputs.summary.mean_power[row]
        # Held to the range of the field, so that any credit that comes out is allowed back in.
        saved, price = min(credit[link] + budget * length, LARGEST), cost * length
        # Either test implies price <= saved, whatever the rounding.
        paid = (cost <= budget and price <= LARGEST) or price * memory <= saved
        if paid and cost <= of_row(inputs, Input.PEAK_POWER, row):
            credit[link] = saved - price
        else:
            credit[link] = saved
            silence(outputs, row)
