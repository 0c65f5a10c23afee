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


@pytest.mark.parametrize("name", ["slots", "slots_strict", "fades", "sionna"])
def test_the_counts_are_those_of_today_s_powers(name):
    for row in decoded(name):
        # The steepest waterfall loses a third more for each 0.01 dB.
        assert trial_of(row).power_db() == pytest.approx(row.power_db, abs=0.01), "run make ldpc"


@pytest.mark.parametrize(
    ("name", "worst", "mean"),
    [
        ("slots", 0.2, (0.05, 0.13)),
        pytest.param("slots_strict", 0.025, (0.003, 0.013), marks=missed("repeats on two layers")),
    ],
)
def test_real_slots_meet_their_target(name, worst, mean):
    rows = decoded(name)
    assert mean[0] <= (rows.lost / rows.sent).mean() <= mean[1]
    assert (rows.lost / rows.sent).max() <= worst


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


@pytest.mark.parametrize(
    "pairs_in_order", [False, pytest.param(True, marks=missed("16-QAM on two unequal layers"))]
)
def test_deep_fades_meet_the_target_unless_a_band_is_flagged(pairs_in_order):
    rows = decoded("fades")
    rows = rows[((rows.channel == "pair") & ~rows.interleaved) == pairs_in_order]
    for row in rows[rows.lost > 0.2 * rows.sent]:
        trial = trial_of(row)
        assert trial.channel in ("band", "dead"), trial
        assert not trial.ask(trial.gains(1)).bler_resolved[0], trial


def test_sionna_s_chain_meets_the_target_and_agrees_with_the_fast_link():
    rows = decoded("sionna")
    assert (rows.lost <= 0.2 * rows.sent).all()
    assert (abs(rows.lost - rows.lost_by_fast_link) < 3 * np.sqrt(rows.lost_by_fast_link)).all()
    assert rows.lost.sum() == pytest.approx(rows.lost_by_fast_link.sum(), rel=0.15)
