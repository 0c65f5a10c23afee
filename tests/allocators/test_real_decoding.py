"""Min-power's answers, held to the counts of real decoding that `make ldpc` keeps."""

from pathlib import Path

import numpy as np
import pytest

from decoding import harq, scheduled
from decoding.channels import checksum
from decoding.codes import Code
from decoding.trials import Trial
from fadepower import evaluate, min_power

DATA = Path(__file__).parents[1] / "data" / "decoding"


def decoded(name):
    return np.genfromtxt(
        DATA / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    ).view(np.recarray)


def trial_of(row):
    return Trial(*(row[name].item() for name in Trial._fields))


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(
    "name",
    [
        *("slots", "slots_strict", "half_full", "half_full_single"),
        *("fades", "tails", "sionna", "sionna_layers"),
    ],
)
def test_the_counts_are_those_of_today_s_channels_and_powers(name):
    for row in decoded(name):
        assert trial_of(row).described()["checksum"] == pytest.approx(row.checksum, abs=2e-6)
        # The steepest waterfall loses a third more for each 0.01 dB.
        assert trial_of(row).power_db() == pytest.approx(row.power_db, abs=0.01), "run make ldpc"


def test_the_slots_span_what_can_be_granted():
    rows = decoded("slots")
    assert {1, 273} <= set(rows.resource_blocks)
    assert set(rows.symbols) == set(range(2, 14))
    assert set(rows.layers) == set(rows.mcs_table) == {1, 2, 3, 4}
    assert set(rows.parameter) == {30, 100, 300, 1000}
    assert set(rows.group_size) == {1, 12, 48}


@pytest.mark.parametrize(
    ("name", "worst", "mean"),
    [
        ("slots", 0.2, (0.05, 0.13)),
        ("slots_strict", 0.025, (0.003, 0.013)),
        ("half_full", 0.2, (0.05, 0.13)),
    ],
)
def test_real_slots_meet_their_target(name, worst, mean):
    rows = decoded(name)
    assert mean[0] <= (rows.lost / rows.sent).mean() <= mean[1]
    assert (rows.lost / rows.sent).max() <= worst


def test_no_single_channel_with_a_half_full_symbol_is_far_above_its_target():
    rows = decoded("half_full_single")
    trusted = rows[rows.flagged == 0]
    assert len(trusted) >= 0.95 * len(rows) == 285
    assert np.mean(trusted.lost > 0.2 * trusted.sent) <= 0.03
    assert (trusted.lost <= 0.4 * trusted.sent).all()
    assert (trusted.lost / trusted.sent).mean() <= 0.1
    assert trusted.error_db.mean() < 0.2  # so it does not come from caution alone


def test_the_predicted_power_is_right_on_single_channels_and_few_are_flagged():
    errors, flagged = [], []
    for row in decoded("single"):
        assert trial_of(row).described()["checksum"] == pytest.approx(row.checksum, abs=2e-6)
        answer = trial_of(row).ask(trial_of(row).gains(1))
        errors.append(10 * np.log10(answer.mean_power[0]) - row.needed_db)
        flagged.append(not answer.bler_resolved[0])
    assert rms(errors) < 0.2
    assert np.mean(flagged) <= 0.05


def test_unequal_layers_meet_a_strict_target_without_much_caution():
    rows = decoded("layers")
    for row in rows:
        trial = trial_of(row)
        assert trial.described()["checksum"] == pytest.approx(row.checksum, abs=2e-6)
        answer = trial.ask(trial.gains(1))
        assert 10 * np.log10(answer.mean_power[0]) == pytest.approx(row.power_db, abs=0.01)
        assert answer.bler_resolved[0] != row.flagged
    trusted = rows[rows.flagged == 0]
    assert len(rows) == 1000
    assert len(trusted) >= 950
    assert np.mean(trusted.lost > 0.03 * trusted.sent) <= 0.005
    assert (trusted.lost <= 0.1 * trusted.sent).all()
    assert rms(trusted.error_db) <= 0.15


