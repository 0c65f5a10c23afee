"""Floors, weights and fairness against reference values, KKT conditions and closed forms."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocators
from allocators import InputError, long_term, min_power, short_term
from tests.support import DATA, GAINS, SCHEMES, assert_powers

pytestmark = pytest.mark.filterwarnings("ignore:No codeword has resources")

NAMES = ("qpsk", "64qam-bicm", "256qam", "gaussian")
seeds = st.integers(0, 2**32)


def by_input(method, inputs, snr):
    found = np.zeros(snr.shape)
    for name in set(inputs.ravel()):
        found[inputs == name] = getattr(allocators.constellation(name), method)(snr[inputs == name])
    return found


@pytest.mark.parametrize("line", (DATA / "reference/sionna_cells.jsonl").read_text().splitlines())
def test_sionnas_powers(line):
    case = json.loads(line)
    assert_powers(short_term(**case["request"]).powers, case["expect"]["powers"], 1e-5)


@st.composite
def cells(draw):
    """Return three cells' gains, over as much as 120 dB, and their options."""
    rng = np.random.default_rng(draw(seeds))
    shape = (3, draw(st.integers(2, 16) | st.just(165)))
    spread, power = draw(st.sampled_from([1, 6])), 10 ** draw(st.floats(-3, 4))
    gains = 10 ** rng.uniform(-spread, spread, shape) * (rng.random(shape) > 0.1)
    floors = power * rng.uniform(0, 1, shape) * (rng.random(shape) > 0.3)
    optional = {
        "resources": rng.choice([0, 0.5, 12, 312], shape),
        "floor_power": floors,
        "max_power": floors + power * rng.uniform(0, 4, shape),
    }
    options = {name: value for name, value in optional.items() if draw(st.booleans())}
    mixed = draw(st.booleans())
    options["constellation"] = rng.choice(NAMES, shape) if mixed else draw(st.sampled_from(NAMES))
    return gains, power, options, rng


def assert_optimal(powers, gains, options, inputs, fairness=0, weights=1):
    """Users that could take more are worth no more than those that could give some up."""
    resources, floors, caps = (
        np.broadcast_to(options.get(name, default), gains.shape)
        for name, default in (("resources", 1), ("floor_power", 0), ("max_power", np.inf))
    )
    used, inputs = resources > 0, np.broadcast_to(inputs, gains.shape)
    assert ((powers >= floors) & (powers <= caps) | ~used).all()
    assert (powers == np.where(used, floors, 0))[~used | (gains == 0)].all()
    live, snr = used & (gains > 0), powers * gains
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = np.log(weights * gains) + by_input("ln_mmse", inputs, snr)
        if fairness:  # below this SNR a power may have underflowed
            bits = by_input("mutual_information", inputs, np.maximum(snr, 1e-290))
            worth -= fairness * np.log(resources * bits)
    takers, givers = live & (powers < caps), live & (powers > floors) & (snr > 1e-290)
    for row in range(len(gains)):
        most, least = (
            worth[row, takers[row]].max(initial=-np.inf),
            worth[row, givers[row]].min(initial=np.inf),
        )
        assert most <= least + 1e-7 * max(1, fairness, abs(least))
    return resources, np.where(gains > 0, caps, floors)


@given(cells(), st.sampled_from([0, 1e-9, 1e-4, 0.3, 1, 4, 100]), st.booleans(), st.booleans())
def test_kkt(cell, fairness, weighted, gaussian):
    gains, power, options, rng = cell
    weights = 10 ** rng.uniform(-2, 2, gains.shape) if weighted else 1
    scheme = "waterfilling" if gaussian else "optimal"
    found = short_term(
        gains, power=power, scheme=scheme, fairness=fairness, weights=weights, **options
    )
    assumed = "gaussian" if gaussian else options["constellation"]
    resources, room = assert_optimal(found.powers, gains, options, assumed, fairness, weights)
    spent, length = (resources * found.powers).sum(axis=1), resources.sum(axis=1)
    room = (resources * np.where(resources > 0, room, 0)).sum(axis=1)
    np.testing.assert_allclose(spent, np.minimum(power * length, room), rtol=1e-10)
    assert (spent <= power * length).all()
    inputs = np.broadcast_to(options["constellation"], gains.shape)
    bits = by_input("mutual_information", inputs, found.powers * gains)
    np.testing.assert_allclose(found.block_information, bits, rtol=1e-11)
    np.testing.assert_allclose(found.mutual_information * length, (resources * bits).sum(axis=1))


