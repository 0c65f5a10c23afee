"""What release 0.2 answered and stored."""

import numpy as np
import pytest

import allocators
from tests import release_requests
from tests.support import DATA

RELEASE = DATA / "release-0.2"


def test_ideal_codes_give_the_same_answers():
    now, then = release_requests.answers(allocators), np.load(RELEASE / "answers.npz")
    for name, figures in now.items():
        np.testing.assert_allclose(figures, then[name], rtol=1e-8, atol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore:The threshold table pays")
@pytest.mark.parametrize(
    ("link", "s_star", "costs"),
    [
        ({"mcs": 12, "resources": 36}, None, [21.7715633472, 4.3088274429, 1.3222314783]),
        (
            {"mcs": 20, "resources": 120, "target_bler": 0.01, "gap_db": 1.5},
            pytest.approx(34.8712193793),
            [0, 28.3465215608, 17.1443101951],
        ),
    ],
)
def test_a_table_for_an_mcs_still_answers_its_request(link, s_star, costs):
    gains = np.random.default_rng(0).exponential(size=(3, 4))
    found = allocators.long_term(gains, power=10, tables=RELEASE, **link)
    assert (found.threshold.s_star, found.mean_power) == (s_star, pytest.approx(costs))
    judged = allocators.evaluate(gains, powers=found.powers, **link)
    np.testing.assert_array_equal(found.bler, judged.bler)
    np.testing.assert_array_equal(found.outage, found.bler > link.get("target_bler", 0.1))
    assert allocators.threshold_table(blocks=4, tables=RELEASE, **link).path.is_relative_to(RELEASE)
    with pytest.raises(allocators.MissingTableError):
        allocators.long_term(gains, tables=RELEASE, **link | {"gap_db": 0.05})


def test_a_table_that_pays_for_too_little_says_so():
    with pytest.warns(allocators.FadepowerWarning, match="calibrating it again"):
        found = allocators.long_term([1.0] * 4, power=10, tables=RELEASE, mcs=12, resources=36)
    assert found.outage
    assert 0.1 < found.bler < 0.9
