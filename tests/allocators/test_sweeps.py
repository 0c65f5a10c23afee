"""Fields by codeword that add axes, and powers that were chosen elsewhere."""

import numpy as np
import pytest

import allocators
from allocators import InputError, evaluate, long_term, max_rate, min_power, short_term
from tests.support import GAINS

BATCH = np.random.default_rng(0).exponential(size=(3, 4))


@pytest.mark.parametrize(
    ("call", "options"),
    [(short_term, {"rate": 1}), (long_term, {"rate": 1}), (max_rate, {"resources": 144})],
)
@pytest.mark.parametrize("axis", [0, 1])
def test_a_sweep_equals_its_points(call, options, axis):
    gains, levels = BATCH if axis else BATCH.T, np.arange(5.0)
    options = options | {"axis": axis, "noise_power": np.expand_dims([1, 2, 0.5], axis)}
    swept = call(gains, power_db=levels[:, None], **options)
    assert swept.powers.shape == (5, *gains.shape)
    for point, level in enumerate(levels):
        alone = call(gains, power_db=level, **options)
        np.testing.assert_array_equal(swept.powers[point], alone.powers)
        np.testing.assert_array_equal(swept.outage[point], alone.outage)


def test_two_sweeps_and_their_evaluation():
    link = {"mcs": np.arange(29), "gap_db": [[0], [3]], "symbols": 12, "resources": 1440}
    swept = min_power([1.0], **link)
    assert swept.mean_power[1] == pytest.approx(swept.mean_power[0] * 10**0.3)
    assert (evaluate([1.0], powers=swept.powers, **link).bler == 0.1).all()
    budgets = short_term(GAINS, power=[1, 2, 3])
    judged = evaluate(GAINS, powers=budgets.powers)
    assert judged.mutual_information == pytest.approx(budgets.mutual_information)


@pytest.mark.parametrize(
    ("gains", "options", "message"),
    [
        (GAINS, {"power": [1, 2, 3, 4]}, r"meant for the blocks.*\(4, 1\)"),
        (GAINS, {"power": [1, 2], "rate": [1, 1.1, 1.2]}, "do not broadcast together"),
        (BATCH, {"power": np.ones((3, 4))}, "meant for the blocks"),
    ],
)
def test_what_is_no_sweep(gains, options, message):
    with pytest.raises(InputError, match=message):
        short_term(gains, **options)


def test_evaluate_against_the_curves():
    powers, resources = np.array([2, 0, 0.5, 7]), np.array([1, 2, 0, 3])
    names = ["qpsk", "bpsk", "16qam", "gaussian"]
    found = evaluate(GAINS, powers=powers, resources=resources, constellation=names, noise_power=2)
    curves = map(allocators.constellation, names)
    bits = [c.mutual_information(snr) for c, snr in zip(curves, powers * GAINS / 2, strict=True)]
    assert found.block_information == pytest.approx(np.where(resources, bits, 0))
    assert found.mutual_information == pytest.approx(bits @ resources / 6)
    assert (found.mean_power, found.outage) == (pytest.approx(23 / 6), None)
    assert evaluate([3.0, 3.0], rate=1.9).effective_snr == pytest.approx(3)
    with pytest.raises(TypeError, match="scheme"):
        evaluate(GAINS, scheme="uniform")