@given(cells(), st.floats(0.05, 1.5))
def test_kkt_of_min_power_with_floors(cell, rate):
    gains, _, options, _ = cell
    found = min_power(gains, rate=rate, **options)
    assert not found.powers[found.outage].any()
    sent = {k: np.broadcast_to(v, gains.shape)[~found.outage] for k, v in options.items()}
    assert_optimal(found.powers[~found.outage], gains[~found.outage], sent, sent["constellation"])
    above = (found.powers > options.get("floor_power", 0)).any(axis=1)
    np.testing.assert_allclose(found.mutual_information[above], rate, rtol=1e-10)


@given(cells(), st.sampled_from([0, 1]))
def test_a_batch_of_cells_equals_its_cells(cell, fairness):
    gains, power, options, rng = cell
    options["weights"] = rng.uniform(0.1, 3, gains.shape)
    batch = short_term(gains, power=power, fairness=fairness, **options)
    for row in range(3):
        own = {k: np.broadcast_to(v, gains.shape)[row] for k, v in options.items()}
        alone = short_term(gains[row], power=power, fairness=fairness, **own)
        assert_powers(batch.powers[row], alone.powers, 1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_floors_under_every_scheme(scheme):
    gains, floors = [2, 1, 1e-3, 0, 5], [0, 0, 0.5, 0.25, 9]
    options = {"scheme": scheme, "floor_power": floors, "resources": [1, 1, 1, 1, 0]}
    found = short_term(gains, total_power=1.5, **options).powers
    if scheme == "uniform":
        assert_powers(found, [1 / 3, 1 / 3, 0.5, 1 / 3, 0], 1e-10)
    else:
        assert_powers(
            found, [*short_term([2, 1], scheme=scheme, total_power=0.75).powers, 0.5, 0.25, 0]
        )
    assert short_term(gains, total_power=0.75, **options).powers.tolist() == [0, 0, 0.5, 0.25, 0]
    enough = min_power(GAINS, rate=0.5, floor_power=40, scheme=scheme)
    assert (enough.powers.tolist(), enough.outage) == ([40] * 4, False)
    gated = long_term(
        [GAINS, [1e-9] * 4], rate=0.5, power=2, floor_power=1.5, scheme=scheme, credit=0
    )
    assert gated.powers.tolist() == [[1.5] * 4, [0] * 4]


def test_large_fairness_approaches_equal_throughput():
    resources = np.array([10, 20, 40, 15])
    found = short_term(GAINS, constellation="256qam", resources=resources, fairness=100)
    carried = found.block_information * resources
    assert carried.max() / carried.min() < 1.05


def test_floors_of_unscheduled_users_may_be_infinite():
    found = short_term([1, 2], resources=[0, 4], floor_power=[np.inf, 0.5], weights=[0, 1])
    assert found.powers == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (short_term, {"floor_power": [[0.5], [1.5]]}, r"codeword \[1\].*1\.5.*budget.* 1\b"),
        (
            min_power,
            {"rate": 1, "floor_power": [[1], [3]], "max_power": [5, 5, 2, 5]},
            r"gamma\[1\]\[2\].* 3.* 2\b",
        ),
        (short_term, {"weights": [1, 0, 1, 1]}, r"weights\[1\] is 0"),
        (short_term, {"fairness": 101}, "from 0 to 100"),
        (short_term, {"fairness": 1, "scheme": "uniform"}, "optimal or waterfilling"),
        (long_term, {"rate": 1, "floor_power": 0.1}, "credit=0"),
    ],
)
def test_refusals(call, options, message):
    with pytest.raises(InputError, match=message):
        call([GAINS, GAINS], **options)


@pytest.mark.parametrize("fairness", [1e-9, 1])
def test_deep_saturation_is_shared_as_without_fairness(fairness):
    options = {"constellation": ["qpsk", "16qam", "bpsk", "64qam"], "power": 1e18}
    assert_powers(
        short_term(GAINS, fairness=fairness, **options).powers,
        short_term(GAINS, **options).powers,
        1e-5,
    )
