"""What must hold for any gains: 1e-15 to 1e15, zeros, ties, and B from 1 to 4096."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocators
from allocators import min_power, short_term
from tests.support import SCHEMES, assert_powers

NAMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam-bicm", "4096qam", "gaussian")
names, schemes, seeds = st.sampled_from(NAMES), st.sampled_from(SCHEMES), st.integers(0, 2**32)
budgets = st.floats(-12, 12).map(lambda exponent: 10**exponent)
shares = st.sampled_from([0.25, 0.5, 0.75]) | st.floats(1e-6, 0.999)


@st.composite
def channels(draw, rows=None):
    rng = np.random.default_rng(draw(seeds))
    blocks = draw(st.integers(1, 12) | st.sampled_from([64, 159, 160, 161, 1000, 4096]))
    spread = draw(st.sampled_from([0, 0.5, 3, 15]))
    shape = (blocks,) if rows is None else (rows, blocks)
    gains = 10 ** (rng.uniform(-spread, spread, shape) + draw(st.floats(-1, 1)) * (15 - spread))
    gains[rng.random(shape) < draw(st.sampled_from([0, 0, 0.3, 0.9]))] = 0
    return gains[..., rng.integers(0, min(blocks, 3), blocks)] if draw(st.booleans()) else gains


def rate_for(name, share):
    return share * min(allocators.constellation(name).bits, 4)


def assert_kkt(powers, gains, inputs, caps):
    """Blocks that could take more are worth no more than those that could give some up."""
    inputs, live = np.broadcast_to(inputs, gains.shape), gains > 0
    worth = np.full(len(gains), -np.inf)
    for name in set(inputs[live]):
        own = live & (inputs == name)
        worth[own] = np.log(gains[own]) + allocators.constellation(name).ln_mmse(
            powers[own] * gains[own]
        )
    takers, givers = worth[powers < caps], worth[powers > 0]
    if len(takers) and len(givers):
        assert takers.max() <= givers.min() + 1e-7 * max(1, abs(givers.min()))


@given(channels(), names, schemes, budgets)
def test_the_budget_is_kept_and_used(gains, name, scheme, power):
    result = short_term(gains, constellation=name, scheme=scheme, power=power)
    assert np.isfinite(result.powers).all()
    assert (result.powers >= 0).all()
    assert result.mean_power <= power
    if scheme == "uniform":
        assert (result.powers == power).all()
        return
    assert max(result.powers.sum(), sum(result.powers.tolist())) <= power * len(gains)
    assert not result.powers[gains == 0].any()
    ceiling = ((result.beta or np.inf) / gains[gains > 0]).sum()
    assert result.powers.sum() == pytest.approx(min(power * len(gains), ceiling), rel=1e-10, abs=0)


@given(channels(), names, schemes, shares)
def test_the_rate_is_met_exactly_or_not_at_all(gains, name, scheme, share):
    rate, constellation = rate_for(name, share), allocators.constellation(name)
    result = min_power(gains, constellation=name, scheme=scheme, rate=rate)
    most = (
        constellation.mutual_information(result.beta)
        if result.beta
        else min(constellation.bits, 1e9)
    )
    assert result.outage == (most * np.count_nonzero(gains) <= rate * len(gains))
    if result.outage:
        assert not result.powers.any()
    else:
        assert result.mutual_information >= rate
        assert constellation.mutual_information(result.powers * gains).mean() == pytest.approx(
            rate, rel=1e-10
        )


@given(channels(), names, budgets, shares, seeds, st.booleans(), st.booleans())
def test_kkt_with_caps_and_mixed_inputs(gains, name, power, share, seed, capped, mixed):
    rng = np.random.default_rng(seed)
    inputs = rng.choice(NAMES, len(gains)).tolist() if mixed else name
    caps = power * rng.uniform(0, 3, len(gains)) if capped else np.inf
    options = {"constellation": inputs, "max_power": caps if capped else None}
    result = short_term(gains, power=power, **options)
    assert_kkt(result.powers, gains, inputs, caps)
    assert (result.powers <= caps).all()
    room = np.where(gains > 0, caps, 0).sum()
    assert result.powers.sum() == pytest.approx(min(power * len(gains), room), rel=1e-10, abs=0)
    assert_kkt(min_power(gains, rate=share / 4, **options).powers, gains, inputs, caps)


@given(channels(), names, schemes, budgets, shares, seeds)
def test_order_and_scale_do_not_matter(gains, name, scheme, power, share, seed):
    rng = np.random.default_rng(seed)
    order, scale = rng.permutation(len(gains)), 10 ** rng.uniform(-9, 9)
    options = {"constellation": name, "scheme": scheme}
    moved = short_term(scale * gains[order], power=power / scale, **options).powers
    assert_powers(scale * moved, short_term(gains, power=power, **options).powers[order])
    options["rate"] = rate_for(name, share)
    assert_powers(
        scale * min_power(scale * gains[order], **options).powers,
        min_power(gains, **options).powers[order],
    )


@given(channels(), names, schemes, budgets, shares)
def test_no_scheme_beats_optimal(gains, name, scheme, power, share):
    best, other = (
        short_term(gains, constellation=name, scheme=s, power=power) for s in ("optimal", scheme)
    )
    assert other.mutual_information <= best.mutual_information * (1 + 1e-10)
    best, other = (
        min_power(gains, constellation=name, scheme=s, rate=rate_for(name, share))
        for s in ("optimal", scheme)
    )
    assert other.outage or best.mean_power <= other.mean_power * (1 + 1e-9)


@given(channels(rows=11), names, schemes, budgets, shares)
def test_a_batch_equals_its_rows(gains, name, scheme, power, share):
    options = {
        "constellation": name,
        "scheme": scheme,
        "blocks": gains.shape[1],
        "rate": rate_for(name, share),
    }
    for call, own in ((short_term, {"power": power}), (min_power, {})):
        batch, rows = call(gains, **options, **own), [call(row, **options, **own) for row in gains]
        for field in ("powers", "mean_power", "mutual_information", "outage"):
            np.testing.assert_array_equal(
                getattr(batch, field), [getattr(row, field) for row in rows]
            )


@given(channels(), names, schemes, shares)
def test_short_term_at_the_least_power_gives_the_same_answer(gains, name, scheme, share):
    options = {"constellation": name, "scheme": scheme, "rate": rate_for(name, share)}
    least = min_power(gains, **options)
    assert_powers(
        short_term(gains, power=least.mean_power or 1, **options).powers * (not least.outage),
        least.powers,
    )


@given(channels(rows=40), names, schemes, shares, seeds, st.booleans())
def test_short_term_at_the_least_power_is_never_an_outage(gains, name, scheme, share, seed, masked):
    rng, blocks = np.random.default_rng(seed), gains.shape[1]
    options = {"constellation": name, "scheme": scheme, "rate": rate_for(name, share)}
    options |= {"blocks": blocks, "resources": rng.integers(1, 4, blocks) if masked else 1}
    if masked:
        options["max_power"] = min_power(gains, **options).powers * rng.uniform(0.7, 3, gains.shape)
    least = min_power(gains, **options)
    total = (least.powers * options["resources"]).sum(axis=1)
    for budget in ({"power": least.mean_power}, {"total_power": total}):
        np.testing.assert_array_equal(short_term(gains, **budget, **options).outage, least.outage)
    if share not in (0.25, 0.5, 0.75):  # at those, saturated blocks leave I_B flat in the power
        assert short_term(gains, power=least.mean_power * (1 - 1e-6), **options).outage.all()
