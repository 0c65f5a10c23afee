"""A cell's schedule, judged by `evaluate`, by an exhaustive search and by a greedy scheduler."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from allocators import InputError, evaluate, max_rate, min_power, schedule
from decoding.channels import tdl_gains
from decoding.codes import Grant
from examples.cell_loop import greedy_owners
from tests.support import DATA, SCHEMES, db

pytestmark = pytest.mark.filterwarnings("ignore:No codeword has resources")

SLOT = {"symbols": 12, "resources": 144}
NR_RANGE_DB = {"qpsk-bicm": (-6, 3), "16qam-bicm": (-3, 3), "16apsk-bicm": (-3, 3)}
OF_THE_RECEIVER = (
    "symbols",
    "noise_power_db",
    "gap_db",
    "target_bler",
    "code",
    "mcs_table",
    "tables",
)
seeds = st.integers(0, 2**32)


def cell(rng, users, blocks, lowest_db=-5, highest_db=30, spread_ns=300):
    """Return gains, with proportional-fair weights and some small backlogs."""
    snr = 10 ** (rng.uniform(lowest_db, highest_db, users) / 10)
    gains = tdl_gains(Grant(1, 0, blocks, 12), "C", spread_ns, users, rng)[:, 6::12] * snr[:, None]
    weights = rng.uniform(0.5, 1.5, users) / np.log2(1 + snr)
    return gains, {"weights": weights, "backlog": rng.choice([300, 2000, 1e9, 1e9], users)}


def value_if_legal(gains, request, found):
    """Assert every rule of a schedule. Return its value and its energy, as `evaluate` sees them."""
    offered = np.broadcast_to(request["resources"], gains.shape)
    size, used = request.get("group_size", 1), found.resources > 0
    has_group = np.logical_or.reduceat(used, np.arange(0, gains.shape[1], size), axis=1)
    assert (has_group.sum(axis=0) <= 1).all()
    whole_groups = has_group.repeat(size, axis=1)[:, : gains.shape[1]]
    np.testing.assert_array_equal(found.resources, offered * whole_groups)
    assert (found.powers[~used] == 0).all()
    served, weights = used.any(axis=1), request.get("weights", 1)
    assert served.sum() <= request.get("max_users", np.inf)
    assert (served <= (np.minimum(weights, request.get("backlog", 1)) > 0)).all()
    assert (found.mcs[served] <= request.get("max_mcs", np.inf)).all()

    band, energy = offered.max(axis=0).sum(), (found.powers * found.resources).sum()
    nominal = request.get("power", request.get("total_power", band) / max(band, 1e-300))
    assert energy <= request.get("total_power", nominal * band) * (1 + 1e-11)
    names = np.broadcast_to(found.constellation, served.shape)
    for user in np.flatnonzero(served):
        own = found.powers[user, used[user]]
        groups = np.flatnonzero(used[user]) // size
        assert (np.diff(own)[np.diff(groups) == 0] == 0).all()
        assert not request.get("contiguous") or (np.diff(groups) <= 1).all()
        assert (
            own <= np.broadcast_to(request.get("max_power", np.inf), gains.shape)[user, used[user]]
        ).all()
        assert (own >= request.get("floor_power", 0)).all()
        if request.get("power_range") == "nr":
            least, most = NR_RANGE_DB.get(names[user], (0, 0))
            assert least - 1e-9 <= db(own.min() / nominal) <= db(own.max() / nominal) <= most + 1e-9
        if request.get("scheme") == "uniform" and "max_power" not in request:
            assert own.min() == pytest.approx(own.max(), rel=1e-12)

    receiver = {name: request[name] for name in OF_THE_RECEIVER if name in request}
    sent = {"powers": found.powers, "resources": found.resources, "mcs": found.mcs}
    judged = evaluate(gains, axis=1, **sent, **receiver)
    assert not (judged.outage | found.outage).any()
    for name in ("mean_power", "mutual_information", "bler", "tbs", "effective_snr"):
        again = getattr(judged, name)
        assert getattr(found, name) == (again if again is None else pytest.approx(again)), name
    target = request.get("target_bler", 0.1)
    if judged.bler is not None:
        assert judged.bler_resolved.all()
        assert (judged.bler <= target).all()
    bits = judged.rate * found.resources.sum(axis=1) if judged.tbs is None else judged.tbs
    assert ((bits > 0) == served).all()
    return value_of(request, bits, 0 if judged.bler is None else judged.bler).sum(), energy


def value_of(request, bits, bler):
    counted = np.maximum(bler, request.get("target_bler", 0.1) / 10)
    sent = np.minimum(bits, request.get("backlog", np.inf))
    return request.get("weights", 1) * sent * (1 - counted)


def test_the_reference_cells():
    shares = []
    for line in (DATA / "reference/schedules.jsonl").read_text().splitlines():
        case = json.loads(line)
        request = {k: np.array(v) if isinstance(v, list) else v for k, v in case["request"].items()}
        gains = request.pop("gamma")
        value, energy = value_if_legal(gains, request, schedule(gains, **request))
        shares.append(value / case["reached"]["value"])
        assert value >= 0.99 * case["usual"]["value"]
        if case["kind"] == "light":
            assert db(energy / (144 * gains.shape[1]) / case["reached"]["mean_power"]) <= 0.3
    assert np.mean(shares) >= 0.99
    assert min(shares) >= 0.94


def best_of_all(gains, request):
    """Try every assignment of three users, with every MCS at three error rates for each."""
    groups = gains.shape[1] // request["group_size"]
    sets = np.array(list(itertools.product((0, 1), repeat=groups)))
    limits = np.array([NR_RANGE_DB["qpsk-bicm"]] * 10 + [(-3, 3)] * 7 + [(0, 0)] * 12)
    floor, cap = 10 ** (limits.T[:, :, None, None, None] / 10)
    least = min_power(
        np.broadcast_to(gains, (len(sets), *gains.shape)),
        mcs=np.arange(29)[:, None, None],
        target_bler=np.array([0.1, 0.03, 0.01])[:, None, None, None],
        resources=144 * sets.repeat(request["group_size"], axis=1)[:, None],
        symbols=12,
        scheme="uniform",
        **({"floor_power": floor, "max_power": cap} if request["power_range"] == "nr" else {}),
    )
    values = value_of(request, least.tbs, least.bler) * (~least.outage & least.bler_resolved)
    values = values.reshape(-1, len(sets), 3)
    energies = (least.mean_power * sets.mean(axis=1)[:, None]).reshape(values.shape)
    best = 0
    for owners in itertools.product(range(-1, 3), repeat=groups):
        has = np.equal(owners, np.arange(3)[:, None])
        runs = (np.diff(has * 1, prepend=0) == 1).sum(axis=1)
        if (runs > 0).sum() > request["max_users"] or (request["contiguous"] and runs.max() > 1):
            continue
        value = energy = np.zeros(1)
        for user, row in enumerate(has @ 2 ** np.arange(groups)[::-1]):
            value = np.add.outer(value, np.append(values[:, row, user], 0)).ravel()
            energy = np.add.outer(energy, np.append(energies[:, row, user], 0)).ravel()
            order = np.flatnonzero(energy <= 1 + 1e-12)
            order = order[np.argsort(energy[order], kind="stable")]
            order = order[np.diff(np.maximum.accumulate(value[order]), prepend=-1) > 0]
            value, energy = value[order], energy[order]
        best = max(best, value[-1])
    return best


def test_small_cells_are_near_the_best_of_all_schedules():
    shares = []
    rules = itertools.product(("free", "nr"), (False, True), (1, 2, 3))
    for seed, (power_range, contiguous, max_users) in enumerate(rules):
        gains, request = cell(np.random.default_rng(seed), 3, 16, highest_db=25, spread_ns=1000)
        request |= SLOT | {"group_size": 4, "scheme": "uniform", "power_range": power_range}
        request |= {"contiguous": contiguous, "max_users": max_users}
        value, _ = value_if_legal(gains, request, schedule(gains, **request))
        shares.append(value / best_of_all(gains, request))
    assert np.mean(shares) >= 0.995
    assert 0.97 <= min(shares) <= max(shares) <= 1.02  # the search knows only three error rates


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seeds)
@example(103275)  # the budget just pays for the next MCS, at an error rate below the target
@example(103638)  # a thousandth of the budget is left, which matters to a user with one group
def test_it_is_no_worse_than_a_greedy_scheduler_on_wide_bands(seed):
    rng = np.random.default_rng(seed)
    users, spread_ns = rng.choice([1, 2, 8]), rng.choice([30, 300, 1000])
    gains, request = cell(rng, users, 272, highest_db=35, spread_ns=spread_ns)
    request |= SLOT | {"group_size": 16, "scheme": rng.choice(["uniform", "optimal"])}
    request |= {"power_range": rng.choice(["free", "nr"])}
    offered = np.full(gains.shape, 144)
    owners = greedy_owners(gains, offered, request["weights"], request["backlog"], 16)
    usual = max_rate(gains, resources=144 * owners, symbols=12, scheme="uniform")
    value, _ = value_if_legal(gains, request, schedule(gains, **request))
    assert value >= 0.99 * value_of(request, usual.tbs * ~usual.outage, usual.bler).sum()


def any_cell(rng):
    users, blocks = rng.integers(1, 9), rng.choice([1, 5, 13, 52, 106])
    gains, request = cell(rng, users, blocks, *rng.choice([(-30, 10), (-5, 30), (20, 70)]))
    gains *= rng.random(gains.shape) > rng.choice([0, 0.1])
    code = rng.choice(["nr-ldpc", "nr-ldpc", "ideal", "modem"])
    request |= SLOT | {"code": code, "axis": 1, "tables": DATA / "format-1"}
    barred = rng.random(gains.shape) < 0.3
    optional = {
        "resources": rng.choice([24, 132, 144, 144], gains.shape) * ~barred,
        "weights": 10 ** rng.uniform(-6, 6, users) * (rng.random(users) < 0.8),
        "backlog": rng.choice([0, 1, 100, 5000, np.inf], users),
        "group_size": rng.choice([2, 4, 16]),
        "power": 10 ** rng.uniform(-2, 2),
        "total_power": 144 * blocks * rng.choice([0, 0.01, 0.4, 3, 1e9]),
        "power_range": "nr",
        "contiguous": True,
        "max_users": rng.integers(4),
        "scheme": rng.choice([*SCHEMES, "uniform"]),
        "max_power": rng.uniform(0.6, 5, gains.shape),
        "floor_power": 0.3,
        "max_mcs": 12,
        "noise_power_db": rng.uniform(-3, 3, (users, 1)),
        "gap_db": rng.uniform(0, 3, users),
    }
    if code != "ideal":
        optional["target_bler"] = rng.choice([0.001, 0.01, 0.3], users)
    if code != "modem":
        optional["mcs_table"] = rng.integers(1, 5, users)
    return gains, request | {name: value for name, value in optional.items() if rng.random() < 0.35}


@pytest.mark.filterwarnings("ignore:resources is a flat list")
@settings(max_examples=300, derandomize=True, deadline=None)
@given(seeds)
def test_every_answer_is_legal_and_the_users_order_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    gains, request = any_cell(rng)
    found = schedule(gains, **request)
    value, energy = value_if_legal(gains, request, found)
    np.testing.assert_array_equal(schedule(gains, **request).powers, found.powers)
    order = rng.permutation(len(gains))
    shuffled = {k: v[order] if isinstance(v, np.ndarray) else v for k, v in request.items()}
    again = value_if_legal(gains[order], shuffled, schedule(gains[order], **shuffled))
    assert again == pytest.approx((value, energy), rel=1e-9)


def test_a_batch_is_its_cells():
    gains = np.stack([cell(np.random.default_rng(seed), 4, 13)[0] for seed in range(3)])
    by_cell = {"power": [1, 2, 0.5], "total_power": [900, 5000, 0], "max_users": [4, 2, 1]}
    found = schedule(gains, weights=[1, 2, 3, 4], **by_cell, **SLOT)
    for index, own in enumerate(gains):
        options = {name: values[index] for name, values in by_cell.items()}
        alone = schedule(own, weights=[1, 2, 3, 4], **options, **SLOT)
        np.testing.assert_array_equal(found.powers[index], alone.powers)
        np.testing.assert_array_equal(found.resources[index], alone.resources)
    turned = schedule(gains.swapaxes(1, 2), axis=1, weights=[1, 2, 3, 4], **by_cell, **SLOT)
    np.testing.assert_array_equal(turned.resources, found.resources.swapaxes(1, 2))


def test_threads_change_nothing():
    gains = np.random.default_rng(0).exponential(10, (300, 2, 240))
    one, two = (schedule(gains, group_size=120, workers=count, **SLOT) for count in (1, 2))
    np.testing.assert_array_equal(one.powers, two.powers)


def test_a_vector_is_one_user_who_may_leave_weak_blocks_out():
    found = schedule([1.0, 1.0, 1e-3, 1e-3], scheme="uniform", **SLOT)
    assert found.resources.tolist() == [144, 144, 0, 0]
    assert found.tbs == max_rate([1.0, 1.0], power=2, **SLOT).tbs
    assert schedule([1.0, 1.0], power=[1, 2, 3], **SLOT).tbs.shape == (3,)


def test_a_light_cell_spends_little_however_large_its_budget():
    gains, _ = cell(np.random.default_rng(0), 4, 52, lowest_db=10)
    small, large = (schedule(gains, backlog=500, power=p, group_size=4, **SLOT) for p in (1, 1e9))
    assert (small.tbs >= 500).all()
    assert small.bler == pytest.approx(0.01, rel=1e-3)
    assert (small.powers * small.resources).sum() < 0.1 * 144 * 52
    assert large.powers.sum() == pytest.approx(small.powers.sum(), rel=0.1)


def test_total_power_alone_sets_the_nominal_power():
    gains, resources = np.full((2, 3), 100.0), [[144, 72, 0], [100, 144, 0]]
    found = schedule(gains, resources=resources, symbols=12, total_power=576, power_range="nr")
    assert found.power == found.powers.max() == 2


@pytest.mark.parametrize("shape", [(0,), (0, 52), (3, 0, 52), (0, 4, 52)])
def test_a_slot_may_have_no_users(shape):
    found = schedule(np.zeros(shape), weights=np.zeros(shape[:-1] or 0), group_size=4, **SLOT)
    assert found.powers.shape == found.resources.shape == shape


@pytest.mark.parametrize(
    "options",
    [
        {"backlog": 0},
        {"weights": 0},
        {"power": 1e-9},
        {"total_power": 0},
        {"max_users": 0},
        {"resources": 0},
    ],
)
def test_a_slot_may_serve_nobody(options):
    found = schedule(np.ones((2, 3)), **SLOT | options)
    assert not (
        found.tbs.any() or found.outage.any() or found.resources.any() or found.powers.any()
    )


@pytest.mark.parametrize(
    ("gains", "options", "message"),
    [
        (np.ones((129, 4)), {}, "129 users.*limit is 128"),
        (np.ones((2, 600)), {"group_size": 2}, "300 groups.*Set group_size to 3"),
        (np.ones((3, 4)), {"power": [1, 2, 3]}, "each cell and not for each user"),
        (np.ones((2, 3, 4)), {"max_users": np.ones((2, 3))}, "each cell and not for each user"),
        (np.ones((1, 4)), {"backlog": [1, 2, 3]}, "one user, but an option has entries for 3"),
        (np.ones((3, 4)), {"weights": [1, 2, 3, 4]}, r"weights has shape \(4,\)"),
        (np.ones((3, 4)), {"weights": [1, -2, 3]}, r"weights\[1\] is -2"),
        (np.ones((3, 4)), {"backlog": [1, np.nan, 3]}, r"backlog\[1\] is nan"),
        (np.ones((3, 4)), {"max_users": 1.5}, "max_users is 1.5.*whole"),
        (np.ones((3, 4)), {"contiguous": 2}, "contiguous is 2.*true or false"),
        (np.ones((3, 4)), {"contiguous": "no"}, "contiguous"),
        (np.ones((3, 4)), {"power_range": "lte"}, "power_range 'lte' is unknown. Use: free, nr"),
        (np.ones((3, 4)), {"power": 1, "power_db": 0}, "two forms"),
        (np.ones((3, 4)), {"target_bler": 1e-5}, "target_bler is 1e-05"),
        ([[1, 1], [1, np.nan]], {}, r"gamma\[1\]\[1\] is nan"),
    ],
)
def test_bad_input_is_refused_with_its_cause(gains, options, message):
    with pytest.raises(InputError, match=message):
        schedule(gains, **SLOT | options)
