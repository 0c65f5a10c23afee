"""What `optimal` still saves on uniform power under a real transmitter's limits, by decoding.

Both schemes get the same knowledge and limits. Their min-power answers are shifted, as by an outer
loop, until a tenth of the slots are lost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import j0

import fadepower
from allocators._types import Array
from decoding.channels import covariance, tdl
from decoding.codes import SUBCARRIERS, Grant
from decoding.link import Link
from decoding.walk import shortfall_db

Channel = NDArray[np.complex128]

_GRANT, _PROFILE, _SLOTS = Grant(1, 27, 272, 12), ("C", 300), 400
_SUB_BAND = 16 * SUBCARRIERS
_AGE, _HZ_FOR_EACH_KM_H = 3e-3, 3.5e9 / 3e8 / 3.6
_PILOT_ENERGY = 4  # two DMRS symbols, each 3 dB above the data on every other subcarrier
_CQI_BITS = np.repeat([2, 4, 6], [6, 3, 6])
_CQI_RATES = np.array([78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948])


class Condition(NamedTuple):
    group: int = 2 * SUBCARRIERS
    antennas: int = 1
    estimated: bool = False  # whether the receiver has only the DMRS
    widest_db: float = 0  # around the mean power; 0 for no limit
    km_h: float = 0
    report: str = "exact"


_LIMITED = Condition(estimated=True, widest_db=3)
_CONDITIONS = {
    "A power for each subcarrier": Condition(group=1),
    "Precoding groups of 2 resource blocks": Condition(),
    "Precoding groups of 4": Condition(group=4 * SUBCARRIERS),
    "Groups of 2, estimated from DMRS": Condition(estimated=True),
    "That, within 3 dB of the mean": _LIMITED,
    "That, with gains 3 ms old at 3 km/h": _LIMITED._replace(km_h=3),
    "That, at 30 km/h": _LIMITED._replace(km_h=30),
    "Groups of 2, two receive antennas": Condition(antennas=2),
    "Groups of 2, four receive antennas": Condition(antennas=4),
    "Only the means of sub-bands of 16": Condition(report="means"),
    "Only their CQIs": Condition(report="cqi"),
}


def _min_power(gains: Array, scheme: str, condition: Condition) -> Array:
    def ask(low: Array | None = None, high: Array | None = None) -> Array:
        return fadepower.min_power(
            gains,
            mcs=_GRANT.mcs,
            symbols=_GRANT.symbols,
            scheme=scheme,
            group_size=condition.group,
            floor_power=low,
            max_power=high,
        ).powers

    powers, factor = ask(), 10 ** (condition.widest_db / 10)
    for _ in range(8 if condition.widest_db else 0):  # the range moves with the mean
        mean = powers.mean(axis=1, keepdims=True)
        powers = ask(mean / factor, mean * factor)
        powers = np.where(powers.any(axis=1, keepdims=True), powers, 1.3 * mean)  # out of reach
    return powers


def _reported(gains: Array, report: str) -> Array:
    bands = gains.reshape(len(gains), -1, _SUB_BAND)
    if report == "means":
        return np.asarray(bands.mean(axis=2).repeat(_SUB_BAND, axis=1))
    nominal = _min_power(gains, "uniform", Condition())[:, :1]  # at which this MCS is the choice
    sinr = fadepower.evaluate(bands * nominal[..., None], constellation="64qam-bicm").effective_snr
    steps = fadepower.min_power(
        np.ones((len(_CQI_BITS), 1)),
        blocks=1,
        code="nr-ldpc",
        constellation=[[f"{2**bits}qam"] for bits in _CQI_BITS],
        rate=_CQI_BITS * _CQI_RATES / 1024,
        resources=_SUB_BAND * _GRANT.symbols,
    ).mean_power
    cqi = np.searchsorted(steps, sinr, "right").clip(min=1)
    return np.asarray((steps[cqi - 1] / nominal).repeat(_SUB_BAND, axis=1))


def _estimated_snr(h: Channel, powers: Array, group: int) -> Array:
    """Return the SINRs after a Wiener estimate within each group, whose error counts as noise."""
    between = covariance(group, *_PROFILE)
    strengths, modes = np.linalg.eigh(between[::2, ::2])
    spread = between[:, ::2] @ modes
    power = powers.reshape(len(h), -1, group)[..., :1].clip(min=1e-12)
    noise, pilots = 1 / (_PILOT_ENERGY * power), h.reshape(len(h), -1, group)[..., ::2]
    drawn = np.random.default_rng(2).normal(size=(*pilots.shape, 2)) @ [1, 1j]
    trust = 1 / (strengths + noise)
    estimate = ((pilots + drawn * np.sqrt(noise / 2)) @ modes.conj() * trust) @ spread.T
    error = 1 - trust @ np.abs(spread.T) ** 2
    return np.asarray(power * np.abs(estimate) ** 2 / (1 + power * error)).reshape(powers.shape)


def _power_needed_db(condition: Condition, scheme: str) -> float:
    paths = (2, _SLOTS, condition.antennas)
    old, fresh = tdl(_GRANT.blocks, *_PROFILE, paths, np.random.default_rng(1))
    alike = j0(2 * np.pi * _HZ_FOR_EACH_KM_H * condition.km_h * _AGE)
    h = alike * old + np.sqrt(1 - alike**2) * fresh
    known = np.sum(alike**2 * np.abs(old) ** 2 + 1 - alike**2, axis=1)  # the expected gain
    if condition.report != "exact":
        known = _reported(known, condition.report)
    powers, link = _min_power(known, scheme, condition), Link(_GRANT.code, 1, _GRANT.symbols)
    for is_decoded in (False, False, True):  # the model finds the neighbourhood sooner
        snr = np.sum(np.abs(h) ** 2, axis=1) * powers
        if condition.estimated:
            snr = _estimated_snr(h[:, 0], powers, condition.group)
        shift = shortfall_db(_GRANT.code, link, snr, _SLOTS) if is_decoded else _by_the_model(snr)
        powers = powers * 10 ** (shift / 10)
    return float(np.mean(10 * np.log10(powers.mean(axis=1))))


def _by_the_model(snr: Array) -> float:
    def excess(shift_db: float) -> float:
        shifted = snr * 10 ** (shift_db / 10)
        bler = fadepower.evaluate(shifted, mcs=_GRANT.mcs, symbols=_GRANT.symbols).bler
        return float(bler.mean()) - 0.1

    return float(brentq(excess, -10, 20, xtol=0.02))


def _interleaved_losses() -> list[float]:
    """Return the losses on interleaved bundles of two resource blocks, for two orders of gains."""
    gains = np.abs(tdl(_GRANT.blocks, *_PROFILE, (_SLOTS,), np.random.default_rng(1))) ** 2
    virtual = np.arange(_GRANT.blocks).reshape(2, -1, 2 * SUBCARRIERS).swapaxes(0, 1).ravel()
    right = _min_power(gains[:, virtual], "optimal", Condition())
    wrong = _min_power(gains, "optimal", Condition())[:, virtual]
    link = Link(_GRANT.code, 1, _GRANT.symbols)
    return [float(link.lost(gains[:, virtual] * powers).mean()) for powers in (right, wrong)]


def main() -> None:
    print("| Condition | Saving, dB |\n|---|---|")
    for name, condition in _CONDITIONS.items():
        uniform, optimal = (_power_needed_db(condition, s) for s in ("uniform", "optimal"))
        print(f"| {name} | {uniform - optimal:.2f} |", flush=True)
    virtual, physical = _interleaved_losses()
    print(f"Interleaved: {virtual:.2f} lost in virtual order, and {physical:.2f} in physical order")


if __name__ == "__main__":
    main()
