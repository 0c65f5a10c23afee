"""The Sionna examples against Sionna itself. `make test-peers` runs this where Sionna is."""

import inspect
import sys
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("sionna.sys", reason="Sionna is only in the peers' environment")

import sionna.sys
import torch
from sionna.phy import config

import fadepower
from examples import sionna_cell
from examples.sionna_power_control import downlink_fair_power_control as ours

theirs = sionna.sys.downlink_fair_power_control
exact = partial(theirs, eps_x=1e-11, eps_y=0, precision="double")
PATHLOSS = torch.tensor([[1e9, 1e10, 1e11, 1e12], [3e11, 2e9, 5e10, 1e10]])
torch.set_num_threads(1)


@pytest.fixture(scope="module")
def link():
    return sionna.sys.PHYAbstraction()


def test_the_signature_is_sionnas():
    def arguments(function):
        found = inspect.signature(function).parameters.values()
        return [(p.name, p.kind, p.default) for p in found if p.name != "constellation"]

    assert arguments(ours) == arguments(theirs)


@pytest.mark.parametrize("fairness", [0, 0.5, 1, 3])
@pytest.mark.parametrize(
    ("batch", "ratio"),
    [((), 0.5), ((40,), 0), ((3, 1, 7), 0.8), ((9,), torch.linspace(0, 0.9, 9).double())],
)
def test_sionnas_results_with_unscheduled_users_and_empty_cells(batch, ratio, fairness):
    rng = np.random.default_rng(len(batch))
    shape = (*batch, 9)
    resources = rng.integers(1, 300, shape) * (rng.random(shape) > 0.3)
    resources.reshape(-1, 9)[1::5] = 0
    pathloss, noise = 10 ** rng.uniform(8, 13, shape), 10 ** rng.uniform(-14, -12, shape)
    arguments = [torch.tensor(x) for x in (pathloss, noise, resources, rng.uniform(40, 56, batch))]
    found = ours(*arguments, ratio, fairness, True, "double")
    expected = exact(*arguments, ratio, fairness, True)
    torch.testing.assert_close(found[:2], expected[:2], rtol=1e-6, atol=1e-5)
    occupied = torch.tensor(resources.any(axis=-1))
    torch.testing.assert_close(found[2][occupied], expected[2][occupied], rtol=1e-6, atol=0)
    assert not found[2][~occupied].any()


@pytest.mark.parametrize("precision", [None, "single", "double"])
@pytest.mark.parametrize("pathloss", [PATHLOSS, PATHLOSS[0], PATHLOSS[:, :1], PATHLOSS.T.double()])
def test_shapes_and_types_with_numbers_for_arguments(pathloss, precision):
    options = {"precision": precision, "eps_x": 1e-7}
    torch.testing.assert_close(
        ours(pathloss, 1e-12, 12, **options),
        theirs(pathloss, 1e-12, 12, **options),
        rtol=1e-4,
        atol=0,
    )


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([0, 1, 2]))
def test_the_multiplier_is_the_price_of_utility_for_any_constellations(seed, fairness):
    rng = np.random.default_rng(seed)
    names = rng.choice(["qpsk", "16qam", "64qam-bicm", "gaussian"], 6)
    pathloss = torch.tensor(10 ** rng.uniform(-1, 1, 6))

    def solve(watts):
        dbm = 10 * np.log10(watts) + 30
        _, nats, price = ours(pathloss, 1, 3, dbm, 0, fairness, True, "double", constellation=names)
        return (
            nats.log() if fairness == 1 else nats ** (1 - fairness) / (1 - fairness)
        ).sum(), price

    slope = (solve(20.001)[0] - solve(19.999)[0]) / 0.002
    assert slope * solve(20)[1] == pytest.approx(1, rel=1e-5)


