"""The gains of a slot's subcarriers, from the tapped delay lines of 3GPP TR 38.901, 7.7.2."""

import functools
from pathlib import Path

import numpy as np

from allocators._types import Array
from decoding.codes import SUBCARRIERS, Grant

_SPACING_HZ = 30e3


@functools.cache
def _taps(profile: str) -> tuple[Array, Array]:
    """Return the delays, in delay spreads, and the powers, which sum to 1."""
    taps = np.genfromtxt(Path(__file__).with_name("tdl.csv"), delimiter=",", names=True, dtype=None)
    taps = taps[taps["profile"] == profile]
    powers = 10 ** (taps["power_db"] / 10)
    return taps["delay"], powers / powers.sum()


def tdl_gains(
    grant: Grant, profile: str, spread_ns: float, slots: int, rng: np.random.Generator
) -> Array:
    """Return each slot's gains by subcarrier, with the layers running fastest.

    The layers are the eigenmodes of as many uncorrelated antennas at each end, strongest first.
    """
    (delays, powers), layers = _taps(profile), grant.layers
    taps = rng.normal(size=(slots, layers * layers, len(delays), 2)) @ [1, 1j] * np.sqrt(powers / 2)
    frequencies = _SPACING_HZ * np.arange(SUBCARRIERS * grant.resource_blocks)
    h = taps @ np.exp(-2j * np.pi * np.outer(delays * spread_ns * 1e-9, frequencies))
    if layers == 1:
        return np.asarray(np.abs(h[:, 0]) ** 2)
    h = h.transpose(0, 2, 1).reshape(slots, -1, layers, layers)
    modes = np.linalg.eigvalsh(h @ h.conj().swapaxes(-1, -2))[..., ::-1]
    return np.asarray(np.maximum(modes, 0).reshape(slots, -1) / layers)
