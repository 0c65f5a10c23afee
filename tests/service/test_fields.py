"""Every field gives the library's answer, through each body and reply format that can hold it."""

import dataclasses
import io
import json
import re

import numpy as np
import pytest

import allocators
from allocators._internal import FIELDS, CollectedWarnings
from allocators._request.fields import GAIN_FIELDS
from allocators._wire.protocol import FORM, JSON, NPY, NPZ
from service._api import replies
from tests.support import ROOT, npy_bytes

GRID = np.random.default_rng(1).exponential(size=(2, 3, 4))
USED = GRID > 0.3
NAMES = [["16qam"], ["qpsk"], ["64qam"]]
REQUESTS = {
    "shapes": ("short-term", {"axis": [0, 2], "blocks": 8, "power_db": [0, 3, 6], "rate": 1}),
    "resources": ("short-term", {"resources": USED, "total_power": [[4], [9]], "max_power": 3}),
    "flat resources": ("min-power", {"resources": [True, False, True, True], "rate": 1}),
    "names": ("min-power", {"constellation": NAMES, "rate": [3, 1, 2], "noise_power_db": GRID}),
    "refined": ("short-term", {"scheme": "ref", "beta": 9, "kappa": 0.4, "alpha": 1.5}),
    "tangent": ("min-power", {"scheme": "ref", "rho0": 3, "rate": 1, "information": "approximate"}),
    "table": (
        "long-term",
        {"rate": 1, "power": [1, 2, 99], "fading": "rayleigh", "mean_gain": [[1], [2]], "seed": 5},
    ),
    "peak": ("long-term", {"rate": 1, "peak_power": [1, 2, 3], "noise_power": [[1], [2], [3]]}),
    "mcs": (
        "min-power",
        {"mcs": [2, 12, 20], "mcs_table": 2, "resources": 72, "gap_db": [[0], [1]]},
    ),
    "code": (
        "short-term",
        {"code": "nr-ldpc", "rate": 1, "resources": 72, "target_bler": [0.1, 0.01, 0.2]},
    ),
    "max-rate": ("max-rate", {"resources": 72 * USED, "power_db": [0, 10, 20]}),
    "credit": ("long-term", {"rate": 1, "credit": [0, 9, 99], "memory": 2, "max_power": 9}),
    "slot": (
        "min-power",
        {"mcs": 9, "symbols": [2, 7, 12], "resources": 144, "tbs": 640, "group_size": 2},
    ),
    "sweep": ("max-rate", {"resources": 72, "power_db": [[[0]], [[30]]], "max_mcs": 20}),
    "evaluate": ("evaluate", {"powers": GRID[::-1], "mcs": [2, 5, 9], "resources": 72}),
    "cell": ("short-term", {"weights": [1, 2, 3, 4], "fairness": 1, "floor_power": GRID / 50}),
    "schedule": (
        "schedule",
        {"resources": 72, "weights": [1, 2, 3], "backlog": [900, 0, 50], "max_users": [1, 2]}
        | {"power_db": 9, "total_power": [1e3, 3e3], "power_range": "nr", "contiguous": True},
    ),
}


def listed(value):
    return np.asarray(value).tolist()


def as_text(fields):
    """Flat lists go between commas, and deeper ones as JSON."""
    return {
        name: json.dumps(listed(value))
        if np.ndim(value) > 1
        else ",".join(map(str, np.ravel(value)))
        for name, value in fields.items()
    }


def as_npz(fields, save=np.savez):
    stream = io.BytesIO()
    save(stream, **fields)
    return stream.getvalue()


BODIES = {
    JSON: lambda fields: {"content": json.dumps({"gamma": GRID} | fields, default=listed)},
    FORM: lambda fields: {"data": as_text({"gamma": GRID} | fields)},
    NPY: lambda fields: {"content": npy_bytes(GRID), "params": as_text(fields)},
    NPZ: lambda fields: {"content": as_npz({"gamma": GRID} | fields)},
}


def route_of(question):
    return "/v1/evaluate" if question == "evaluate" else f"/v1/allocate/{question}"


