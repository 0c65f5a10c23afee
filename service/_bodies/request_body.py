"""Read a request's body, in whichever format it has."""

import dataclasses
import functools
import re
from collections.abc import Callable
from email.message import Message

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import FIELDS, shown, unknown
from allocators._wire import npy, npz
from allocators._wire.limits import EntryLimit
from allocators._wire.npy import Bytes
from allocators._wire.protocol import CSV, FORM, JSON, NPY, NPZ
from service._bodies import form, json_text
from service._fields import OPTION_FIELDS, Reading, respelled
from service._files import gains, text
from service._files.csv.csv_text import Text
from service._types import Fields

_ALIASES = {
    "application/csv": CSV,
    "application/vnd.ms-excel": CSV,  # what Windows calls a .csv
    "text/tab-separated-values": CSV,
    "text/json": JSON,
}
_UNTOLD = (FORM, "text/plain", "application/octet-stream")  # what tools send by default
_SECTION = re.compile(r"\[(?!NaN|Infinity|null|true|false)[A-Za-z]")  # an instrument's [Header]

_WIDEST_ENTRY = 1024  # bytes; 256 characters


class UnsupportedTypeError(InputError):
    """A body of a type that no codec reads."""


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
        gains.warn_of_request(fields)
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
def _parsed(content_type: str) -> tuple[str, str | None, bool | None]:
    """Return the media type, the charset, and RFC 4180's header=present or header=absent."""
    message = Message()
    message["content-type"] = content_type
    media = message.get_content_type()
    media = JSON if media.endswith("+json") else _ALIASES.get(media, media)
    header = {"present": True, "absent": False}.get(str(message.get_param("header")).lower())
    return media, message.get_content_charset(), header


def read_npz(data: Bytes, max_gains: int | None = None) -> Fields:
    """Return the fields of an .npz, one array each. Sizes are checked before any is unpacked."""
    archive = npz.Archive(data)
    fields = _fields_in(tuple(archive.headers.items()), max_gains)
    return dict(zip(fields, map(_npz_value, fields, archive.arrays().values()), strict=True))


@functools.lru_cache(maxsize=64)
def _fields_in(headers: tuple[tuple[str, npy.Header], ...], max_gains: int | None) -> list[str]:
    fields, limit = respelled(dict(headers), FIELDS), EntryLimit(max_gains)
    for name, header in fields.items():
        if name not in FIELDS:
            raise unknown("The field", name, FIELDS)
        if header.dtype.itemsize > _WIDEST_ENTRY:
            raise InputError(f"{name} holds strings too long to be names. Give names alone.")
        limit.count(name, header.entries)
    return list(fields)


def _npz_value(name: str, array: NDArray[np.generic]) -> object:
    """Return text as str, and a lone entry as Python's own, as the other codecs do."""
    if array.dtype.kind == "S":
        try:
            array = array.astype(np.str_)
        except UnicodeError:
            raise InputError(f"{name} holds bytes that are not ASCII. Save strings.") from None
    elif array.dtype.kind == "U":
        codes = array.ravel("K").view(f"{array.dtype.byteorder}u4")
        if codes.max(initial=0) > 0x10FFFF:  # NumPy would make a broken str of it
            raise InputError(f"{name} holds damaged strings. Save it again.")
    return array if array.ndim else array.item()


_WHOLE_REQUESTS: dict[str, Callable[[Bytes, int], Fields]] = {
    JSON: lambda body, max_gains: json_text.read(body, EntryLimit(max_gains)),
    NPZ: read_npz,
    FORM: lambda body, max_gains: form.read(body, FIELDS, max_gains),
}
