import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocators
from allocators._internal import FIELDS, Question
from tests.allocators.test_allocate import CASES
from tests.support import GAINS, SCHEMES, assert_powers, db, npy_bytes

SHORT, LEAST, LONG = (f"/v1/allocate/{name}" for name in ("short-term", "min-power", "long-term"))
ROUTES = [f"/v1/allocate/{q}".replace("allocate/evaluate", "evaluate") for q in Question]


def detail(response, status=422):
    assert (response.status_code, response.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert response.json()["status"] == status
    return response.json()["detail"]


def test_reference_allocations(http):
    for case in CASES:
        reply = http.post(f"/v1/allocate/{case['route']}", json=case["request"]).json()
        assert_powers(reply["powers"], case["expect"]["powers"])


def test_reply_fields(http):
    common = {
        "powers",
        "mean_power",
        "mutual_information",
        "outage",
        "scheme",
        "constellation",
        "blocks",
    }
    reply = http.post(
        SHORT, json={"gamma": GAINS, "scheme": "Mercury", "constellation": "QAM16"}
    ).json()
    assert reply.keys() == common | {"power"}
    assert (reply["scheme"], reply["constellation"], reply["outage"], reply["power"]) == (
        "optimal",
        "16qam",
        None,
        1,
    )
    reply = http.post(LEAST, json={"gamma": [GAINS, [0] * 4], "rate": 1, "scheme": "ref"}).json()
    assert reply.keys() == common | {"beta", "kappa", "alpha"}
    assert reply["outage"] == [False, True]
    reply = http.post(LONG, json={"gamma": GAINS, "rate": 1, "power_db": 5}).json()
    assert (
        reply["threshold"].items() >= {"s_star": None, "w_star": 1, "outage_probability": 0}.items()
    )


@pytest.mark.parametrize(
    "fields",
    [
        {"gamma_db": db(np.array(GAINS)).tolist(), "power_db": db(2)},
        {
            "h_real": np.sqrt(np.multiply(GAINS, 0.36)).tolist(),
            "h_imag": (-np.sqrt(np.multiply(GAINS, 0.64))).tolist(),
            "total_power": 8,
        },
        {
            "gamma": np.multiply(GAINS, 1e-13).tolist(),
            "noise_power_db": -130,
            "power": [2],
            "blocks": [[4]],
            "scheme": ["optimal"],
        },
    ],
)
def test_other_forms_of_one_request(http, fields):
    assert_powers(
        http.post(SHORT, json=fields).json()["powers"],
        allocators.short_term(GAINS, power=2).powers,
        1e-10,
    )


def test_shapes(http):
    def reply(**fields):
        return http.post(SHORT, json=fields).json()

    assert reply(gamma=2.5)["powers"] == reply(gamma=[2.5], power=[1])["powers"] == [1]
    assert reply(gamma=[[1], [2], [3]], blocks=1)["powers"] == [[1], [1], [1]]
    column = reply(gamma=[[1], [2], [3]], blocks=3)
    assert column | {"powers": np.ravel(column["powers"]).tolist()} == reply(gamma=[1, 2, 3])
    guarded = reply(gamma=[0, 0, 1, 2, 0, 2, 1, 0])["powers"]
    assert np.flatnonzero(guarded).tolist() == [2, 3, 5, 6]
    assert reply(gamma=[0, 0], rate=1).items() >= {"powers": [0, 0], "outage": True}.items()


@pytest.mark.parametrize("rows", [3, 3000])
@pytest.mark.parametrize("route", [SHORT, LEAST, LONG])
def test_every_body_and_reply_format(http, route, rows):
    gains, text = np.random.default_rng(0).exponential(size=(rows, 4)), io.BytesIO()
    np.savetxt(text, gains, delimiter=",")
    expected = getattr(allocators, route.rpartition("/")[2].replace("-", "_"))(gains, rate=1).powers
    document = json.dumps({"gamma": gains.tolist(), "rate": 1})
    requests = [
        {"content": document},
        {
            "content": iter([document[:9].encode(), document[9:].encode()]),
            "type": "application/json",
        },
        {"data": {"gamma": json.dumps(gains.tolist()), "rate": "1"}},
        {"content": npy_bytes(gains), "params": {"rate": 1}, "type": "application/x-npy"},
        {"content": text.getvalue(), "params": {"rate": 1}, "type": "text/csv; charset=utf-8"},
    ]
    readers = [
        ("application/json", lambda body: json.load(body)["powers"]),
        ("application/x-npy", np.load),
        ("text/csv", lambda body: np.loadtxt(body, delimiter=",")),
    ]
    for request, (accept, read) in zip(requests, readers * 2, strict=False):
        headers = {"Accept": accept} | (
            {"Content-Type": request.pop("type")} if "type" in request else {}
        )
        response = http.post(route, headers=headers, **request)
        assert response.headers["content-type"] == accept
        np.testing.assert_array_equal(read(io.BytesIO(response.content)), expected)


@pytest.mark.parametrize(
    ("route", "body", "named"),
    [
        (SHORT, '{"gamma": [1, NaN]}', "gamma[1]"),
        (SHORT, '{"gamma": [1, 1e999]}', "gamma[1]"),
        (SHORT, '{"gamma_db": [1, Infinity]}', "gamma_db[1]"),
        (SHORT, '{"gamma_db": [1, 9999]}', "gamma_db[1]"),
        (SHORT, '{"gamma": [[1, 2], [null, 1]]}', "gamma[1][0]"),
        (SHORT, '{"gamma": [true]}', "gamma[0]"),
        (SHORT, '{"gamma": [3, -3]}', "gamma_db"),
        (SHORT, '{"gamma": [[1], [2], [3]]}', "blocks=3"),
        (SHORT, '{"gamma": [1], "gamma_db": [0]}', "two forms"),
        (SHORT, '{"gamma": [1], "power": 1, "power_db": 0}', "two forms"),
        (SHORT, '{"gamma": [1], "power": 1, "power": 2}', "twice"),
        (SHORT, '{"gamma": [1], "power": null}', "power is null"),
        (SHORT, '{"gamma": [1], "noise_power": 0}', "noise_power"),
        (SHORT, '{"gamma": [1], "pwr": 1}', "'pwr'"),
        (SHORT, '{"gamma": [1], "tables": "/tmp"}', "'tables'"),
        (SHORT, '{"gamma": [1], "scheme": "\\ud800"}', "waterfilling"),
        (SHORT, '{"gamma": [1], "seed": 1}', "long-term"),
        (SHORT, '{"h_real": [1]}', "h_imag"),
        (SHORT, '{"h_real": [1], "h_imag": [1, 2]}', "shape"),
        (SHORT, "[1, 2]", "object"),
        (SHORT, '{"gamma": [1,', "malformed"),
        (SHORT, '{"gamma":' + "[" * 5000, "malformed"),
        (SHORT, "", "empty"),
        (SHORT, "1,2,3", "Content-Type: text/csv"),
        (SHORT, "gamma=1,,3", "gamma[1]"),
        (SHORT, "gamma=1,5 2,5", "decimal points"),
        (SHORT + "?power=5", '{"gamma": [1]}', "query string"),
        (LEAST, '{"gamma": [1]}', "rate is required"),
        (LEAST, '{"gamma": [1], "rate": 1, "power": 1}', "power means nothing"),
        (LONG, '{"gamma": [1], "rate": 1, "max_power": 1}', "mask"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_name_the_cause(http, route, body, named):
    assert named in detail(http.post(route, content=body))


def test_other_errors_are_problems_too(http):
    assert "text/csv" in detail(
        http.post(SHORT, content=b"1", headers={"Content-Type": "image/png"}), 415
    )
    assert "/docs" in detail(http.get("/v2"), 404)
    assert "method" in detail(http.get(SHORT), 405)
    assert "16qam" in detail(http.get("/v1/constellations/17qam"), 404)
    assert "snr_db[1]" in detail(http.get("/v1/constellations/qpsk?snr_db=0&snr_db=nan"))
    assert "blocks" in detail(http.get("/v1/outage?rate=1"))


@pytest.mark.parametrize(("encoding", "status"), [("Identity", 200), ("", 200), ("GZIP", 415)])
def test_content_encoding_ignores_case(http, encoding, status):
    response = http.post(SHORT, json={"gamma": GAINS}, headers={"Content-Encoding": encoding})
    assert response.status_code == status


VALUES = st.recursive(
    st.floats()
    | st.floats(0, 4)
    | st.integers()
    | st.booleans()
    | st.sampled_from([*SCHEMES, "gaussian", "approximate", 1e-300, 1e300, ""]),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=5,
)


@settings(max_examples=600)
@given(
    st.sampled_from(ROUTES),
    st.sampled_from(SCHEMES),
    st.dictionaries(st.sampled_from(list(FIELDS)), VALUES, max_size=2),
)
def test_no_input_gives_a_500(http, route, scheme, fields):
    response = http.post(
        route, content=json.dumps({"gamma": GAINS, "rate": 1, "scheme": scheme} | fields)
    )
    assert response.status_code in (200, 404, 422)
    assert response.is_error or np.isfinite(np.array(response.json()["powers"], float)).all()


def test_discovery(http):
    assert tuple(scheme["name"] for scheme in http.get("/v1/schemes").json()["schemes"]) == SCHEMES
    assert {"name": "gaussian", "bits": None} in http.get("/v1/constellations").json()[
        "constellations"
    ]
    curve = http.get("/v1/constellations/4-QAM?snr_db=0&snr_db=40").json()
    assert curve["mutual_information"] == pytest.approx([0.971888308266, 2])
    assert curve["ln_mmse"] == pytest.approx([-0.799398072025, -5004.37950217])


def test_a_table_says_whether_its_trace_drifts(http, served_tables):
    trace = np.random.default_rng(0).exponential(size=(2000, 2)) * np.geomspace([1], [100], 2000)
    allocators.calibrate(trace=trace, rate=1, fading="rising", tables=served_tables)
    drifts = {t["fading"]: t["drifts"] for t in http.get("/v1/thresholds").json()["thresholds"]}
    assert (drifts["rising"], drifts["rayleigh"]) == (True, None)


def test_outage(http):
    curve = http.get(
        "/v1/outage?blocks=4&rate=1&beta=&power_db=14.723&power_db=2.122&power_db=99"
    ).json()
    assert curve["short_term"] == [
        pytest.approx(1e-4, rel=0.02),
        pytest.approx(0.35, abs=0.1),
        None,
    ]
    assert curve["long_term"] == [0, pytest.approx(1e-2, rel=0.02), 0]
    whole = http.get("/v1/outage?blocks=4&rate=1").json()
    assert (np.diff(whole["power_db"]) > 0).all()
    assert (np.diff([p for p in whole["long_term"] if p is not None]) <= 0).all()


def test_outage_of_a_real_code(http, served_tables):
    link = {"blocks": 2, "mcs": 5, "mcs_table": 1, "resources": [144, 144], "target_bler": 0.01}
    link |= {"code": "nr-ldpc", "gap_db": 0.5}
    assert "--mcs 5" in detail(http.get("/v1/outage", params=link), 404)
    table = allocators.calibrate(**link, samples=1 << 12, seed=1, tables=served_tables)
    curve = http.get("/v1/outage", params=link | {"power_db": 0}).json()
    assert curve["short_term"] == table.outage(1).short_term.tolist()
    assert "rate is required" in detail(http.get("/v1/outage?blocks=4"))


def test_docs_need_no_other_host(http):
    page = http.get("/docs").text
    assert "://" not in page
    assert http.get("/static-offline-docs/swagger-ui-bundle.js").status_code == 200


def test_the_openapi_examples_work(http):
    paths = json.loads(http.get("/openapi.json").text, parse_constant=pytest.fail)["paths"]
    for route in ROUTES:
        assert "parameters" not in paths[route]["post"]  # a JSON body would refuse them
        content = paths[route]["post"]["requestBody"]["content"]
        for example in content["application/json"]["examples"].values():
            assert http.post(route, json=example["value"]).status_code == 200
        assert (
            http.post(
                route, data=content["application/x-www-form-urlencoded"]["example"]
            ).status_code
            == 200
        )