def flattened(fields):
    """Name the fields as an .npz reply does."""
    for name, value in (fields.pop("threshold", None) or {}).items():
        fields[f"threshold.{name}"] = np.where(np.equal(value, None), np.inf, value)
    return {name: listed(value) for name, value in fields.items() if value is not None}


def test_the_requests_use_every_field():
    used = {name for _, fields in REQUESTS.values() for name in fields}
    assert used == FIELDS.keys() - set(GAIN_FIELDS)


def test_the_documented_reply_has_the_results_fields():
    for name in ("Allocation", "Threshold"):
        fields = dataclasses.fields(getattr(allocators, name))
        assert getattr(replies, name).model_fields.keys() - {"warnings"} == {
            field.name for field in fields
        }


def test_the_manual_lists_every_field():
    page = (ROOT / "docs/http-api.md").read_text()
    request, reply, _ = re.split(r"^### (?:Reply|Shapes)$", page, flags=re.MULTILINE)

    def first_column(text):
        return set(
            re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)))
        )

    assert first_column(request) == FIELDS.keys()
    assert first_column(reply) == replies.Allocation.model_fields.keys()


@pytest.mark.parametrize("media", BODIES)
@pytest.mark.parametrize("case", REQUESTS)
def test_the_reply_is_the_librarys(http, case, media):
    question, fields = REQUESTS[case]
    with CollectedWarnings() as warned:
        result = getattr(allocators, question.replace("-", "_"))(GRID, **fields)
    expected = flattened(dataclasses.asdict(result))

    def post(accept):
        headers = {"Content-Type": media, "Accept": accept}
        response = http.post(route_of(question), headers=headers, **BODIES[media](fields))
        assert response.headers["content-type"] == accept, response.text
        return response

    reply = post(JSON).json()
    replies.Allocation.model_validate(reply, strict=True)
    for found in (reply, dict(np.load(io.BytesIO(post(NPZ).content)))):
        assert list(found.pop("warnings", [])) == warned
        assert flattened(found) == expected


@pytest.mark.parametrize("rows", [2, 6000])
def test_minus_infinity_and_nan_as_python_writes_them(http, rows):
    levels = np.tile([0, -np.inf, np.nan, 0], (rows, 1))
    fields = {"gamma_db": levels, "resources": ~np.isnan(levels), "total_power": 6}
    reply = http.post("/v1/allocate/short-term", content=json.dumps(fields, default=listed)).json()
    np.testing.assert_allclose(reply["powers"], np.tile([3, 0, 0, 3], (rows, 1)))


@pytest.mark.parametrize("shape", [(2, 3, 4), (2, 3, 6000), (3, 2, 2000, 4)])
def test_powers_of_any_shape_in_every_reply(http, shape):
    gains = np.random.default_rng(0).exponential(size=shape)
    expected = allocators.short_term(gains, axis=1).powers
    readers = {
        JSON: lambda body: json.load(body)["powers"],
        NPZ: lambda body: np.load(body)["powers"],
        NPY: np.load,
        "text/csv": lambda body: np.loadtxt(body, delimiter=",").reshape(shape),
    }
    for accept, read in readers.items():
        response = http.post(
            "/v1/allocate/short-term?axis=1", content=npy_bytes(gains), headers={"Accept": accept}
        )
        np.testing.assert_array_equal(read(io.BytesIO(response.content)), expected, strict=True)


def test_a_compressed_body_counts_at_its_unpacked_size(guarded):
    def post(*names):
        body = as_npz(dict.fromkeys(names, np.ones((1250, 4))), np.savez_compressed)
        assert len(body) < 2000
        headers = {"Content-Type": NPZ, "Authorization": "Bearer s3cret-key"}
        with guarded.http() as http:
            return http.post("/v1/allocate/short-term", content=body, headers=headers)

    assert np.shape(post("gamma").json()["powers"]) == (1250, 4)
    refused = post("h_real", "h_imag", "noise_power", "max_power", "resources")
    assert refused.status_code == 413
    assert "FADEPOWER_MAX_BODY_BYTES" in refused.text
