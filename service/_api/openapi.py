"""The parts of the OpenAPI document that FastAPI cannot infer, made from the field table."""

from collections.abc import Collection, Mapping
from typing import Any

from allocators._internal import Field, Kind, Per, Question, fields_of
from service._api import problems, replies
from service._api.auth import OPEN_PATHS
from service._codecs import media
from service._codecs.options import OPTION_FIELDS

Schema = dict[str, Any]

_SUMMARIES = {
    Question.SHORT_TERM: "The best split of a per-codeword budget",
    Question.MAX_RATE: "The highest MCS that a budget allows, and its powers",
    Question.MIN_POWER: "The least power that carries the rate",
    Question.LONG_TERM: "Min-power, or silence, under an average budget",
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
_GAINS = [1.2, 0.4, 2.1, 0.05]


def _list(items: Schema, **bounds: int) -> Schema:
    return {"type": "array", "items": items, "minItems": 1, **bounds}


def _schema(kind: Kind) -> Schema:
    names = {
        Kind.INTEGER: "integer",
        Kind.NAME: "string",
        Kind.FLAG: "boolean",
    }
    return {"type": names.get(kind, "number")}


def _in_json(field: Field) -> Schema:
    """Any value may come wrapped in one-element arrays, as MATLAB sends it."""
    item = _schema(field.kind)
    bounds = {} if field.per is not Per.REQUEST else {"maxItems": 1}
    forms = [item, _list(item, **bounds), _list(_list(item, **bounds), **bounds)]
    return {"anyOf": forms, "description": field.meaning}


def parameters(
    fields: Mapping[str, Field], examples: Mapping[str, Any], required: Collection[str] = ()
) -> Schema:
    """Return the query parameters of a route."""
    listed = []
    for name, field in fields.items():
        item = _schema(field.kind)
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
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _ERRORS[status], "content": content} for status in statuses}


def operation(question: Question) -> dict[str, Any]:
    """Return the arguments that document an allocation route."""
    fields = fields_of(question)
    options: dict[str, Any] = {"scheme": "optimal"}
    if question is not Question.SHORT_TERM:
        options["rate"] = 1
    in_json = {
        "type": "object",
        "properties": {name: _in_json(field) for name, field in fields.items()},
        "required": [name for name in options if name == "rate"],
        "additionalProperties": False,
    }
    in_form = in_json | {
        "properties": {k: {"type": "string", "description": v.meaning} for k, v in fields.items()}
    }
    csv = ",".join(map(str, _GAINS))
    binary = {"schema": {"type": "string", "format": "binary"}}
    content = {
        media.JSON: {
            "schema": in_json,
            "examples": {
                "vector": {"value": {"gamma": _GAINS, **options}},
                "batch in dB": {"value": {"gamma_db": [[0, -3, 2, 1], [4, -9, 0, 2]], **options}},
            },
        },
        media.NPY: binary,
        media.CSV: {"schema": {"type": "string"}, "example": csv},
        media.FORM: {
            "schema": in_form,
            "example": {"gamma": csv} | {k: str(v) for k, v in options.items()},
        },
    }
    in_query = {k: v for k, v in OPTION_FIELDS.items() if question in v.questions}
    powers = {media.NPY: binary, media.CSV: {"schema": {"type": "string"}}}
    return {
        "summary": _SUMMARIES[question],
        "description": "JSON and forms carry the options in the body. CSV and .npy carry the gains "
        "alone, and take the options from the query string. `Accept: text/csv` or "
        "`application/x-npy` returns the powers alone.",
        "operation_id": question.replace("-", "_"),
        "tags": ["allocate"],
        "response_model": replies.Allocation,
        "responses": {200: {"content": powers}} | errors(*_ERRORS),
        "openapi_extra": {"requestBody": {"required": True, "content": content}}
        | parameters(in_query, {}),
    }


def finish(document: Schema, keyed: bool) -> None:
    """Add the schema of errors and, if a key is set, the security scheme."""
    components = document["components"]
    components["schemas"]["Problem"] = replies.Problem.model_json_schema()
    if keyed:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, methods in document["paths"].items():
            for described in methods.values():
                described["security"] = [] if path in OPEN_PATHS else [{"key": []}]
