"""Parse JSON that is short enough to take in one step."""

import json

import orjson

from allocators import InputError
from allocators._internal import shown
from service._types import Fields


def loads(data: bytes) -> object:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return load_leniently(data)


def load_leniently(data: bytes) -> object:
    """Take NaN and Infinity as Python writes them. The library knows where they may stand."""
    try:
        return json.loads(data.decode(errors="replace"), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        near = shown(error.doc[max(error.pos - 20, 0) : error.pos + 20])
        cause = f"{error.msg}, near {near}"
    except (RecursionError, ValueError):
        cause = "it is nested too deeply, or a number is too long"
    raise malformed(cause)


def malformed(cause: str) -> InputError:
    return InputError(
        f'The JSON is malformed: {cause}. Send an object like {{"gamma": [1.2, 0.4]}}.'
    )


def _without_repeats(pairs: list[tuple[str, object]]) -> Fields:
    fields: Fields = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"The field {shown(name)} is given twice. Give it once.")
        fields[name] = value
    return fields
