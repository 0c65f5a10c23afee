"""Open the files that the command line is given. Their content tells their format."""

import io
import re
import sys
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeAlias
from zipfile import ZipFile

import numpy as np

from allocators import InputError
from allocators._internal import FIELDS, GAIN_FIELDS, shown, take_gains
from allocators._wire import npy, npz
from service._bodies import json_text, request_body
from service._fields import Reading, field_named
from service._files import gains, text, unpacking, variables, workbook
from service._files.csv.csv_text import Text
from service._files.unpacking import Unpacked
from service._files.variables import Named, Variable
from service._types import Array, Fields, Numbers, Progress

Content: TypeAlias = Text | Named | Fields  # lines of cells, an array, or a whole request

_STDIN = Path("-")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Source:
    """A file, or - for standard input, and how to read it."""

    path: Path
    variable: str | None = None
    reading: Reading = field(default_factory=Reading)
    wanted: Collection[str] = tuple(FIELDS)  # in an .npz, text under any other name is a label
    shows_percent: bool = False  # whether a sheet's cells that are formatted so end in %

    @cached_property
    def file(self) -> Unpacked:
        return Unpacked(sys.stdin.buffer.read() if self.path == _STDIN else self.path.read_bytes())


def named(path: str, variable: str | None = None) -> Source:
    """Return the file and the variable that `path` names, as in `book.xlsx:sheet`."""
    match = re.fullmatch(r"(?i)(.+\.(?:mat|npz|xlsx|h5|hdf5?)):(.+)", path)
    return Source(Path(match[1]), match[2]) if match else Source(Path(path), variable)


def read_fields(source: Source, progress: Progress | None = None) -> Fields:
    """Return the file as request fields: the gains, or whatever a whole request holds."""
    found, reading = content(source, progress), source.reading
    if isinstance(found, Text):
        return gains.from_text(found, reading)
    if isinstance(found, Named):
        return gains.from_array(found.values, reading, found.name, found.axes)
    reading.refuse_table_options()
    if reading.unit is not None:
        raise InputError("unit means nothing for a whole request. Name its field gamma_db.")
    gains.warn_of_request({**reading.request, **found})
    return found


def read_gains(source: Source, progress: Progress | None = None) -> Array:
    """Return the gains of a trace, in which every block is used."""
    reading = replace(source.reading, trace=True)
    fields = read_fields(replace(source, reading=reading, wanted=GAIN_FIELDS), progress)
    found = take_gains(fields)
    if fields:
        raise InputError(f"{source.path} holds more than gains: {shown(min(fields))}. Remove it.")
    return found


def content(source: Source, progress: Progress | None = None, kinds: str = "iufc") -> Content:
    """Return what a file holds. An array's type must be one of NumPy's `kinds`."""
    data = source.file.data
    if variables.is_mat(data):
        return variables.read_mat(source.file, source.variable, kinds)
    if data.startswith(npz.MAGIC):
        with unpacking.refusing_damage("The .npz or .xlsx"), ZipFile(io.BytesIO(data)) as archive:
            return _from_archive(archive, source, kinds)
    if data.startswith(variables.HDF5_MAGIC):
        return variables.read_hdf5(source.file, source.variable, kinds)
    if data.startswith((b"CDF\x01", b"CDF\x02")):
        raise InputError("The file is netCDF-3. Save it as netCDF-4, as `nccopy -4` does.")
    if source.variable is not None:
        raise InputError("variable means nothing but for .mat, .npz, .xlsx and HDF5. Leave it out.")
    if data.startswith(_OLD_WORKBOOK):
        raise InputError("The file is an old or a locked workbook. Save it as .xlsx or CSV.")
    octave_text = b"\n# name: " in data[:512] and b"\n# type: " in data[:512]
    if octave_text or data.startswith(b"Octave-1"):
        raise InputError(variables.IN_OCTAVES_FORMAT)
    if data.startswith(npy.MAGIC) or source.path.suffix == ".npy":
        return Named(npy.read(data, kinds=kinds))
    if not request_body.is_json(data):
        return Text(text.lines(data, text.encoding_of(data), progress))
    document = text.whole(data).strip().encode()
    # An option's file holds no resources, and the library knows which of its entries count.
    nulls = "resources" in source.reading.request or "b" in kinds
    if document.startswith(b"{"):
        return json_text.read(document, nulls=nulls)
    return Named(json_text.read_array(document, kinds, nulls=nulls))


def _from_archive(archive: ZipFile, source: Source, kinds: str) -> Content:
    source.file.spend(sum(member.file_size for member in archive.infolist()))
    if workbook.MEMBER in archive.namelist():
        index = archive.read(workbook.MEMBER)
        return workbook.read(source.file, index, source.variable, source.shows_percent)
    held = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if not held:
        raise InputError("The archive is neither .npz nor .xlsx. Unpack it, or save as CSV.")
    spelt = {field_named(name, FIELDS) for name in held}
    is_request = spelt <= FIELDS.keys() and not spelt.isdisjoint(GAIN_FIELDS)
    if is_request and source.variable is None and source.reading.unit is None:
        fields = request_body.read_npz(source.file.data).items()
        return {k: v for k, v in fields if k in source.wanted or np.asarray(v).dtype.kind != "U"}

    def load(name: str) -> Numbers:
        return npy.read(archive.read(f"{name}.npy"), kinds=kinds)

    found = {}
    for name in held:
        with archive.open(f"{name}.npy") as member:
            shape, _, dtype, _ = npy.read_header(member.read(npy.LONGEST_HEADER))
        if dtype.kind in f"{kinds}OV":
            found[name] = Variable(shape if dtype.kind in kinds else None, partial(load, name))
    return variables.choose(found, source.variable)
