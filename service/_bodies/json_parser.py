"""Parse JSON that is short enough to take in one step."""

import json
import math
import re
from typing import TypeVar

import orjson

from allocators import InputError
from allocators._internal import shown
from service._files.spelling import given_twice
from service._types import Fields

T = TypeVar("T")

# Strict JSON has no NaN or infinity. C++ and MATLAB write null for them, and R and Java strings.
_NOT_FINITE = r"[+-]?inf(?:inity)?|nan?"
_SPELT = re.compile(_NOT_FINITE, re.IGNORECASE | re.ASCII)
_QUOTED = re.compile(b'"(?i:%b)"' % _NOT_FINITE.encode())


def has_stand_ins(data: bytes) -> bool:
    """Return whether the JSON may have a null or a string in the place of a number."""
    return b"null" in data or _QUOTED.search(data) is not None


def as_number(entry: T) -> T | float:
    """Return what null or a string such as "-Inf" stands for, and any other entry as it is."""
    if isinstance(entry, str) and _SPELT.fullmatch(entry):
        return math.nan if entry.lower() == "na" else float(entry)
    return math.nan if entry is None else entry


def null_refused(place: str) -> InputError:
    return InputError(
        f"{place} is null, which JSON writers send for NaN and infinity. For a block that is "
        'lost, write a gain of 0, or in dB the string "-Inf". For one that is not used, give it '
        "resources of 0."
    )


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
            raise given_twice(name, name)
        fields[name] = value
    return fields
