"""Arrays on the command line: gains of any shape, and options that come from files."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import allocators
from allocators import InputError
from tests.service import in_process

command = in_process.command
GAINS = np.array([[1.2, 0.4, 2.1], [0.3, 0.9, 1.1], [0.5, 0.7, 0.2]])
MASK = GAINS > 0.45
NAMES = ["qpsk", "16qam", "bpsk"]


def printed_powers(printed):
    return np.loadtxt(io.StringIO(printed.out), delimiter=",")


@pytest.fixture
def allocate(command):
    np.save("gains.npy", GAINS)
    return lambda *flags: printed_powers(command("allocate", "short-term", "gains.npy", *flags))


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("power", "0\n1\n2\n", [0, 1, 2]),
        ("power", "0,1,2\n", [0, 1, 2]),
        ("power", ",0\n0,0.5\n1,2\n2,3\n", [0.5, 2, 3]),
        ("power", "user,rate,Power\nann,1,0.5\nbo,1,2\ncy,2,3\n", [0.5, 2, 3]),
        ("power_db", "Budget (dB)\n-3\n0\n3\n", [-3, 0, 3]),
        ("noise_power", "1\n2\n3\n", [[1], [2], [3]]),
        ("noise_power", "noise1;noise2;noise3\n1;2;3,5\n", [1, 2, 3.5]),
        ("resources", "0,1,2\n1,2,0\n2,1,1\n", [[0, 1, 2], [1, 2, 0], [2, 1, 1]]),
        ("resources", "TRUE,FALSE,TRUE\n", [1, 0, 1]),
        ("resources", "[true, false, true]", [1, 0, 1]),
        ("constellation", "qpsk, 16-QAM, bpsk\n", NAMES),
        ("constellation", "Modulation\nqpsk\n16qam\nbpsk\n", [[name] for name in NAMES]),
        ("constellation", '["qpsk", "16qam", "bpsk"]', NAMES),
    ],
)
def test_an_option_from_a_text_file(allocate, name, text, value):
    Path("values.csv").write_text(text)
    found = allocate(f"--{name.replace('_', '-')}", "values.csv")
    np.testing.assert_array_equal(found, allocators.short_term(GAINS, **{name: value}).powers)


def test_options_from_binary_files(allocate):
    np.save("mask.npy", MASK)
    np.save("names.npy", NAMES)
    savemat("all.mat", {"cell": {"mask": MASK, "budget": [1.0, 2, 3]}})
    Path("7").write_text("1\n2\n3\n")
    expected = allocators.short_term(GAINS, resources=MASK, power=[1, 2, 3], constellation=NAMES)
    for mask, power in (("mask.npy", "@7"), ("@all.mat:cell.mask", "all.mat:cell.budget")):
        found = allocate("--resources", mask, "--power", power, "--constellation", "names.npy")
        np.testing.assert_array_equal(found, expected.powers)
    assert allocate("--power", "7").mean() == pytest.approx(7)
    with pytest.raises(InputError, match=r"'cell\.mask'.*all\.mat:NAME"):
        allocate("--resources", "all.mat")
    with pytest.raises(FileNotFoundError):
        allocate("--power", "absent.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P (dBm)\n1\n2\n3\n", "Give it for power_db"),
        ("time,budget\n1,x\n", "Row 2, column 2"),
        ("freq,budget\n1,2\n", "head their column power"),
        ("a,b\n1,2,3\n4,5\n", "Row 3, column 3 is empty"),
        ("1,2\n", r"shape \(2,\)"),
    ],
)
def test_a_bad_option_file(allocate, text, message):
    Path("values.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        allocate("--power", "values.csv")


def test_a_refusal_spells_its_remedy_as_a_flag(command):
    Path("g.csv").write_text("3,-2\n")
    with pytest.raises(InputError, match="unit=db is written --unit db") as refusal:
        command("allocate", "short-term", "g.csv")
    assert "gamma_db" not in str(refusal.value)


def test_gains_of_any_dimensions(command):
    gains = np.random.default_rng(0).exponential(size=(2, 5, 3))
    np.save("g.npy", gains)
    np.savez("g.npz", snr=gains)
    savemat("g.mat", {"snr": gains})
    Path("g.json").write_text(str(gains.tolist()))
    expected = allocators.short_term(gains, axis=1).powers.reshape(10, 3)
    for name in ("g.npy", "g.npz", "g.mat", "g.json"):
        found = printed_powers(command("allocate", "short-term", name, "--axis", 1))
        np.testing.assert_array_equal(found, expected)


def test_a_plot_draws_one_codeword_of_a_tensor(command, monkeypatch):
    from service._cli import figures

    drawn = []
    monkeypatch.setattr(figures, "save", lambda figure, path: drawn.append(figure))
    gains = np.random.default_rng(0).exponential(size=(2, 3, 4))
    gains[:, 1] = np.nan
    np.save("g.npy", gains)
    flags = ("--axis", 1, "--resources", "3,0,1", "--power", 5, "--row", 6)
    command("plot", "allocation", "short-term", "g.npy", *flags)
    top, bottom = drawn[0].axes
    expected = allocators.short_term(gains[1, :, 2], resources=[3, 0, 1], power=5).powers
    np.testing.assert_allclose([bar.get_height() for bar in bottom.patches], expected)
    np.testing.assert_allclose(top.lines[0].get_ydata(), 10 * np.log10(gains[1, :, 2]))
    assert top.get_title().endswith("mean power 5")


def test_the_printed_credit_carries_on_where_the_last_run_ended(command):
    gains = np.random.default_rng(0).exponential(size=(40, 2, 4))
    whole = allocators.long_term(gains, rate=1, power=2, credit=[0, 5])
    Path("credit.csv").write_text("0,5\n")
    credit, powers = "credit.csv", []
    for half in (gains[:20], gains[20:]):
        np.save("g.npy", half)
        flags = ("--rate", 1, "--power", 2, "--credit", credit)
        printed = command("allocate", "long-term", "g.npy", *flags)
        credit = printed.err.split("New credit: ")[1].strip()
        powers.append(printed_powers(printed))
    np.testing.assert_array_equal(np.concatenate(powers), whole.powers.reshape(-1, 4))
    assert list(map(float, credit.split(","))) == whole.credit.tolist()


def test_the_mcs_goes_out_and_comes_back(command):
    np.save("g.npy", GAINS)
    np.save("many.npy", np.repeat(GAINS, 30, axis=0))
    flags = ("--resources", 200, "--power", 10)
    best = allocators.max_rate(GAINS, resources=200, power=10).mcs.tolist()
    told = command("allocate", "max-rate", "g.npy", *flags).err
    assert told == f"MCS chosen: {','.join(map(str, best))}\n"
    assert f"{min(best)} for 30" in command("allocate", "max-rate", "many.npy", *flags).err
    assert not command("allocate", "max-rate", "g.npy", *flags, "--output", "all.json").err
    Path("mcs.csv").write_text("mcs\n0\n1\n2\n")
    printed = command("allocate", "min-power", "g.npy", "--resources", 200, "--mcs", "mcs.csv")
    expected = allocators.min_power(GAINS, resources=200, mcs=[0, 1, 2]).powers
    np.testing.assert_array_equal(printed_powers(printed), expected)
