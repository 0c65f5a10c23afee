"""The credit gate against its definition, and its budget against any channel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocators import InputError, MissingTableError, long_term, min_power
from tests.support import GAINS, SCHEMES

seeds = st.integers(0, 2**32)


@st.composite
def links(draw):
    """Return gains that may be hostile, and options with one entry a row."""
    rng = np.random.default_rng(draw(seeds))
    rows, blocks = draw(st.integers(2, 60)), draw(st.integers(2, 6))
    spread = draw(st.sampled_from([0.3, 2, 100]))
    gains = 10 ** (rng.uniform(-spread, spread, (rows, 1)) + rng.normal(size=(rows, blocks)))
    gains *= rng.random(gains.shape) > draw(st.sampled_from([0, 0.4]))
    if draw(st.booleans()):  # save up on a fine channel, which then fades away
        gains = gains[np.argsort(-gains.sum(axis=1))]
    scheme = draw(st.sampled_from(SCHEMES))
    width = blocks if scheme == "optimal" else 1
    optional = {
        "resources": rng.integers(0, 40, gains.shape),
        "noise_power": rng.uniform(0.5, 2, gains.shape),
        "max_power": rng.uniform(0, 100, gains.shape),
        "constellation": rng.choice(["qpsk", "16qam"], (rows, width)),
        "floor_power": np.zeros(gains.shape),
        "peak_power": rng.uniform(1, 30, rows),
    }
    options = {name: value for name, value in optional.items() if draw(st.booleans())}
    options |= {"rate": rng.uniform(0.1, 1.8, rows), "power": rng.uniform(0, 3, rows)}
    if "floor_power" in options:
        options["floor_power"] = np.minimum(options["power"][:, None] / 2, optional["max_power"])
    settings = {"scheme": scheme, "memory": draw(st.sampled_from([1, 2.5, 32]))}
    return gains, options, settings, draw(st.sampled_from([0, 0, 50, 1e4]))


@given(links())
def test_no_prefix_overspends(link):
    gains, options, settings, first = link
    found = long_term(gains, credit=first, **options, **settings)
    resources = np.broadcast_to(options.get("resources", 1), gains.shape)
    spent = np.cumsum((found.powers * resources).sum(axis=1))
    allowed = first + np.cumsum(options["power"] * resources.sum(axis=1))
    assert (spent <= allowed * (1 + 1e-13)).all()
    assert found.credit == pytest.approx(allowed[-1] - spent[-1], abs=1e-12 * allowed[-1])
    assert found.credit >= 0
    assert found.threshold is None


@given(links())
def test_the_gate_is_its_definition(link):
    gains, options, settings, credit = link
    found = long_term(gains, credit=credit, **options, **settings)
    budgets, peaks = options.pop("power"), options.pop("peak_power", np.full(len(gains), np.inf))
    least = min_power(gains, scheme=settings["scheme"], **options)
    lengths = np.broadcast_to(options.get("resources", 1), gains.shape).sum(axis=1)
    for row, (cost, power, length) in enumerate(
        zip(least.mean_power, budgets, lengths, strict=True)
    ):
        credit += power * length
        gate = max(power, credit / (settings["memory"] * length)) if length else np.inf
        sent = cost <= min(gate, peaks[row])
        credit -= sent * cost * length
        np.testing.assert_array_equal(found.powers[row], least.powers[row] * sent)
        assert found.outage[row] == (least.outage[row] or not sent)


@given(links(), st.sampled_from([1, 7]))
def test_a_batch_equals_its_pieces(link, step):
    gains, options, settings, credit = link
    whole = long_term(gains, credit=credit, **options, **settings)
    for start in range(0, len(gains), step):
        rows = slice(start, start + step)
        own = {name: value[rows] for name, value in options.items()}
        piece = long_term(gains[rows], credit=credit, **own, **settings)
        np.testing.assert_array_equal(piece.powers, whole.powers[rows])
        credit = piece.credit
    assert credit == whole.credit


def test_each_entry_of_credit_is_a_link():
    gains, first = np.random.default_rng(0).exponential(size=(200, 3, 4)), np.array([0.0, 40, 900])
    together = long_term(gains, rate=1, power=[1, 2, 0.5], credit=first)
    assert first.tolist() == [0, 40, 900]
    for user, power in enumerate([1, 2, 0.5]):
        alone = long_term(gains[:, user], rate=1, power=power, credit=first[user])
        np.testing.assert_array_equal(together.powers[:, user], alone.powers)
        assert (together.credit[user], type(alone.credit)) == (alone.credit, float)
    turned = long_term(
        gains.transpose(1, 0, 2), rate=1, power=[[1], [2], [0.5]], credit=first[:, None]
    )
    np.testing.assert_array_equal(turned.credit, together.credit[:, None])
    assert long_term(gains[0, :1], rate=1, credit=[0]).credit.shape == (1,)


def test_a_repeated_call_starts_from_its_own_credit():
    credits = [long_term(GAINS, rate=1, power=2.0, credit=0).credit for _ in range(2)]
    assert credits == [pytest.approx(4 * (2 - min_power(GAINS, rate=1).mean_power))] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"credit": -1}, "credit is -1"),
        ({"credit": [0] * 4}, r"shape \(4,\)"),
        ({"credit": 0, "memory": 0.5}, "memory is 0.5"),
        ({"memory": 8}, "credit=0"),
        ({"credit": 0, "fading": "rayleigh"}, "fading is for a threshold table"),
        ({"max_power": 3}, "credit=0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        long_term(GAINS, rate=1, **options)


def test_a_missing_table_offers_credit():
    with pytest.raises(MissingTableError, match="credit=0.*fadepower calibrate"):
        long_term(GAINS, rate=1.234)


def test_a_cost_that_overflows_is_silence():
    gains, link = [[1.0, 1.0], [1.0, 0.0]], {"rate": [1, 600], "constellation": "gaussian"}
    found = long_term(gains, power=2, credit=0, **link)
    assert found.outage.tolist() == [False, True]
    assert found.powers.tolist() == [pytest.approx([1, 1]), [0, 0]]
