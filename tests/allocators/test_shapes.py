"""Gains of any shape, options that broadcast, resources, masks and tensors."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocators
from allocators import InputError, long_term, min_power, short_term
from tests.support import GAINS, SCHEMES, assert_powers

pytestmark = pytest.mark.filterwarnings("ignore:No codeword has resources")

CALLS = (short_term, min_power)
calls, schemes, seeds = st.sampled_from(CALLS), st.sampled_from(SCHEMES), st.integers(0, 2**32)
widths = st.integers(2, 9) | st.sampled_from([160, 171])
BATCH = np.random.default_rng(0).exponential(size=(4, 4))


def assert_alike(found, expected, tolerance=1e-9):
    assert found.mean_power == pytest.approx(expected.mean_power, rel=tolerance)
    assert found.mutual_information == pytest.approx(expected.mutual_information, rel=tolerance)
    np.testing.assert_array_equal(found.outage, expected.outage)


@settings(max_examples=100)
@given(calls, schemes, widths, seeds)
def test_a_batch_with_options_by_row_equals_its_rows(call, scheme, blocks, seed):
    rng = np.random.default_rng(seed)
    outer = (3, 4)
    gains = rng.exponential(size=(*outer, blocks)) * 10 ** rng.uniform(-2, 2, (*outer, 1))

    def some(values):
        """Vary along a random choice of axes."""
        return values[tuple(slice(rng.choice([1, None])) for _ in values.shape)]

    by_block = {
        "noise_power": some(rng.uniform(0.5, 2, gains.shape)),
        "max_power": some(rng.uniform(0, 40, gains.shape)),
        "resources": some(rng.integers(0, 4, gains.shape)),
        "constellation": some(rng.choice(["qpsk", "16qam", "8psk-bicm"], (*outer, 1))),
    }
    by_block = {name: value for name, value in by_block.items() if rng.random() < 0.6}
    by_codeword = {"rate": some(rng.uniform(0.1, 1.999, outer))}
    if call is short_term:
        by_codeword[rng.choice(["power", "power_db", "total_power"])] = some(
            rng.uniform(0, 9, outer)
        )
    batch = call(gains, scheme=scheme, **by_block, **by_codeword)
    for row in np.ndindex(outer):
        own = {k: np.broadcast_to(v, (*outer, v.shape[-1]))[row] for k, v in by_block.items()}
        own |= {k: np.broadcast_to(v, outer)[row] for k, v in by_codeword.items()}
        alone = call(gains[row], scheme=scheme, **own)
        np.testing.assert_array_equal(batch.powers[row], alone.powers)
        for field in ("mean_power", "mutual_information", "outage", "power", "beta", "kappa"):
            assert np.broadcast_to(getattr(batch, field), outer)[row] == getattr(alone, field)


@given(calls, schemes, st.sampled_from(["qpsk", "64qam", "gaussian"]), widths, seeds)
def test_resources_repeat_a_block_or_cut_it_out(call, scheme, name, blocks, seed):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(size=blocks) * (rng.random(blocks) > 0.15)
    resources, caps = rng.integers(0, 4, blocks), rng.uniform(0, 30, blocks)
    resources[0] = 2
    options = {"scheme": scheme, "constellation": name, "rate": rng.choice([0.5, 1, 1.3])}
    if call is short_term:
        options["total_power"] = rng.uniform(0.1, 8) * blocks
    capped = rng.random() < 0.5
    found = call(
        np.where(resources, gains, np.nan),
        resources=resources,
        max_power=caps if capped else None,
        **options,
    )
    repeated = call(
        gains.repeat(resources), max_power=caps.repeat(resources) if capped else None, **options
    )
    assert_powers(found.powers.repeat(resources), repeated.powers, 1e-8)
    assert not found.powers[resources == 0].any()
    assert_alike(found, repeated)


@given(calls, schemes, st.permutations(range(4)), st.integers(1, 4), seeds)
def test_axis_equals_transposing(call, scheme, order, count, seed):
    rng = np.random.default_rng(seed)
    gains, noise = rng.exponential(size=(2, 3, 4, 5)), rng.uniform(0.5, 2, (3, 1, 5))
    axes = list(order[:count])
    outer = [length for axis, length in enumerate(gains.shape) if axis not in axes]

    def moved(array):
        array = np.broadcast_to(array, gains.shape)
        return np.moveaxis(array, axes, range(-count, 0)).reshape(*outer, -1)

    flat = rng.uniform(1, 20, moved(gains).shape[-1])
    options = {"scheme": scheme, "rate": rng.uniform(0.2, 1.5, outer), "max_power": flat}
    found = call(gains, axis=[axes[0] - 4, *axes[1:]], noise_power=noise, **options)
    expected = call(moved(gains), noise_power=moved(noise), **options)
    np.testing.assert_array_equal(moved(found.powers), expected.powers)
    assert_alike(found, expected, 0)


def test_a_column_is_by_row_unless_it_cannot_be():
    noise = np.array([[1.0], [2], [3], [4]])
    assert_powers(short_term(BATCH, noise_power=noise).powers, short_term(BATCH / noise).powers)
    for gains in (BATCH[:3], BATCH[0]):
        expected = short_term(gains / noise.ravel()).powers
        for form in (noise, noise.T, noise.ravel()):
            assert_powers(short_term(gains, noise_power=form).powers, expected)
    expected = short_term(BATCH, power=noise.ravel()).powers
    np.testing.assert_array_equal(short_term(BATCH, power=noise).powers, expected)


def test_a_last_axis_of_one():
    gains = BATCH.reshape(4, 4, 1)
    with pytest.raises(InputError, match="blocks=4 or axis=1"):
        short_term(gains)
    for way in ({"blocks": 4}, {"axis": 1}):
        np.testing.assert_array_equal(
            short_term(gains, **way).powers[..., 0], short_term(BATCH).powers
        )
    assert short_term(gains, blocks=1).mean_power.shape == (4, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": [1, 2]}, r"shape \(2,\).*shape \(3, 4\).*Give"),
        ({"rate": np.ones((3, 4))}, r"shape \(3, 4\).*shape \(3,\)"),
        ({"noise_power": [1, 2, 3]}, r"\(3, 4\).*\(3,\).*shape \(3, 1\)"),
        ({"resources": np.ones((2, 3, 4))}, r"\(2, 3, 4\).*\(3, 4\)"),
        ({"axis": 2}, r"axis is 2.*\(3, 4\)"),
        ({"axis": [1, -1]}, "twice"),
        ({"axis": 0, "blocks": 4}, "3 blocks"),
        ({"rate": [1, 2.5, 1]}, r"rate\[1\] is 2.5.*qpsk"),
        ({"rate": 3, "constellation": [["16qam"], ["16qam"], ["qpsk"]]}, r"rate\[2\].*qpsk"),
        ({"power": [1, np.nan, 1]}, r"power\[1\] is nan"),
        ({"power": np.ma.array([1, 2, 3], mask=[0, 0, 1])}, r"power\[2\] is masked"),
        ({"resources": [1, -1, 1, 1]}, r"resources\[1\]"),
        ({"resources": [1, 0, 1, 1], "noise_power": [1, 0, 0, 1]}, r"noise_power\[2\]"),
        ({"beta": [3, 4, 5], "scheme": "tw"}, "one number for all"),
        ({"constellation": [["qpsk"], ["qpsk", "bpsk"]]}, "rows of one length"),
        ({"power": 1, "power_db": 0}, "two forms"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        short_term(BATCH[:3], **options)


def test_a_bad_gain_is_named_in_the_callers_shape():
    gains = np.ones((2, 3, 4))
    gains[1, 0, 2] = gains[1, 2, 3] = -1
    with pytest.raises(InputError, match=r"gamma\[1\]\[2\]\[3\] is -1"):
        short_term(gains, axis=0, resources=[[[1, 1, 0, 1]]])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_nothing_is_due_without_resources(scheme):
    options = {"scheme": scheme, "resources": [[0], [2]], "rate": [np.nan, 1]}
    gains = [[np.nan] * 4, GAINS]
    for call, own in (
        (short_term, {"total_power": 16}),
        (min_power, {}),
        (long_term, {"power": 2}),
    ):
        found = call(gains, noise_power=[[0], [1]], **options, **own)
        assert not found.powers[0].any()
        assert (found.mean_power[0], found.mutual_information[0], found.outage[0]) == (0, 0, False)
        alone = call(GAINS, scheme=scheme, rate=1, **dict.fromkeys(["power"] * bool(own), 2))
        assert_powers(found.powers[1], alone.powers, 1e-9)
        assert call(GAINS, scheme=scheme, rate=1, resources=0).outage is False


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("call", [short_term, long_term])
def test_a_budget_of_zero_gives_zeros(call, scheme):
    found = call([GAINS, GAINS], power=[0, 2], rate=1, scheme=scheme)
    assert found.powers.any(axis=1).tolist() == [False, True]
    assert found.outage[0]


def test_masks_are_never_lost():
    used = np.array([[1, 1, 0, 1], [1, 1, 1, 1], [0, 1, 0, 1], [1, 1, 1, 0]], bool)
    masked = np.ma.array(BATCH, mask=~used)
    expected = min_power(BATCH, rate=1, resources=used)
    forms = (masked, list(masked), [list(row) for row in masked], 1j * np.ma.sqrt(masked))
    for form in forms:
        assert_powers(min_power(form, rate=1).powers, expected.powers, 1e-9)
    assert_alike(
        min_power(BATCH, rate=1, resources=np.ma.array(np.ones((4, 4)), mask=~used)), expected
    )
    assert_alike(min_power(masked, rate=1, resources=3, noise_power=masked * 0 + 1), expected)
    assert_alike(min_power(masked.T, axis=0, rate=1), expected)
    with pytest.raises(InputError, match="masked"):
        short_term(GAINS, scheme="tw", beta=np.ma.array([9.0], mask=[True]))


def test_settings_are_arrays_only_where_they_vary():
    same = short_term(BATCH, power=[2] * 4, scheme="tw", rate=[1, 1.2, 1.4, 1.6])
    assert (type(same.power), type(same.beta)) == (float, float)
    varied = short_term(BATCH, power=[1, 2, 3, 4], scheme="tw", rate=[1, 1, 1, 1.999])
    assert varied.power.tolist() == [1, 2, 3, 4]
    assert varied.beta[3] > varied.beta[0] == same.beta


@pytest.mark.parametrize("scheme", ["optimal", "refined"])
def test_each_row_gets_its_own_table_and_gate(scheme):
    rng = np.random.default_rng(1)
    gains = rng.exponential(size=(60, 4))
    options = {
        "rate": rng.choice([0.5, 1, 1.5], 60),
        "power": rng.uniform(0.2, 4, 60),
        "mean_gain": rng.uniform(0.5, 2, 60),
        "peak_power": rng.choice([2, 1e9], 60),
        "noise_power": rng.uniform(0.5, 2, (60, 1)),
        "resources": rng.integers(1, 9, (60, 1)),
    }
    batch = long_term(gains, scheme=scheme, **options)
    assert 0 < batch.outage.sum() < 60
    for row in range(60):
        alone = long_term(gains[row], scheme=scheme, **{k: v[row] for k, v in options.items()})
        np.testing.assert_array_equal(batch.powers[row], alone.powers)
        expected = dataclasses.asdict(alone.threshold) | {
            "s_star": alone.threshold.s_star or np.inf
        }
        for name, value in expected.items():
            assert np.broadcast_to(getattr(batch.threshold, name), 60)[row] == value


def test_a_table_refuses_unequal_resources():
    with pytest.raises(InputError, match="equal length"):
        long_term(GAINS, rate=1, resources=[1, 1, 0, 1])


def test_a_trace_of_any_shape(tables):
    trace = np.random.default_rng(0).exponential(size=(600, 4))
    plain = allocators.calibrate(trace=trace, fading="a", rate=1)
    moved = allocators.calibrate(trace=trace.T.reshape(4, 20, 30), axis=0, fading="b", rate=1)
    assert moved.power_at(0.1) == plain.power_at(0.1)


def test_something_that_only_looks_like_an_array():
    class Elsewhere:
        def __array__(self, *_, **__):
            raise RuntimeError("it is on another device")

    for options in ({"gamma": Elsewhere()}, {"gamma": GAINS, "power": [Elsewhere()]}):
        with pytest.raises(InputError, match="another device"):
            short_term(**options)
