"""Choose the codec for a request's body and for its reply."""

import functools
from collections.abc import Callable, Iterator
from email.message import Message
from typing import Any

from allocators import Allocation, InputError
from allocators._checks import shown
from service._codecs import csv_text, form, json_text, npy, text
from service._codecs.gains import as_gains
from service._codecs.text import Bytes
from service._fields import FIELDS, FILE_FIELDS, OPTION_FIELDS

JSON, NPY, CSV = "application/json", "application/x-npy", "text/csv"
FORM = "application/x-www-form-urlencoded"
_ALIASES = {
    "application/csv": CSV,
    "application/vnd.ms-excel": CSV,  # what Windows calls a .csv
    "text/tab-separated-values": CSV,
    "text/json": JSON,
}
_UNTOLD = (FORM, "text/plain", "application/octet-stream")  # what tools send by default

WRITERS: dict[str, Callable[[Allocation], Iterator[Bytes]]] = {
    JSON: json_text.write,
    NPY: lambda result: npy.write(result.powers),
    CSV: lambda result: csv_text.write(result.powers),
}


class UnsupportedTypeError(InputError):
    """A body of a type that no codec reads."""


def read(body: Bytes, content_type: str, query: bytes, max_gains: int) -> dict[str, Any]:
    """Return the fields of a request."""
    media, charset = _parsed(content_type)
    if not len(body):
        raise InputError('The body is empty. Send the gains, such as {"gamma": [1.2, 0.4]}.')
    if media in _UNTOLD:
        media = NPY if body[:6] == npy.MAGIC else JSON if is_json(body) else FORM
    if media in (JSON, FORM):
        fields = (
            json_text.read(body, max_gains) if media == JSON else form.read(body, FIELDS, max_gains)
        )
        if query:
            raise InputError(
                f"The query string {shown(query.decode('latin-1'))} would be ignored: with JSON "
                "or a form, put the options in the body."
            )
        return fields
    if media not in (NPY, CSV):
        raise UnsupportedTypeError(
            f"Content-Type {shown(media)} is not supported. Use {JSON}, {NPY}, {CSV} or {FORM}."
        )
    fields = form.read(query, OPTION_FIELDS)
    unit, header, index = (fields.pop(name, None) for name in FILE_FIELDS)
    if media == CSV:
        values, names = csv_text.read(
            body, header=header, index=index, charset=charset, max_gains=max_gains
        )
    else:
        refuse_csv_options(header, index)
        values, names = npy.read(body, max_gains), []
    return fields | {"gamma": as_gains(values, unit, names)}


def is_json(data: Bytes) -> bool:
    start = bytes(data[:256]).decode(text.encoding_of(data), "replace")
    return start.lstrip().startswith(("{", "["))


def refuse_csv_options(header: object, index: object) -> None:
    if header is not None or index is not None:
        raise InputError("header and index mean nothing but for CSV. Leave them out.")


@functools.lru_cache(maxsize=64)
def reply_type(accept: str) -> str:
    """Return the reply format that `accept` likes best; JSON if it names none of them."""
    best, best_quality = JSON, 0.0
    for option in accept.lower().split(","):
        media, _, quality = (part.strip() for part in option.partition("q="))
        media = media.partition(";")[0].strip()
        try:
            weight = float(quality or 1)
        except ValueError:
            continue
        if media in WRITERS and weight > best_quality:
            best, best_quality = media, weight
    return best


@functools.lru_cache(maxsize=64)
def _parsed(content_type: str) -> tuple[str, str | None]:
    message = Message()
    message["content-type"] = content_type
    media = message.get_content_type()
    return JSON if media.endswith("+json") else _ALIASES.get(
        media, media
    ), message.get_content_charset()
