"""The client gives what the library gives, whole or in pieces, from this release or the first."""

import dataclasses
import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

import fadepower
from allocators._internal import Question
from allocators._request import fields as table_of_fields
from allocators._request.fields import fields_of
from fadepower import Client, InputError, MissingTableError, ServiceError
from tests.support import GAINS

RNG = np.random.default_rng(0)
BATCH = RNG.exponential(size=(4000, 4))
GRID = RNG.exponential(size=(6, 3, 4))


def assert_same(found, expected):
    for field in dataclasses.fields(expected):
        ours, theirs = getattr(found, field.name), getattr(expected, field.name)
        assert type(ours) is type(theirs), field.name
        if dataclasses.is_dataclass(theirs):
            assert_same(ours, theirs)
        elif isinstance(theirs, np.ndarray):
            np.testing.assert_array_equal(ours, theirs, field.name, strict=True)
            assert ours.flags.writeable
        else:
            assert ours == theirs, field.name


def assert_like_library(client, call, gains, **options):
    found = getattr(client, call)(gains, **options)
    assert_same(found, getattr(fadepower, call)(gains, **options))
    return found


@pytest.fixture
def client(server):
    with Client(server.url) as made:
        yield made


def limited(client, gains):
    """Make a client believe that the service takes only so many gains at once."""
    client._most_bytes = 8 * gains
    return client


@pytest.mark.parametrize("question", Question)
def test_the_typed_options_are_the_field_tables(question):
    typed = getattr(table_of_fields, question.title().replace("-", "") + "Options")
    assert typed.__annotations__.keys() == fields_of(question).keys() - {"gamma"}
    assert getattr(Client, question.replace("-", "_")).__annotations__["options"].__args__ == (
        typed,
    )


def test_some_question_takes_each_field():
    assert set().union(*map(fields_of, Question)) == table_of_fields.FIELDS.keys()


@pytest.mark.parametrize("most", [1, 30, 10**6])
def test_a_batch_is_split_between_cells(client, most):
    cells = {"resources": 144, "weights": [1, 2, 3], "contiguous": True, "power_range": "nr"}
    cells |= {"power_db": np.arange(6), "total_power": [[600], [3000]], "max_users": 2}
    assert_like_library(limited(client, most), "schedule", 10 * GRID, **cells)
    assert_like_library(client, "schedule", GRID[0], resources=144, backlog=[0, 90, np.inf])
    assert_like_library(client, "schedule", GAINS, resources=144, power=[1, 2, 30])
    assert_like_library(client, "schedule", np.zeros((0, 4)), resources=144)


@pytest.mark.parametrize("call", ["short_term", "min_power", "long_term", "max_rate", "evaluate"])
def test_the_gains_may_come_in_any_form(client, call):
    h = np.array([1.5 + 2j, -0.5j, 0, 3 - 1j])
    options = {"resources": 144} | ({} if call == "max_rate" else {"mcs": 3})
    options |= {"credit": 1e6} if call == "long_term" else {}
    expected = getattr(fadepower, call)([6.25, 0.25, 0, 10], **options)
    in_db = [10 * np.log10(6.25), 10 * np.log10(0.25), -np.inf, 10]
    for ask in (getattr(fadepower, call), getattr(client, call)):
        for form in ({"gamma_db": in_db, "h_real": None}, {"h_real": h.real, "h_imag": h.imag}):
            found = ask(**form, **options)
            np.testing.assert_allclose(found.powers, expected.powers, rtol=1e-9)
            assert found.mutual_information == pytest.approx(expected.mutual_information)
        with pytest.raises(fadepower.InputError, match="gamma and gamma_db are two forms"):
            ask(h, gamma_db=in_db, **options)
        with pytest.raises(fadepower.InputError, match="Give gamma, gamma_db, or h_real with"):
            ask(h_real=h.real, **options)


@pytest.mark.parametrize(
    "gains",
    [GAINS, BATCH, BATCH[:1], np.sqrt(BATCH[:5]) * 1j, BATCH[:600:2].astype(">f4"), GRID],
    ids=["vector", "split", "one row", "complex", "strided", "3-D"],
)
def test_results_are_the_librarys(guarded, gains):
    with Client(guarded.url, api_key="s3cret-key") as client:
        mixed = {"max_power": np.arange(4, dtype=">i2"), "constellation": ["qpsk", "BPSK"] * 2}
        assert_like_library(client, "short_term", gains, power=np.float32(2.1), **mixed)
        assert_like_library(client, "min_power", gains, rate=1, scheme="refined", beta=None)
        assert_like_library(client, "long_term", gains, rate=1, peak_power=3, noise_power_db=-10)


