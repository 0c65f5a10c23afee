"""Min-power's answers, held to the counts of real decoding that `make ldpc` keeps."""

from pathlib import Path

import numpy as np
import pytest

from decoding.codes import Code
from decoding.trials import Trial
from fadepower import min_power

DATA = Path(__file__).parents[1] / "data" / "decoding"


def decoded(name):
    return np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True, dtype=None).view(
        np.recarray
    )


def trial_of(row):
    return Trial(*(row[name].item() for name in Trial._fields))


def missed(case):
    return pytest.mark.xfail(strict=True, reason=f"the model asks too little for {case}")


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("name", ["slots", "slots_strict", "fades", "tails", "sionna"])
def test_the_counts_are_those_of_today_s_powers(name):
    for row in decoded(name):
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
        pytest.param("slots_strict", 0.025, (0.003, 0.013), marks=missed("QPSK on two layers")),
    ],
)
def test_real_slots_meet_their_target(name, worst, mean):
    rows = decoded(name)
    assert mean[0] <= (rows.lost / rows.sent).mean() <= mean[1]
    assert (rows.lost / rows.sent).max() <= worst


def test_the_predicted_power_is_right_on_single_channels_and_few_are_flagged():
    errors, flagged = [], []
    for row in decoded("single"):
        answer = trial_of(row).ask(trial_of(row).gains(1))
        errors.append(10 * np.log10(answer.mean_power[0]) - row.needed_db)
        flagged.append(not answer.bler_resolved[0])
    assert rms(errors) < 0.2
    assert np.mean(flagged) <= 0.05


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
