import numpy as np
import pytest

from allocators import InputError, long_term, min_power, short_term
from tests.support import GAINS


@pytest.mark.parametrize(
    ("gamma", "message"),
    [
        ([1, np.nan], r"gamma\[1\] is nan"),
        ([[1, 2], [3, np.inf]], r"gamma\[1\]\[1\] is inf"),
        ([1, None], r"gamma\[1\] is null"),
        ([1.0, True], r"gamma\[1\] is true"),
        ([[1, 2], [3, "4"]], r"gamma\[1\]\[1\] is '4'"),
        ([1, -3], r"gamma\[1\] is -3.*gamma_db"),
        ([1, 1e-320], r"gamma\[1\].*Use 0"),
        ([1, 10**400], r"gamma\[1\]"),
        ([[1, 2], [3]], r"gamma\[1\] has 1 entries"),
        ([1, [2]], r"gamma\[1\] is a list"),
        ([], "empty"),
        ([[]], "empty"),
        (np.ones((1,) * 31), "30 dimensions"),
        (np.array([True]), "bool"),
        ([[1], [2], [3]], "blocks=3.*blocks=1"),
        (np.ones(65537), "65536"),
    ],
)
def test_bad_gains(gamma, message):
    with pytest.raises(InputError, match=message):
        short_term(gamma)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (short_term, {"power": -1}, "power is -1"),
        (short_term, {"power": True}, "power is true"),
        (short_term, {"power": 1, "total_power": 4}, "two forms"),
        (short_term, {"noise_power": 0}, "noise_power is 0"),
        (short_term, {"noise_power": True}, "noise_power is true"),
        (short_term, {"blocks": 3}, "blocks is 3"),
        (short_term, {"scheme": "best"}, "optimal, truncated, refined, waterfilling, uniform"),
        (short_term, {"constellation": "32qam"}, "bpsk, qpsk.*gaussian"),
        (short_term, {"constellation": ["qpsk", "x", "qpsk", "qpsk"]}, r"constellation\[1\]"),
        (short_term, {"constellation": ["qpsk"] * 3}, "3 entries"),
        (short_term, {"constellation": ["qpsk", "bpsk"] * 2, "scheme": "tw"}, "Use scheme optimal"),
        (short_term, {"max_power": [1, 1, -1, 1]}, r"max_power\[2\]"),
        (short_term, {"max_power": [1, 1]}, "2 entries"),
        (short_term, {"beta": 3}, "beta means nothing"),
        (short_term, {"scheme": "tw", "rho0": 3}, "rho0 means nothing"),
        (short_term, {"scheme": "tw", "information": "approximate"}, "nothing for short-term"),
        (short_term, {"scheme": "ref", "kappa": 0.3}, "go together"),
        (short_term, {"scheme": "ref", "kappa": 0.9, "alpha": 1}, "not concave"),
        (short_term, {"scheme": "ref", "kappa": 0.3, "alpha": 1, "rho0": 3}, "two forms"),
        (short_term, {"scheme": "ref", "constellation": "256qam", "rho0": 150}, "never crosses"),
        (short_term, {"workers": 0}, "workers is 0"),
        (min_power, {"rate": 2}, "below 2 bits"),
        (min_power, {"rate": None}, "rate is required"),
        (min_power, {"rate": 1.8, "scheme": "tw", "beta": 3}, "raise beta above 3.758"),
        (
            min_power,
            {"rate": 2.25, "constellation": ["bpsk", "qpsk", "qpsk", "16qam"]},
            "below 2.25",
        ),
        (long_term, {"rate": 1, "max_power": 2}, "mask"),
        (long_term, {"rate": 1, "constellation": ["qpsk", "8psk"] * 2}, "one name"),
        (long_term, {"rate": 1, "noise_power": [1, 2, 1, 1]}, "differs between blocks"),
        (long_term, {"rate": 1, "fading": "nakagami:0.4"}, "from 0.5"),
        (long_term, {"rate": 1, "fading": "../../x"}, "letters, digits"),
        (long_term, {"rate": 1, "seed": -1}, "seed is -1"),
    ],
)
def test_bad_options(call, options, message):
    with pytest.raises(InputError, match=message):
        call(GAINS, **options)


def test_a_misspelt_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="min_power.*'power'"):
        min_power(GAINS, rate=1, power=2)


def test_true_is_not_taken_for_an_earlier_one():
    short_term(GAINS, power=1)
    with pytest.raises(InputError, match="power is true"):
        short_term(GAINS, power=True)
