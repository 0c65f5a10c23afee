"""What earlier releases answered and stored."""

import numpy as np
import pytest

import allocators
from tests import release_requests
from tests.support import DATA, db

RELEASE = DATA / "release-0.2"


@pytest.mark.filterwarnings("ignore:No codeword has resources")
def test_the_answers_for_ideal_codes_are_those_of_0_2():
    now = release_requests.answers(allocators, release_requests.ideal_requests())
    for name, then in np.load(RELEASE / "answers.npz").items():
        np.testing.assert_allclose(now[name], then, rtol=1e-8, atol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore::allocators.FadepowerWarning")
def test_the_answers_for_slots_are_those_of_0_3_but_for_its_penalty_and_its_search():
    stored, changes = dict(np.load(DATA / "release-0.3" / "answers.npz")), []
    for question, gains, options in release_requests.slot_requests():
        now, then = release_requests.answers(allocators, [(question, gains, options)]), {}
        for name, values in stored.items():
            then[name], stored[name] = np.split(values, [len(now[name])])
        has_penalty = options["code"] != "ideal" and gains.shape[1] > 1
        if not (has_penalty or "group_size" in options):
            for name, values in then.items():
                np.testing.assert_allclose(now[name], values, rtol=1e-8, atol=1e-9, err_msg=name)
        elif question == "min_power":
            assert (now["outage"] <= then["outage"]).all()
            sent = then["mean_power"] > 0
            changes.extend(db(now["mean_power"][sent] / then["mean_power"][sent]))
    assert np.median(np.abs(changes)) < 0.01
    assert max(changes) < 0.1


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
