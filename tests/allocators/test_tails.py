"""Where a fading law's table ends, and when its gate is resolved."""

import numpy as np
import pytest
from scipy import fft, optimize

import allocators

_STEPS = 512


def uniform_qpsk_outage(blocks, rate, power):
    """Pr(I_B < R) in Rayleigh fading, by convolving one block's law, tilted towards the tail."""
    snr = np.geomspace(1e-4, 30, 4000)
    bits = np.arange(_STEPS + 1) * 2 / _STEPS
    information = allocators.constellation("qpsk").mutual_information(snr)
    edges = np.interp(bits[1:] - 1 / _STEPS, information, snr)
    law = -np.diff([1, *np.exp(-edges / power), 0])
    tilt = optimize.brentq(lambda t: (law * np.exp(-t * bits)) @ (bits - rate), -50, 50)
    tilted, size = law * np.exp(-tilt * bits), fft.next_fast_len(blocks * _STEPS + 1, real=True)
    sums = fft.irfft(fft.rfft(tilted / tilted.sum(), size) ** blocks, size)
    share = np.clip(blocks * rate * _STEPS / 2 - np.arange(size) + 0.5, 0, 1)
    lost = np.flatnonzero(share)
    return (sums * share)[lost] @ np.exp(tilt * lost * 2 / _STEPS + blocks * np.log(tilted.sum()))


@pytest.mark.parametrize(
    ("blocks", "rate", "samples", "seed"), [(273, 1.8, 1 << 15, 2), (32, 1.5, 1 << 14, 0)]
)
def test_a_table_ends_before_its_errors_become_too_small(blocks, rate, samples, seed, tables):
    table = allocators.calibrate(
        blocks=blocks, rate=rate, scheme="uniform", samples=samples, seed=seed
    )
    assert table.least_outage < 1e-3
    levels = np.geomspace(0.1, table.least_outage * 1.001, 12)
    curve = table.outage([table.power_at(level)[0] for level in levels])
    truth = [uniform_qpsk_outage(blocks, rate, power) for power in curve.power]
    assert (abs(curve.short_term - truth) < 3.5 * curve.short_term_standard_error).all()


def test_an_uncertain_zero_outage_power_is_not_resolved(tables):
    link = {"rate": 1.7, "fading": "nakagami:1.1"}
    table = allocators.calibrate(blocks=4, samples=4096, **link)
    zero, error = table.zero_outage_power, table.zero_outage_power_error
    assert error > 0.005 * zero
    for power, resolved in ((zero, False), (zero + error, False), (zero + 5 * error, True)):
        gate = allocators.long_term(np.ones(4), power=power, **link).threshold
        assert (gate.s_star, gate.resolved) == (None, resolved)
        assert table.outage(power).long_term_resolved[0] == resolved


def test_a_peak_resolves_an_uncertain_gate_only_if_it_leaves_room(tables):
    table = allocators.calibrate(blocks=64, rate=1, samples=4096)
    power = table.power_at(0.9)[1]
    free = allocators.long_term(np.ones(64), rate=1, power=power).threshold
    assert not free.resolved
    for share, resolved in ((0.99999, False), (0.95, True)):
        peak = share * free.s_star
        gate = allocators.long_term(np.ones(64), rate=1, power=power, peak_power=peak).threshold
        assert (gate.s_star, gate.resolved) == (peak, resolved)
