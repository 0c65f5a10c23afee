"""Thresholds for many budgets at once."""

import numpy as np
import pytest

import allocators


@pytest.fixture(scope="module", params=["law", "trace", "tied trace"])
def curves(request, tmp_path_factory):
    if request.param == "law":
        return allocators.threshold_table(blocks=4, rate=1.0)._curves
    trace = np.random.default_rng(0).exponential(size=(500, 2))
    trace = trace.round() if request.param == "tied trace" else trace
    tables = tmp_path_factory.mktemp("tables")
    return allocators.calibrate(trace=trace, fading="lab", rate=1, tables=tables)._curves


def test_an_entry_has_the_same_bits_alone_as_in_an_array(curves):
    rng = np.random.default_rng(1)
    budget = np.concatenate([[0, 1e-300, 1e-9, 1e300], curves.budgets()[::9], rng.random(99) * 5])
    peak = rng.choice([1e-9, 1.0, 3.0, 1e9, np.inf], len(budget))
    alone = [curves.thresholds(np.array(b), np.array(p)) for b, p in zip(budget, peak, strict=True)]
    np.testing.assert_array_equal(np.transpose(alone), curves.thresholds(budget, peak))


@pytest.mark.parametrize("peak", [1.0, np.inf])
def test_a_budget_of_zero_sends_nothing(curves, peak):
    assert curves.thresholds(np.array(0.0), np.array(peak)) == (0, 1, 1, 0, True)


def test_budgets_and_peaks_broadcast(curves):
    for peak in ([[1.0], [2.0]], [[np.inf], [np.inf]]):
        found = curves.thresholds(np.array([0.1, 1.0, 100.0]), np.array(peak))
        assert {values.shape for values in found} == {(2, 3)}