class Tensor:
    """Offers itself as an array, as other libraries' tensors do."""

    def __init__(self, values):
        self.values = np.array(values, np.float32)

    def __array__(self, dtype=None, copy=None):
        return self.values


USED = RNG.random(GRID.shape) < 0.7
NAMES = [["QAM16"], ["qpsk"], ["16qam"]]
LINK = {"rate": 1, "memory": 2}
SLOT = {"symbols": 12, "resources": 144 * USED}
REQUESTS = {
    "by user": ("short_term", GRID, {"power_db": [0, 3, 6], "noise_power": [[1], [2], [3]]}),
    "by slot": ("short_term", GRID, {"total_power": np.arange(6.0)[:, None], "rate": 1}),
    "equal budgets": ("short_term", GRID, {"power": np.full((6, 3), 2)}),
    "square": ("short_term", BATCH[:4], {"noise_power": [[1], [2], [3], [4]]}),
    "column": ("short_term", BATCH[:9], {"max_power": [[1], [2], [3], [0.5]]}),
    "one column": ("short_term", BATCH[:4, :1], {"blocks": 4, "max_power": [1, 2, 3, 0.5]}),
    "one block": ("min_power", BATCH[:9, :1], {"blocks": 1, "rate": np.linspace(0.1, 1, 9)}),
    "axis": ("min_power", GRID, {"axis": 0, "rate": [0.5, 1, 1.5, 1], "scheme": "refined"}),
    "axes": ("short_term", GRID, {"axis": (2, 0), "noise_power_db": GRID[0]}),
    "names": ("min_power", GRID, {"constellation": NAMES, "rate": [3, 1, 2], "scheme": "tw"}),
    "unused": ("min_power", np.where(USED, GRID, np.nan), {"resources": USED, "rate": 1}),
    "masked": ("short_term", np.ma.array(GRID, mask=~USED), {"resources": [1, 2, 3, 4]}),
    "masked option": (
        "short_term",
        GRID,
        {"resources": USED, "noise_power": np.ma.array(GRID[::-1], mask=~USED)},
    ),
    "gates": ("long_term", GRID, {"rate": [0.5, 1, 1], "power": [1, 1, 100], "seed": 3}),
    "open gates": ("long_term", GRID, {"rate": 1, "power": [50, 60, 70]}),
    "tensors": ("min_power", Tensor(GRID), {"rate": Tensor(0.7), "noise_power": Tensor(GAINS)}),
    "one name": ("short_term", GRID, {"constellation": [["QAM16"]], "power": [[2]]}),
    "mcs": ("min_power", GRID, {"mcs": [2, 12, 5], "resources": 72 * USED, "gap_db": [1, 0, 2]}),
    "code": (
        "short_term",
        GRID,
        {
            "code": "nr-ldpc",
            "constellation": NAMES,
            "rate": 1,
            "resources": 72,
            "gap_db": [0, 1, 0],
        },
    ),
    "max-rate": ("max_rate", GRID, {"resources": 72, "power_db": [0, 10, 20], "mcs_table": 2}),
    "max-rate of a vector": ("max_rate", GAINS, {"resources": 72, "power": 10}),
    "cell": (
        "short_term",
        GRID,
        {"axis": 1, "weights": [1, 2, 3], "fairness": 1, "floor_power": 0.1},
    ),
    "a slot": ("max_rate", GRID, SLOT | {"power_db": [9, 20, 30], "gap_db": [0, 1, 2]}),
    "groups": ("min_power", GRID, SLOT | {"mcs": 9, "tbs": [300, 200, 100], "group_size": 2}),
    "evaluate": ("evaluate", GRID, SLOT | {"mcs": [2, 12, 5], "powers": 9 * GRID[::-1]}),
    "SINRs": ("evaluate", GRID, {"axis": 1, "constellation": "16qam"}),
    "one vector's powers": ("evaluate", GAINS, {"powers": [1, 2, 0, 3], "rate": 1}),
    "swept powers": ("evaluate", GAINS, {"powers": GRID[:, 0], "rate": 1}),
    "a sweep": ("max_rate", GAINS, {"power_db": np.arange(7), "symbols": 12, "resources": 144}),
    "two sweeps": ("short_term", GRID[0], {"power": [[[1]], [[2]]], "rate": [[0.5], [1], [1.5]]}),
    "a sweep along axis 0": ("min_power", GRID[0], {"axis": 0, "rate": [[0.5], [1]]}),
    "square pieces": ("short_term", BATCH[:20, :3], {"noise_power": [1, 2, 3]}),
    "no users": ("max_rate", np.empty((0, 4)), {"symbols": 12, "power": np.empty(0)}),
    "no users, masked": ("max_rate", np.ma.array(np.empty((2, 0, 4))), {"resources": 144}),
    "an empty list": ("max_rate", [], {"symbols": 12, "gap_db": []}),
    "one link": ("long_term", GRID, LINK | {"credit": 0}),
    "one link in a list": ("long_term", GRID, LINK | {"credit": [3]}),
    "one codeword": ("long_term", np.ma.array(GAINS, mask=[0, 1, 0, 0]), LINK | {"credit": 30}),
    "links by user": ("long_term", GRID, LINK | {"credit": [0, 5, 50], "resources": USED}),
    "links by slot": ("long_term", GRID, LINK | {"credit": np.arange(6)[:, None, None]}),
    "a link each": ("long_term", GRID, LINK | {"credit": 9 * GRID[:, 0], "axis": 1}),
}


