"""The gains of a slot's subcarriers, from the tapped delay lines of 3GPP TR 38.901, 7.7.2."""

import functools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from allocators._types import Array
from decoding.codes import SUBCARRIERS, Grant

_SPACING_HZ = 30e3


@functools.cache
def _taps(profile: str) -> tuple[Array, Array]:
    """Return the delays, in delay spreads, and the powers, which sum to 1."""
    taps = np.genfromtxt(
        Path(__file__).with_name("tdl.csv"), delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    taps = taps[taps["profile"] == profile]
    powers = 10 ** (taps["power_db"] / 10)
    return taps["delay"], powers / powers.sum()


def tdl(
    subcarriers: int,
    profile: str,
    spread_ns: float,
    paths: tuple[int, ...],
    rng: np.random.Generator,
) -> NDArray[np.complex128]:
    """Return independent channels of the shape `paths`, each with its h by subcarrier."""
    powers = _taps(profile)[1]
    taps = rng.normal(size=(*paths, len(powers), 2)) @ [1, 1j] * np.sqrt(powers / 2)
    return np.asarray(taps @ _phases(subcarriers, profile, spread_ns))


def covariance(subcarriers: int, profile: str, spread_ns: float) -> NDArray[np.complex128]:
    phases = _phases(subcarriers, profile, spread_ns)
    return np.asarray((phases.T * _taps(profile)[1]) @ phases.conj())


def _phases(subcarriers: int, profile: str, spread_ns: float) -> NDArray[np.complex128]:
    delays, frequencies = _taps(profile)[0] * spread_ns * 1e-9, _SPACING_HZ * np.arange(subcarriers)
    return np.exp(-2j * np.pi * np.outer(delays, frequencies))


def tdl_gains(
    grant: Grant, profile: str, spread_ns: float, slots: int, rng: np.random.Generator
) -> Array:
    """Return each slot's gains by subcarrier, with the layers running fastest.

    The layers are the eigenmodes of as many uncorrelated antennas at each end, strongest first.
    """
    layers = grant.layers
    h = tdl(SUBCARRIERS * grant.resource_blocks, profile, spread_ns, (slots, layers * layers), rng)
    if layers == 1:
        return np.asarray(np.abs(h[:, 0]) ** 2)
    h = h.transpose(0, 2, 1).reshape(slots, -1, layers, layers)
    modes = np.linalg.eigvalsh(h @ h.conj().swapaxes(-1, -2))[..., ::-1]
    return np.asarray(np.maximum(modes, 0).reshape(slots, -1) / layers)


def checksum(gains: Array) -> float:
    """Return a number that any change of the gains or their order moves, but rounding does not."""
    return round(float(np.sqrt(gains).ravel() @ np.cos(np.arange(gains.size) ** 1.5 + 1)), 6)
