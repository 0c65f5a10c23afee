"""`fadepower allocate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from allocators import InputError
from allocators._internal import Question, answer
from service._cli import progress
from service._cli.flags import Tables, Variable, field_flags, given, speaking_of_flags, take_source
from service._cli.output import check_output, write
from service._codecs import files
from service._codecs.options import OPTION_FIELDS

GainsFile = Annotated[
    Path,
    typer.Argument(help="Gains as CSV, .xlsx, .npy, .npz, .mat or JSON; - for standard input."),
]


@field_flags(OPTION_FIELDS)
def allocate(
    question: Question,
    file: GainsFile,
    output: Annotated[
        Path | None, typer.Option(help="Powers as .csv, .npy or .mat, or the whole reply as .json.")
    ] = None,
    variable: Variable = None,
    workers: Annotated[int, typer.Option(help="Threads.")] = 1,
    tables: Tables = None,
    **flags: str | None,
) -> None:
    """Allocate power for the gains in FILE, one codeword a row. CSV goes to standard output."""
    if output is not None:
        check_output(output)
    with speaking_of_flags():
        fields = read_request(file, variable, flags)
        result = answer(question, fields, tables=tables, workers=workers)
    write(result, output)
    if np.any(result.outage):
        count = f"{np.count_nonzero(result.outage)} of {np.size(result.outage)}"
        print(f"{count} codewords are in outage.", file=sys.stderr)


def read_request(file: Path, variable: str | None, flags: dict[str, str | None]) -> dict[str, Any]:
    """Return the request that a file and the field flags make together."""
    fields = given(flags)
    with progress.shown(f"Reading {file.name}") as report:
        from_file = files.read_fields(take_source(file, variable, fields), report)
    for name in fields.keys() & from_file.keys():
        raise InputError(f"{name} is both a flag and a field of the file. Give it once.")
    return fields | from_file