@pytest.mark.filterwarnings("error::fadepower.FadepowerWarning")
@pytest.mark.parametrize("most", [10**6, 40, 9], ids=lambda most: f"{most} gains")
@pytest.mark.parametrize("case", REQUESTS)
def test_any_shape_whole_or_in_pieces(client, case, most):
    call, gains, options = REQUESTS[case]
    assert_like_library(limited(client, most), call, gains, **options)


@settings(max_examples=60)
@given(array_shapes(max_dims=4, max_side=3), st.integers(1, 60), st.integers(0, 2**32))
def test_random_shapes_in_random_pieces(client, shape, most, seed):
    rng = np.random.default_rng(seed)
    axis = int(rng.integers(len(shape)))

    def some_axes_of(shape):
        return rng.exponential(size=[rng.choice([1, length]) for length in shape])

    options = {name: some_axes_of(np.delete(shape, axis)) for name in ("power", "credit")}
    options |= {"noise_power": some_axes_of(shape), "axis": axis} | LINK
    gains = rng.exponential(size=shape)
    assert_like_library(limited(client, most), "long_term", gains, **options)


@pytest.mark.parametrize("most", [10**6, 9])
@pytest.mark.parametrize(
    ("call", "gains", "options"),
    [
        ("short_term", BATCH[:4], {"noise_power": [1, 2, 3, 4]}),
        ("min_power", BATCH[:9], {"mcs": 20, "resources": 9000}),
        ("long_term", BATCH[:9] * 1e-13, {"rate": 1}),
        ("short_term", BATCH[:9], {"resources": 0}),
        ("max_rate", np.ma.array(GRID, mask=~USED), {}),
    ],
)
def test_a_warning_is_raised_once_whole_or_in_pieces(client, call, gains, options, most):
    with pytest.warns(fadepower.FadepowerWarning) as expected:
        getattr(fadepower, call)(gains, **options)
    with pytest.warns(fadepower.FadepowerWarning) as found:
        getattr(limited(client, most), call)(gains, **options)
    assert [warning.filename for warning in found] == [__file__]
    assert str(found[0].message)[-60:] == str(expected[0].message)[-60:]


def test_a_piece_with_no_resources_raises_no_warning(client, recwarn):
    resources = np.arange(9)[:, None] // 6
    assert_like_library(limited(client, 9), "short_term", BATCH[:9], resources=resources)
    assert not recwarn


def test_a_sweep_over_the_services_limit_is_split(guarded):
    with Client(guarded.url, api_key="s3cret-key") as client:
        assert_like_library(client, "short_term", BATCH[:9], power=np.arange(900)[:, None])
        assert client._most_bytes > 8 * 1000


@pytest.mark.parametrize("largest", [255, 256, 2**16, 2**40, 255.0, 255.5, 2.0**32 - 0.5, 1e20])
def test_counts_survive_the_narrow_types_that_they_travel_in(client, largest):
    counts = spoilt(np.ones((300, 4), type(largest)), (7, 1), largest)
    assert_like_library(client, "short_term", BATCH[:300], resources=counts)
    assert_like_library(client, "short_term", BATCH[:300], noise_power_db=-(counts % 7))


def test_a_long_mask_goes_in_the_body(client):
    assert_like_library(client, "short_term", BATCH.reshape(2, -1), max_power=BATCH.ravel()[:8000])


