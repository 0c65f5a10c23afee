"""Choose the codec for a request's body and for its reply."""

import functools
from email.message import Message
from typing import Any

from allocators import InputError
from allocators._internal import FIELDS, shown
from service._codecs import csv_text, form, json_text, npy, text
from service._codecs.gains import as_gains
from service._codecs.media import CSV, FORM, JSON, NPY
from service._codecs.options import FILE_FIELDS, OPTION_FIELDS
from service._codecs.text import Bytes

_ALIASES = {
    "application/csv": CSV,
    "application/vnd.ms-excel": CSV,  # what Windows calls a .csv
    "text/tab-separated-values": CSV,
    "text/json": JSON,
}
_UNTOLD = (FORM, "text/plain", "application/octet-stream")  # what tools send by default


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
    return fields | as_gains(values, unit, names)


def is_json(data: Bytes) -> bool:
    start = bytes(data[:256]).decode(text.encoding_of(data), "replace")
    return start.lstrip().startswith(("{", "["))


def refuse_csv_options(header: object, index: object) -> None:
    if header is not None or index is not None:
        raise InputError("header and index mean nothing but for CSV. Leave them out.")


@functools.lru_cache(maxsize=64)
def _parsed(content_type: str) -> tuple[str, str | None]:
    message = Message()
    message["content-type"] = content_type
    media = message.get_content_type()
    return JSON if media.endswith("+json") else _ALIASES.get(
        media, media
    ), message.get_content_charset()
