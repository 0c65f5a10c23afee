"""`fadepower allocate` and `fadepower evaluate`."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from allocators import Allocation, InputError
from allocators._internal import (
    ADAPTING,
    FIELDS,
    GAIN_FIELDS,
    Question,
    answer,
    fields_of,
    replacing,
)
from allocators._wire.limits import entries
from allocators._wire.protocol import CSV, JSON, NPY, NPZ
from service._bodies.reply_body import WRITERS
from service._cli import files, stderr
from service._cli.flags import Tables, Variable, field_flags, given
from service._cli.stderr import printing_warnings, speaking_of_flags
from service._fields import OPTION_FIELDS, Reading
from service._files.csv import csv_text
from service._types import Directory, Fields, Numbers

_MOST_LISTED = 64

Workers = Annotated[int, typer.Option(help="Threads.")]
GainsFile = Annotated[
    Path,
    typer.Argument(
        help="Gains as CSV, .xlsx, .npy, .npz, .mat, HDF5 or JSON; - for standard input."
    ),
]

_OUTPUTS = {".csv": CSV, ".txt": CSV, ".npy": NPY, ".npz": NPZ, ".json": JSON}
_GRANTS = ("resources", "mcs", "tbs")
_FIGURES = (
    *("mean_power", "mutual_information", "required_information", "effective_snr"),
    *("bler", "bler_resolved", "outage", "tbs", "code_blocks"),
)


@field_flags(name for name in OPTION_FIELDS if name != "powers")
def allocate(
    question: Literal["short-term", "min-power", "long-term", "max-rate", "schedule"],
    file: GainsFile,
    output: Annotated[
        Path | None, typer.Option(help="Powers as .csv, .npy or .mat; the reply as .json or .npz.")
    ] = None,
    variable: Variable = None,
    workers: Workers = 1,
    tables: Tables = None,
    **flags: str | None,
) -> None:
    """Allocate power for the gains in FILE, one codeword a row. CSV goes to standard output."""
    _ask(Question(question), file, output, variable, workers, tables, flags)


@field_flags(k for k in OPTION_FIELDS if k in fields_of(Question.EVALUATE) or k not in FIELDS)
def evaluate(
    file: GainsFile,
    output: Annotated[
        Path | None, typer.Option(help="The figures as .csv or .mat; the reply as .json or .npz.")
    ] = None,
    variable: Variable = None,
    workers: Workers = 1,
    tables: Tables = None,
    **flags: str | None,
) -> None:
    """Evaluate --powers on the gains in FILE, and print each codeword's figures as CSV."""
    _ask(Question.EVALUATE, file, output, variable, workers, tables, flags)


def _ask(
    question: Question,
    file: Path,
    output: Path | None,
    variable: str | None,
    workers: int,
    tables: Directory,
    flags: dict[str, str | None],
) -> None:
    evaluates = question is Question.EVALUATE
    if output is not None:
        _check_output(output, figures=evaluates)
    with speaking_of_flags(), printing_warnings() as warnings:
        fields = read_request(question, file, variable, flags)
        gains = max((entries(fields[name]) for name in GAIN_FIELDS if name in fields), default=0)
        result = answer(question, fields, tables=tables, workers=workers)
    write_result(result, output, warnings, figures=evaluates)
    whole_reply = output is not None and output.suffix.lower() in (".json", ".npz")
    for note in _notes(result, gains, tell_mcs=question in ADAPTING and not whole_reply):
        print(note, file=sys.stderr)


def _notes(result: Allocation, gains: int, *, tell_mcs: bool) -> Iterator[str]:
    """Yield what the powers alone do not show. `gains` is how many the request had."""
    shape, total = np.shape(result.mean_power), np.size(result.mean_power)
    if result.powers.size > gains:  # as a column of the wrong length would, unasked
        yield f"The options make a sweep, with codewords in the shape {shape}."
    if not result.powers.size:
        yield "There are no codewords."
    elif tell_mcs and np.size(result.mcs) <= _MOST_LISTED:
        yield f"MCS chosen: {_as_flag(np.ravel(result.mcs))}"
    elif tell_mcs:
        counts = zip(*np.unique(result.mcs, return_counts=True), strict=True)
        listed = ", ".join(f"{mcs} for {count}" for mcs, count in counts)
        yield f"MCS chosen: {listed} codewords. --output reply.json has that of each."
    if tell_mcs and result.resources is not None and result.powers.size:
        yield (
            f"{np.count_nonzero(result.mean_power)} of {total} users are served. A block may be "
            "given with no power, so take who has which from resources, in --output reply.json."
        )
    if np.any(result.outage):
        yield f"{np.count_nonzero(result.outage)} of {total} codewords are in outage."
    if result.bler_resolved is not None and not np.all(result.bler_resolved):
        yield (
            f"{total - np.count_nonzero(result.bler_resolved)} of {total} codewords have "
            "bler_resolved false: their error rate has not been checked on a decoder."
        )
    if result.credit is not None:
        yield f"New credit: {_as_flag(np.asarray(result.credit))}"


def _as_flag(values: Numbers) -> str:
    """Return numbers, at full precision, as a flag takes them."""
    text = json.dumps(values.tolist(), separators=(",", ":"))
    return text[1:-1] if values.ndim == 1 else text


def read_request(
    question: Question, file: Path, variable: str | None, flags: dict[str, str | None]
) -> Fields:
    """Return the request that a file and the field flags make together."""
    fields = given(flags)
    wanted = [name for name in fields_of(question) if name not in fields]
    source = files.Source(file, variable, Reading.taken_from(fields), wanted)
    with stderr.progress(f"Reading {file.name}") as report:
        from_file = files.read_fields(source, report)
    for name in fields.keys() & from_file.keys():
        raise InputError(f"{name} is both a flag and a field of the file. Give it once.")
    return fields | from_file


def _check_output(path: Path, *, figures: bool = False) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    if path.is_dir():
        raise InputError(f"output {str(path)!r} is a directory. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"output {str(path)!r} lies in a folder that does not exist. Create it.")
    if path.suffix.lower() not in ("", ".mat", *_OUTPUTS):
        raise InputError(f"output ends in {path.suffix}. Use .csv, .npy, .mat, .npz or .json.")
    if figures and path.suffix.lower() == ".npy":
        raise InputError("output ends in .npy, which holds only one array. Use .npz.")


def write_result(
    result: Allocation, path: Path | None, warnings: Sequence[str] = (), *, figures: bool = False
) -> None:
    """Write the powers or else the `figures`, or the whole reply to .json and .npz."""
    chosen = _FIGURES if figures else ("powers", *_GRANTS * (result.resources is not None))
    arrays = {name: value for name in chosen if (value := getattr(result, name)) is not None}
    text = _table(arrays) if figures else csv_text.write(result.powers)
    if path is None or str(path) == "-":
        sys.stdout.buffer.writelines(text)
        sys.stdout.buffer.flush()
        return
    media = _OUTPUTS.get(path.suffix.lower(), CSV)
    with replacing(path) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, arrays)  # type: ignore[arg-type]
        else:
            file.writelines(text if media == CSV else WRITERS[media](result, warnings))


def _table(columns: dict[str, Numbers]) -> Iterator[bytes]:
    """Yield a header, and a row for each codeword. True and false are 1 and 0."""
    yield ",".join(columns).encode() + b"\n"
    flat = (np.ravel(column * 1).tolist() for column in np.broadcast_arrays(*columns.values()))
    for row in zip(*flat, strict=True):
        yield ",".join(map(repr, row)).encode() + b"\n"
