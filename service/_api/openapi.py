"""The parts of the OpenAPI document that FastAPI cannot infer, made from the field table."""

from collections.abc import Collection, Mapping
from typing import Any

from allocators._internal import ADAPTING, FIELDS, Field, Kind, Per, Question, fields_of
from allocators._wire.protocol import CSV, FORM, JSON, NPY, NPZ, WARNING_HEADER
from service._api import middleware, replies
from service._fields import FILE_FIELDS

Schema = dict[str, Any]  # a part of the document, in the type that FastAPI gives and takes

_SUMMARIES = {
    Question.SHORT_TERM: "The best split of a per-codeword budget",
    Question.MAX_RATE: "The highest MCS that a budget allows, and its powers",
    Question.MIN_POWER: "The least power that carries the rate",
    Question.LONG_TERM: "Min-power, or silence, under an average budget",
    Question.EVALUATE: "The information, effective SNR and error rate of given powers",
    Question.SCHEDULE: "Who in a cell gets which blocks, at which MCS and power",
}
_ERRORS = {
    401: "The API key is missing or wrong.",
    404: "No such table; the detail says how to make it.",
    408: "The body stalled.",
    413: "The request is over a size limit.",
    415: "The body's type is not supported.",
    422: "The input breaks a rule.",
    503: "Busy; try again after Retry-After.",
}
_TYPES = {Kind.INTEGER: "integer", Kind.NAME: "string", Kind.FLAG: "boolean"}
_SHAPED = {
    Per.GAIN: "Lists may be nested to any depth.",
    Per.BLOCK: "A flat list has an entry for each block; nested lists broadcast against the gains.",
    Per.CODEWORD: "Lists broadcast against the codewords, and may add leading axes for a sweep.",
    Per.CELL: "Lists broadcast against the cells, and may add leading axes for a sweep.",
}
_BODIES = (
    "JSON, forms and .npz (one array for each field) carry all fields in the body, and take no "
    "query string. CSV and .npy carry the gains alone. Their other fields go in the query string, "
    "written as in a form, such as `?rate=1&max_power=2,2,1,1`, and so do these:\n\n"
    + "".join(f"- `{name}`: {field.meaning}\n" for name, field in FILE_FIELDS.items())
    + f"\n`Accept: {NPZ}` returns the whole reply, and `{CSV}` or `{NPY}` the "
    "powers alone."
)
_WARNING = {
    "description": "One for each warning about the input, in printable ASCII. Other characters, "
    "and the backslash, are escaped with a backslash as in Python.",
    "schema": {"type": "string"},
}
_GAINS = [1.2, 0.4, 2.1, 0.05]


def _list(items: Schema, **bounds: int) -> Schema:
    return {"type": "array", "items": items, "minItems": 1, **bounds}


def _in_json(field: Field) -> Schema:
    """Any value may come wrapped in one-element arrays, as MATLAB sends it."""
    item = {"type": ["number", "boolean"] if field.booleans else _TYPES.get(field.kind, "number")}
    bounds = {} if field.per is not Per.REQUEST else {"maxItems": 1}
    forms = [item, _list(item, **bounds)]
    if field.per in _SHAPED:
        # A schema that refers to itself would say this exactly, but many tools cannot follow one.
        forms.append(_list(_list({"anyOf": [item, {"type": "array"}]})))
    else:
        forms.append(_list(forms[-1], **bounds))
    return {"anyOf": forms, "description": f"{field.meaning} {_SHAPED.get(field.per, '')}".strip()}


def parameters(
    fields: Mapping[str, Field], examples: Mapping[str, object], required: Collection[str] = ()
) -> Schema:
    """Return the query parameters of a route."""
    listed = []
    for name, field in fields.items():
        item = {"type": _TYPES.get(field.kind, "number")}
        listed.append(
            {
                "name": name,
                "in": "query",
                "description": field.meaning,
                "required": name in required,
                "schema": _list(item) if field.per is not Per.REQUEST else item,
            }
            | ({"example": examples[name]} if name in examples else {})
        )
    return {"parameters": listed}


def errors(*statuses: int) -> dict[int | str, Schema]:
    content = {middleware.PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _ERRORS[status], "content": content} for status in statuses}


def operation(question: Question) -> Schema:
    """Return the arguments that document an allocation route."""
    fields = {k: v._replace(meaning=FIELDS[k].meaning) for k, v in fields_of(question).items()}
    options: dict[str, object] = {"scheme": "optimal"}
    if question in (Question.MIN_POWER, Question.LONG_TERM):
        options["rate"] = 1
    if question in ADAPTING:
        options |= {"resources": 144, "power": 10}
    if question is Question.EVALUATE:
        options = {"powers": 10, "mcs": 10, "resources": 144}
    in_json = {
        "type": "object",
        "properties": {name: _in_json(field) for name, field in fields.items()},
        "additionalProperties": False,
    }
    in_form = in_json | {
        "properties": {k: {"type": "string", "description": v.meaning} for k, v in fields.items()}
    }
    csv = ",".join(map(str, _GAINS))
    binary = {"schema": {"type": "string", "format": "binary"}}
    text = {"schema": {"type": "string"}}
    content = {
        JSON: {
            "schema": in_json,
            "examples": {
                "vector": {"value": {"gamma": _GAINS, **options}},
                "batch in dB": {"value": {"gamma_db": [[0, -3, 2, 1], [4, -9, 0, 2]], **options}},
                "a noise power for each codeword": {
                    "value": {"gamma": [_GAINS, _GAINS], "noise_power": [[1], [0.5]], **options}
                },
            },
        },
        NPZ: binary,
        NPY: binary,
        CSV: {**text, "example": csv},
        FORM: {
            "schema": in_form,
            "example": {"gamma": csv} | {k: str(v) for k, v in options.items()},
        },
    }
    others = {NPZ: binary, NPY: binary, CSV: text}
    return {
        "summary": _SUMMARIES[question],
        "description": _BODIES,
        "operation_id": question.replace("-", "_"),
        "tags": ["allocate"],
        "response_model": replies.Allocation,
        "responses": {200: {"content": others}} | errors(*_ERRORS),
        # OpenAPI cannot tie a query parameter to some types of body, so none is listed.
        "openapi_extra": {"requestBody": {"required": True, "content": content}},
    }


def finish(document: Schema, keyed: bool) -> None:
    """Add the errors' schema, the warnings' header and, if a key is set, the security scheme."""
    components = document["components"]
    components["schemas"]["Problem"] = replies.Problem.model_json_schema()
    if keyed:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, methods in document["paths"].items():
        for described in methods.values():
            if "422" in described["responses"]:  # it takes input
                described["responses"]["200"]["headers"] = {WARNING_HEADER: _WARNING}
            if keyed:
                described["security"] = [] if path in middleware.OPEN_PATHS else [{"key": []}]
