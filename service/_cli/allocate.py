"""`fadepower allocate` and `fadepower evaluate`."""

import dataclasses
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from allocators import Allocation, InputError
from allocators._internal import FIELDS, Question, answer
from allocators._wire.tally import entries
from service._cli import progress
from service._cli.flags import (
    Tables,
    Variable,
    field_flags,
    given,
    speaking_of_flags,
    take_source,
    telling_doubts,
)
from service._cli.inputs import files
from service._cli.output import check_output, write
from service._files.reading import GAIN_FIELDS, OPTION_FIELDS
from service._types import Directory, Fields, Numbers

_MOST_LISTED = 64

Workers = Annotated[int, typer.Option(help="Threads.")]
GainsFile = Annotated[
    Path,
    typer.Argument(
        help="Gains as CSV, .xlsx, .npy, .npz, .mat, HDF5 or JSON; - for standard input."
    ),
]


@field_flags(name for name in OPTION_FIELDS if name != "powers")
def allocate(
    question: Literal["short-term", "min-power", "long-term", "max-rate"],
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


@field_flags(k for k, field in OPTION_FIELDS.items() if Question.EVALUATE in field.questions)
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
    """Judge --powers on the gains in FILE. Each codeword's figures go to standard output as CSV."""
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
    judging = question is Question.EVALUATE
    if output is not None:
        check_output(output, figures=judging)
    with speaking_of_flags(), telling_doubts() as doubts:
        fields = read_request(question, file, variable, flags)
        gains = max((entries(fields[name]) for name in GAIN_FIELDS if name in fields), default=0)
        result = answer(question, fields, tables=tables, workers=workers)
    write(result, output, doubts, figures=judging)
    if result.powers.size > gains:  # as a column of the wrong length would, unasked
        shape = np.shape(result.mean_power)
        print(f"The options make a sweep, with codewords in the shape {shape}.", file=sys.stderr)
    whole_reply = output is not None and output.suffix.lower() in (".json", ".npz")
    for note in _notes(result, tell_mcs=question is Question.MAX_RATE and not whole_reply):
        print(note, file=sys.stderr)


def _notes(result: Allocation, *, tell_mcs: bool) -> Iterator[str]:
    """Yield what the powers alone do not show."""
    if not result.powers.size:
        yield "There are no codewords."
    elif tell_mcs and np.size(result.mcs) <= _MOST_LISTED:
        yield f"MCS chosen: {_as_flag(np.ravel(result.mcs))}"
    elif tell_mcs:
        counts = zip(*np.unique(result.mcs, return_counts=True), strict=True)
        tally = ", ".join(f"{mcs} for {count}" for mcs, count in counts)
        yield f"MCS chosen: {tally} codewords. --output reply.json has that of each."
    if np.any(result.outage):
        count = f"{np.count_nonzero(result.outage)} of {np.size(result.outage)}"
        yield f"{count} codewords are in outage."
    if result.bler_resolved is not None and not np.all(result.bler_resolved):
        total = np.size(result.bler_resolved)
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
    wanted = [k for k, field in FIELDS.items() if question in field.questions and k not in fields]
    source = dataclasses.replace(take_source(file, variable, fields), wanted=wanted)
    with progress.shown(f"Reading {file.name}") as report:
        from_file = files.read_fields(source, report)
    for name in fields.keys() & from_file.keys():
        raise InputError(f"{name} is both a flag and a field of the file. Give it once.")
    return fields | from_file
