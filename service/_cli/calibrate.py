"""`fadepower calibrate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

import allocators
from allocators import InputError
from allocators._internal import TABLE_FIELDS, summary
from service._cli import progress, sweep
from service._cli.flags import Tables, Variable, field_flags, given, speaking_of_flags, take_source
from service._cli.inputs import files
from service._files.reading import FILE_FIELDS
from service._processes import usable_cores


@field_flags([*TABLE_FIELDS, "axis", *FILE_FIELDS])
def calibrate(
    trace: Annotated[
        Path | None, typer.Option(help="Gains to calibrate on, which --fading then names.")
    ] = None,
    plan: Annotated[Path | None, typer.Option(help="A TOML file of tables to make.")] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(envvar="FADEPOWER_SCHEDULER", help="A Dask scheduler to run the plan on."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the samples (0).")] = None,
    samples: Annotated[int | None, typer.Option(help="How many directions to sample.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Cores to use (all).")] = None,
    variable: Variable = None,
    tables: Tables = None,
    **flags: str | None,
) -> None:
    """Compute the threshold table that long-term requests need, for every budget at once."""
    fields, cores = given(flags), workers or usable_cores()
    if plan is not None:
        if fields or (trace, seed, samples, variable) != (None,) * 4:
            raise InputError("--plan holds all the settings of its tables. Move the others there.")
        sweep.run_plan(plan, scheduler, cores, tables)
        return
    if scheduler not in (None, os.environ.get("FADEPOWER_SCHEDULER")):
        raise InputError("--scheduler runs a plan. Give --plan too, or leave it out.")
    if trace is not None:
        with speaking_of_flags(), progress.shown(f"Reading {trace.name}") as report:
            fields["trace"] = files.read_gains(take_source(trace, variable, fields), report)
    elif variable is not None or fields.keys() & FILE_FIELDS.keys():
        options = ", ".join(f"--{name}" for name in ("variable", *FILE_FIELDS))
        raise InputError(f"{options} describe --trace. Give one, or leave them out.")
    with progress.shown("Calibrating") as report:
        table = allocators.calibrate(
            **fields,  # type: ignore[arg-type]
            seed=seed,
            samples=samples,
            workers=cores,
            tables=tables,
            progress=report,
        )
    print(summary(table, fields))