def test_the_limit_on_bytes_splits_a_batch_too(guarded):
    options = dict.fromkeys(("noise_power", "max_power", "resources"), BATCH[:1250] + 1)
    with Client(guarded.url, api_key="s3cret-key") as client:
        names = np.full((1250, 4), "16qam")
        assert_like_library(client, "short_term", BATCH[:1250], constellation=names, **options)
        with pytest.raises(InputError, match="FADEPOWER_MAX_GAINS"):
            client.short_term(np.ones(5001))


def test_a_seed_gives_the_same_draws_when_split(client, served_tables):
    trace, link = np.tile([[2.0, 2.0], [0.25, 0.25]], (500, 1)), {"rate": 1, "fading": "draws"}
    fadepower.calibrate(trace=trace, **link, tables=served_tables)
    gains, link = trace.reshape(4, 250, 2), link | {"seed": 2**64 - 5}
    found = limited(client, 300).long_term(gains, **link)
    assert 0 < found.threshold.w_star < 1
    assert_same(found, fadepower.long_term(gains, **link, tables=served_tables))


def spoilt(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize("most", [10**6, 9])
@pytest.mark.parametrize(
    ("gains", "options"),
    [
        (spoilt(GRID, (5, 2, 1), -1), {"axis": 1}),
        (spoilt(GRID, (5, 2, 1), np.nan), {}),
        (GRID, {"noise_power": spoilt(GRID, (4, 0, 0), np.inf)}),
        (GRID, {"power": [1, 2]}),
        (GRID, {"power": 1, "power_db": 0}),
        (GRID, {"power": "2"}),
        (GRID, {"power": 1j}),
        (GRID, {"power": float("nan")}),
        (GRID, {"rate": 3}),
        (GRID, {"blocks": True}),
        (GRID, {"scheme": 5}),
        (GRID, {"scheme": "\ud800"}),
        (GRID, {"constellation": ["qpsk", 1, "qpsk", "qpsk"]}),
        (BATCH[:3, :1], {}),
        ([], {}),
    ],
)
def test_errors_are_the_librarys(client, gains, options, most):
    with pytest.raises(InputError) as expected:
        fadepower.short_term(gains, **options)
    with pytest.raises(InputError) as found:
        limited(client, most).short_term(gains, **options)
    assert str(found.value) == str(expected.value)


def test_an_error_in_a_later_piece_says_where_that_starts(client):
    with pytest.raises(InputError, match=r"rate\[1\].*from codeword \[6\]"):
        limited(client, 15).min_power(BATCH[:9], rate=spoilt(np.ones(9), 7, 3))


def test_other_errors(client, guarded):
    with pytest.raises(InputError, match="'workers' is unknown"):
        client.short_term(GAINS, workers=2)
    with pytest.raises(MissingTableError, match="fadepower calibrate"):
        client.long_term(GAINS, rate=1.234)
    with Client(guarded.url) as keyless, pytest.raises(ServiceError, match="API key") as caught:
        keyless.short_term(GAINS)
    assert caught.value.status == 401


@pytest.fixture
def first_release(client, monkeypatch):
    """A client whose service knows no .npz, and must not be shown an option with two axes."""
    post = client._transport.post

    def as_released(message):
        if message.media_type == "application/x-npz":
            return SimpleNamespace(status=415)
        assert "%5B%5B" not in message.target
        if message.media_type == "application/json":
            options = json.loads(message.body[0])
            assert all(np.ndim(options[name]) < 2 for name in options.keys() - {"gamma"})
        return post(message._replace(accept="*/*"))

    monkeypatch.setattr(client._transport, "post", as_released)
    return client


def test_the_first_release_answers_what_it_can(first_release):
    wide = BATCH.reshape(2, -1)
    assert_like_library(first_release, "long_term", BATCH, rate=1, power=100)
    assert_like_library(first_release, "short_term", wide, max_power=wide[0])
    assert_like_library(first_release, "short_term", BATCH, noise_power=[[1, 2, 3, 4]])
    assert_like_library(first_release, "short_term", BATCH, noise_power=[[1], [2], [3], [4]])


@pytest.mark.parametrize(
    "options", [{"noise_power": [[1], [2], [3]]}, {"constellation": NAMES}], ids=str
)
def test_the_first_release_is_not_asked_what_it_would_misread(first_release, options):
    with pytest.raises(ServiceError, match="Upgrade"):
        first_release.short_term(BATCH[:3, :3], **options)
