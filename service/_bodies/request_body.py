"""Choose the reader for a request's body."""

import dataclasses
import functools
import re
from collections.abc import Callable
from email.message import Message
from typing import NamedTuple

from allocators import InputError
from allocators._internal import FIELDS, shown
from allocators._wire import npy
from allocators._wire.npy import Bytes
from service._bodies import form, json_text, npz
from service._bodies.media import CSV, FORM, JSON, NPY, NPZ
from service._files import gains, text
from service._files.csv.csv_text import Text
from service._files.reading import OPTION_FIELDS, Reading
from service._types import Fields

_ALIASES = {
    "application/csv": CSV,
    "application/vnd.ms-excel": CSV,  # what Windows calls a .csv
    "text/tab-separated-values": CSV,
    "text/json": JSON,
}
_UNTOLD = (FORM, "text/plain", "application/octet-stream")  # what tools send by default
_WHOLE_REQUESTS: dict[str, Callable[[Bytes, int], Fields]] = {
    JSON: json_text.read,
    NPZ: npz.read,
    FORM: lambda body, max_gains: form.read(body, FIELDS, max_gains),
}
_SECTION = re.compile(r"\[(?!NaN|Infinity|null|true|false)[A-Za-z]")  # an instrument's [Header]


class UnsupportedTypeError(InputError):
    """A body of a type that no codec reads."""


class _ContentType(NamedTuple):
    media: str
    charset: str | None
    header: bool | None  # RFC 4180's header=present or header=absent


def read(body: Bytes, content_type: str, query: bytes, max_gains: int) -> Fields:
    """Return the fields of a request."""
    media, charset, header = _parsed(content_type)
    if not len(body):
        raise InputError('The body is empty. Send the gains, such as {"gamma": [1.2, 0.4]}.')
    if media in _UNTOLD:
        media = _sniffed(body)
    if media in _WHOLE_REQUESTS:
        fields = _WHOLE_REQUESTS[media](body, max_gains)
        if query:
            raise InputError(
                f"The query string {shown(query.decode('latin-1'))} would be ignored: with JSON, "
                "a form or .npz, put the options in the body."
            )
        gains.doubt_request(fields)
        return fields
    if media not in (NPY, CSV):
        raise UnsupportedTypeError(
            f"Content-Type {shown(media)} is not supported. Use {JSON}, {NPY}, {NPZ}, {CSV} or "
            f"{FORM}."
        )
    fields = form.read(query, OPTION_FIELDS)
    reading = Reading.taken_from(fields)
    if media == NPY:
        return fields | gains.from_array(npy.read(body, max_gains), reading)
    if reading.header is None and header is not None:
        reading = dataclasses.replace(reading, header=header)
    lines = text.lines(body, text.encoding_of(body, charset))
    return fields | gains.from_text(Text(lines), reading, max_gains)


def is_json(data: Bytes) -> bool:
    start = bytes(data[:256]).decode(text.encoding_of(data), "replace").lstrip()
    return start.startswith(("{", "[")) and not _SECTION.match(start)


def _sniffed(body: Bytes) -> str:
    if body[:6] == npy.MAGIC:
        return NPY
    return NPZ if body[:4] == npz.MAGIC else JSON if is_json(body) else FORM


@functools.lru_cache(maxsize=64)
def _parsed(content_type: str) -> _ContentType:
    message = Message()
    message["content-type"] = content_type
    media = message.get_content_type()
    return _ContentType(
        JSON if media.endswith("+json") else _ALIASES.get(media, media),
        message.get_content_charset(),
        {"present": True, "absent": False}.get(str(message.get_param("header")).lower()),
    )
