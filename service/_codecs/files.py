"""Read gains from the files that the command line is given, and write powers to one."""

import io
import sys
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import Array, Progress, numbers, shown, take_gains
from service._codecs import bodies, csv_text, json_text, npy, text
from service._codecs.csv_text import Sheet
from service._codecs.gains import as_gains

_MAT_NUMBERS = ("double", "single", "int", "uint")


@dataclass(frozen=True)
class Source:
    """A file, or - for standard input, and how to read it."""

    path: Path
    variable: str | None = None
    unit: str | None = None
    header: bool | None = None
    index: bool | None = None


def read_fields(source: Source, progress: Progress | None = None) -> dict[str, Any]:
    """Return the file as request fields: `gamma`, or whatever a JSON request holds."""
    found = read(source, progress)
    if isinstance(found, Sheet):
        return as_gains(found.values, source.unit, found.names)
    if source.unit is not None:
        raise InputError("unit means nothing for a JSON request. Name its field gamma_db.")
    return found


def read_gains(source: Source, progress: Progress | None = None) -> Array:
    fields = read_fields(source, progress)
    gains = take_gains(fields)
    if fields:
        raise InputError(f"{source.path} holds more than gains: {shown(min(fields))}. Remove it.")
    return gains


def read(
    source: Source, progress: Progress | None = None, *, counting_is_data: bool = False
) -> Sheet | dict[str, Any]:
    """Return the numbers in a file, or the fields of a JSON object. Content tells the format."""
    data = sys.stdin.buffer.read() if str(source.path) == "-" else source.path.read_bytes()
    archive = data.startswith(b"PK\x03\x04")
    matlab = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    if source.variable is not None and not (archive or matlab):
        raise InputError("variable means nothing but for .mat and .npz. Leave it out.")
    if b"\n# name: " in data[:512] and b"\n# type: " in data[:512]:
        raise InputError("The file is in Octave's text format. Save it with `save -v7`.")
    if archive or matlab or data.startswith(npy.MAGIC) or source.path.suffix == ".npy":
        bodies.refuse_csv_options(source.header, source.index)
        if matlab:
            return Sheet(_from_mat(data, source.variable), [])
        return Sheet(_from_npz(data, source.variable) if archive else npy.read(data), [])
    if not bodies.is_json(data):
        return csv_text.read(
            data,
            header=source.header,
            index=source.index,
            counting_is_data=counting_is_data,
            progress=progress,
        )
    bodies.refuse_csv_options(source.header, source.index)
    document = "".join(text.decoded(data, text.encoding_of(data))).strip().encode()
    if document.startswith(b"{"):
        return json_text.read(document)
    return Sheet(numbers("gamma", json_text.read(b'{"gamma":%b}' % document)["gamma"]), [])


def _chosen(numeric: Collection[str], variable: str | None) -> str:
    listed = ", ".join(map(shown, numeric)) or "none"
    if variable is None and len(numeric) == 1:
        return next(iter(numeric))
    if variable is None or variable not in numeric:
        wanted = "one numeric variable" if variable is None else f"a numeric {variable!r}"
        raise InputError(
            f"The file does not hold {wanted}; its numeric variables are: {listed}. Name one "
            "with --variable."
        )
    return variable


def _from_npz(data: bytes, variable: str | None) -> NDArray[Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            if not members:
                raise InputError("The file is a workbook or another archive. Save it as CSV.")
            numeric = []
            for name in members:
                with archive.open(name) as member:
                    if npy.read_header(member.read(npy.LONGEST_HEADER)).dtype.kind in "iufc":
                        numeric.append(name.removesuffix(".npy"))
            return npy.read(archive.read(_chosen(numeric, variable) + ".npy"))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"The .npz is damaged ({error}). Save it again.") from None


def _from_mat(data: bytes, variable: str | None) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("The .mat is in format 7.3 (HDF5). Save it with `save -v7`.")
    stream: Any = io.BytesIO(data)  # SciPy takes streams, though its type stubs do not
    try:
        listed = whosmat(stream)
        name = _chosen(
            [name for name, _, kind in listed if kind.startswith(_MAT_NUMBERS)], variable
        )
        values = loadmat(stream, variable_names=[name])[name]
    except InputError:
        raise
    except Exception as error:  # SciPy raises errors of many kinds
        raise InputError(f"The .mat is damaged ({error}). Save it again.") from None
    return numbers(name, values)
