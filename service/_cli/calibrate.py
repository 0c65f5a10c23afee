"""`fadepower calibrate`."""

import math
import os
from pathlib import Path
from typing import Annotated

import typer

import allocators
from allocators import InputError, ThresholdTable
from service._cli import progress
from service._cli.flags import Tables, Variable, field_flags, given, take_source
from service._codecs import files
from service._fields import FILE_FIELDS, TABLE_FIELDS

_OUTAGES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)


@field_flags([*TABLE_FIELDS, *FILE_FIELDS])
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
    fields, cores = given(flags), workers or os.cpu_count() or 1
    if plan is not None:
        if fields or (trace, seed, samples, variable) != (None,) * 4:
            raise InputError("--plan holds all the settings of its tables. Move the others there.")
        from service._cli import sweep

        sweep.run_plan(plan, scheduler, cores, tables)
        return
    if scheduler not in (None, os.environ.get("FADEPOWER_SCHEDULER")):
        raise InputError("--scheduler runs a plan. Give --plan too, or leave it out.")
    if trace is not None:
        with progress.shown(f"Reading {trace.name}") as report:
            fields["trace"] = files.read_gains(take_source(trace, variable, fields), report)
    elif variable is not None or fields.keys() & FILE_FIELDS.keys():
        raise InputError("--variable, --unit, --header and --index describe --trace. Give one.")
    fields.setdefault("rate", None)
    with progress.shown("Calibrating") as report:
        table = allocators.calibrate(
            **fields, seed=seed, samples=samples, workers=cores, tables=tables, progress=report
        )
    print(summary(table))


def title(table: ThresholdTable) -> str:
    words = f"{table.constellation}, B = {table.blocks}, R = {table.rate:g}, "
    words += f"{table.fading}, {table.scheme}"
    if table.beta is not None:
        words += f", beta = {table.beta:g}" + " (tuned)" * table.tuned
    return words + ", approximate" * (table.information != "exact")


def summary(table: ThresholdTable) -> str:
    lines = [title(table), f"Diversity order: {table.diversity}"]
    if table.tuned:
        lines.append(f"Best beta: {table.beta:g} long-term, {table.short_term_beta:g} short-term")
    lines += ["", "  Outage   Standard error   Short-term   Long-term       Gain"]
    for outage in _OUTAGES:
        short, long = table.power_at(outage)
        if math.isnan(short):
            lines.append(f"{outage:8.0e}   not resolved")
            continue
        error = table.outage(short).short_term_standard_error[0] / outage
        levels = "".join(f"{_db(x):>{n}}" for x, n in ((short, 13), (long, 12), (short / long, 11)))
        lines.append(f"{outage:8.0e}{100 * error:15.2f} %{levels}")
    zero = table.zero_outage_power
    lines += ["", f"Zero outage: {f'from {_db(zero)}' if zero else 'at no finite power'}"]
    made = (
        f"{table.samples} rows"
        if table.seed is None
        else f"{table.samples} samples (seed {table.seed})"
    )
    lines.append(f"{made} resolve an outage down to {table.least_outage:.1e}")
    return "\n".join([*lines, f"Wrote {table.path}"])


def _db(value: float) -> str:
    return f"{10 * math.log10(value):.2f} dB"
