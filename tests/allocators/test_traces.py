"""A trace's errors and its verdict on drift, against the spread of many simulated traces."""

import math

import numpy as np
import pytest

import allocators
from allocators._long_term.summaries import summary
from allocators._long_term.trace_curves import TraceCurves
from benchmarks.credit_loss import rayleigh
from tests.support import ROOT

CHANNELS = ROOT.parent / "shared" / "channels"
NO_PEAK = np.array(math.inf)


def capture(name):
    if not CHANNELS.is_dir():
        pytest.skip("the measured channels are not beside the repository")
    return np.loadtxt(CHANNELS / f"intel5300_{name}_snr.csv", delimiter=",")


def simulated(count, rows, correlation=0.0):
    """Gaussian inputs on one block at R = 1 cost 1 / gain."""
    gains = rayleigh(np.random.default_rng(rows), correlation, (rows, count))
    return [TraceCurves.of(1 / column) for column in gains.T]


@pytest.mark.parametrize("correlation", [0, 0.95])
def test_errors_match_the_spread_between_traces(correlation):
    traces = simulated(200, 4000, correlation)
    for reading, power in ((TraceCurves.short_term, 3.0), (TraceCurves.long_term, 1.5)):
        outage, error, _ = np.transpose([reading(trace, np.array(power)) for trace in traces])
        assert error.mean() == pytest.approx(outage.std(), rel=0.2)


def test_the_order_of_equal_costs_is_not_taken_for_correlation():
    costs = np.random.default_rng(0).choice([0.5, 4.0], 4000)
    gate = TraceCurves.of(costs).thresholds(np.array(1.25), NO_PEAK)
    assert gate.resolved
    assert gate.standard_error < 1.3 * math.sqrt(0.25 * 0.75 / 4000)


@pytest.mark.parametrize(("rows", "correlation"), [(64, 0), (300, 0), (3000, 0), (5000, 0.9)])
def test_stationary_traces_do_not_drift(rows, correlation):
    assert {trace.drifts for trace in simulated(150, rows, correlation)} == {False}


@pytest.mark.parametrize(
    "gain",
    [
        np.repeat([1, 0.5], 1500),
        np.geomspace(1, 2, 3000),
        np.repeat([1, 0.1, 1], [1500, 500, 1000]),
        np.where((np.arange(3000) > 2400) & (np.arange(3000) % 4 == 0), 0.0, 1.0),
    ],
    ids=["step", "ramp", "blockage", "lost rows"],
)
def test_a_drifting_trace_resolves_nothing(gain, tables):
    trace = np.random.default_rng(0).exponential(size=(3000, 4))
    steady = allocators.calibrate(trace=trace, fading="lab", rate=1)
    assert steady.drifts is False
    assert allocators.long_term(trace[0], fading="lab", rate=1).threshold.resolved
    assert "no drift" in summary(steady)
    assert "credit" not in summary(steady)

    allocators.calibrate(trace=trace * gain[:, None], fading="lab", rate=1)
    table = allocators.threshold_table(blocks=4, fading="lab", rate=1)
    assert table.drifts is True
    assert not allocators.long_term(trace[0], fading="lab", rate=1).threshold.resolved
    assert not table.outage().short_term_resolved.any()
    assert not table.outage().long_term_resolved.any()
    assert "credit=0" in summary(table)


def test_the_summary_says_how_far_the_parts_move(tables):
    trace = np.repeat([[2.0], [0.25]], 50, axis=0)  # costs 0.5, then 4
    link = {"constellation": "gaussian", "rate": 1, "blocks": 1}
    text = " ".join(summary(allocators.calibrate(trace=trace, fading="step", **link)).split())
    assert "0.5 0 to 1 0.00 to 2.00 0 0 to 0 0.22 to 1.78 The trace drifts" in text


def test_a_burst_counts_for_less_than_its_rows():
    costs = 1 + np.random.default_rng(0).random(10_000)
    costs[5000:5030] = 2.5
    curves = TraceCurves.of(costs)
    outage, error, resolved = curves.short_term(np.array([1.5, 2.2]))
    assert error[1] == pytest.approx(outage[1])  # one event
    assert resolved.tolist() == [True, False]


def test_a_short_trace_and_a_law_have_no_verdict(tables):
    table = allocators.calibrate(trace=np.arange(1.0, 81).reshape(40, 2), fading="few", rate=1)
    assert table.drifts is None
    assert not table.outage().short_term_resolved.any()
    assert "too short" in summary(table)
    assert allocators.threshold_table(blocks=4, rate=1).drifts is None


@pytest.mark.parametrize("name", ["weak", "strong"])
def test_the_captures_drift_and_their_rows_are_correlated(name, tables):
    gains = capture(name)
    for part in (*np.split(gains, 2), gains):
        table = allocators.calibrate(trace=part, fading="wifi", rate=1)
        power = table.power_at(0.01)[1]
        assert table.drifts
        assert not allocators.long_term(part, fading="wifi", rate=1, power=power).threshold.resolved
    error = table.outage(table.power_at(0.1)[0]).short_term_standard_error[0]
    assert 8 < error / math.sqrt(0.1 * 0.9 / len(gains)) < 11