def test_an_unscheduled_user_may_hold_anything():
    pathloss = torch.tensor([1, torch.nan, 0, torch.inf, 1])
    watts, nats, price = ours(pathloss, 1, torch.tensor([1, 0, 0, 0, 1]), 30, 0.5, 1, True)
    assert watts.tolist() == pytest.approx([0.5, 0, 0, 0, 0.5])
    assert nats.tolist() == pytest.approx(np.log([1.5, 1, 1, 1, 1.5]))
    assert price.item() == pytest.approx(1.5 * np.log(1.5))


def test_refusals():
    with pytest.raises(TypeError, match="constelation"):
        ours(PATHLOSS, 1e-12, 12, constelation="qpsk")
    with pytest.raises(ValueError, match="guaranteed_power_ratio"):
        ours(PATHLOSS, 1e-12, 12, guaranteed_power_ratio=1.5)
    with pytest.raises(ValueError, match="guaranteed_power_ratio.*nan"):
        ours(PATHLOSS, 1e-12, 12, guaranteed_power_ratio=torch.tensor([0.5, torch.nan]))
    with pytest.raises(ValueError, match="fairness"):
        ours(PATHLOSS, 1e-12, 12, fairness=-1)


def test_sionnas_link_model_forgets_blocks_that_are_switched_off(link):
    gains = torch.tensor([6.0, 0.01]).repeat_interleave(144).reshape(1, -1, 1, 1)
    sent = fadepower.short_term(gains, axis=(0, 1, 3), resources=1, mcs=9, power=0.5)
    mcs, snr = torch.tensor([9]), torch.tensor(sent.effective_snr)
    assert sent.mutual_information < sent.rate  # no code could carry this
    flattered = link(mcs, sinr=gains * torch.tensor(sent.powers), mcs_category=1)[3]
    judged = link(mcs, sinr_eff=snr, num_allocated_re=torch.tensor([288]), mcs_category=1)[3]
    assert flattered < 0.01 and judged > 0.99


@pytest.mark.parametrize("policy", next(sionna_cell.ladders()), ids=lambda policy: policy.name)
def test_a_lone_user_on_a_flat_channel_nears_its_limit(link, policy):
    config.seed = 0
    channels = torch.zeros(1, 1, 1, sionna_cell.BLOCKS, 2, 1)
    channels[..., 0, :] = 10 / sionna_cell.EVEN_WATTS
    ((rate, padding),) = sionna_cell.user_rates(policy, link, channels, 45)
    uses = sionna_cell.BLOCKS * sionna_cell.USES / sionna_cell.SLOT_SECONDS / 1e6
    assert 0.6 < rate / (uses * np.log2(11)) < 0.9
    assert np.isnan(padding)


@pytest.mark.parametrize(
    "policy", [sionna_cell.NO_CONTROL, *(ladder[-1] for ladder in sionna_cell.ladders())]
)
def test_every_split_spends_the_same_budget(policy):
    blocks = torch.tensor([[20, 0, 3, 1], [0, 0, 24, 0]])
    watts = policy.split(sionna_cell.Users(1e11 / PATHLOSS, blocks, PATHLOSS.log()))
    assert watts.sum(dim=1).tolist() == pytest.approx([10**1.1] * 2)
    assert ((watts > 0) == (blocks > 0)).all()


def test_a_user_out_of_coverage_does_not_take_the_cell(link):
    channels = torch.tensor([100, 0.01]).expand(1, 1, 1, sionna_cell.BLOCKS, 2)[..., None]
    rates = sionna_cell.user_rates(sionna_cell.NO_CONTROL, link, channels, 90)
    assert rates[0, 0] > 15 and rates[0, 1] == 0


def test_the_whole_example(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["cell", "--drops", "1", "--slots", "6"])
    for name, value in {"USERS_PER_SECTOR": 2, "SNAPSHOTS": 2, "LOADS": (0.05,)}.items():
        monkeypatch.setattr(sionna_cell, name, value)
    sionna_cell.main()
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines() if "|" in line][2:]
    throughputs = [float(row[2].split()[0]) for row in rows]
    assert len(throughputs) == 17
    assert all(10 < throughput < 38.4 for throughput in throughputs)  # MCS 28 on every block