def test_sionna_s_chain_agrees_with_the_fast_link_on_layers_that_split_the_graph():
    rows = decoded("sionna_layers")
    assert len(rows) == 10
    assert (rows.lost <= 0.1 * rows.sent).all()
    assert (abs(rows.lost - rows.lost_by_fast_link) < 3 * np.sqrt(rows.lost_by_fast_link)).all()


def test_each_scheduled_user_loses_no_more_than_the_target():
    rows = decoded("scheduled")
    assert len({*zip(rows.cell, rows.slot, strict=True)}) == 300
    for cell in set(rows.cell):
        own, gains = rows[rows.cell == cell], scheduled.channels(cell)[0]
        gains, powers = gains[own.slot, own.user], np.full((len(own), 13), np.nan)
        for row, listed in zip(powers, own.powers, strict=True):
            groups, values = np.array([pair.split(":") for pair in listed.split()], float).T
            row[groups.astype(int)] = values
        assert checksum(gains[0]) == pytest.approx(own.checksum[0], abs=2e-6)
        powers = powers.repeat(scheduled.GROUP, axis=1)
        today = evaluate(
            gains, powers=powers, resources=12 * (powers >= 0), symbols=12, mcs=own.mcs
        )
        np.testing.assert_allclose(today.bler, own.bler, 0.05, 1e-4, err_msg="run make ldpc")
        for user in set(own.user):
            assert own.lost[own.user == user].sum() <= 0.1 * own.sent[own.user == user].sum()


def test_the_flat_snr_is_right_for_codes_of_any_rate():
    errors = []
    for *fields, needed_db in decoded("flat").tolist():
        code = Code(*fields)
        answer = min_power(
            [1.0],
            constellation=code.constellation,
            rate=code.bits_per_symbol * code.code_rate,
            code="nr-ldpc",
            resources=code.channel_uses,
        )
        errors.append(10 * np.log10(answer.mean_power) - needed_db)
    assert np.abs(errors).max() < 0.15


def test_deep_fades_meet_the_target_unless_a_band_is_flagged():
    rows = decoded("fades")
    assert {"pair", "scattered", "band", "dead"} <= set(rows.channel)
    for row in rows[rows.lost > 0.2 * rows.sent]:
        trial = trial_of(row)
        assert trial.channel in ("band", "dead"), trial
        assert not trial.ask(trial.gains(1)).bler_resolved[0], trial


def test_the_far_tail_errs_high():
    rows = decoded("tails")
    expected = rows.target_bler * rows.sent
    assert (rows.lost <= expected + 2 * np.sqrt(expected)).all()
    for target in (1e-3, 1e-5):
        assert (
            rows.lost[rows.target_bler == target].sum() < expected[rows.target_bler == target].sum()
        )


def test_sionna_s_chain_meets_the_target_and_agrees_with_the_fast_link():
    rows = decoded("sionna")
    assert len(rows) == 10
    assert (rows.lost <= 0.2 * rows.sent).all()
    assert (abs(rows.lost - rows.lost_by_fast_link) < 3 * np.sqrt(rows.lost_by_fast_link)).all()
    assert rows.lost.sum() == pytest.approx(rows.lost_by_fast_link.sum(), rel=0.15)


def test_the_recipe_for_a_retransmission():
    rows = decoded("harq")
    for row in rows:
        rounds = harq.planned(row.resource_blocks, row.mcs, row.short_db, slots=4)
        assert checksum(rounds.gains) == pytest.approx(row.checksum, abs=2e-6)
        assert harq.saving_db(rounds) == pytest.approx(row.first_saving_db, abs=0.02), "make ldpc"
    lost = rows.lost / rows.sent
    assert lost[rows.short_db <= 2].max() < harq.TARGET
    assert lost.max() < 2 * harq.TARGET
    assert lost.mean() > harq.TARGET / 10  # so it is not met by spending without need
