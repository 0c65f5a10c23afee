"""`fadepower calibrate`, for one table or for a plan of many."""

import contextlib
import itertools
import os
import tomllib
from pathlib import Path
from typing import Annotated

import typer

import allocators
from allocators import FadepowerError, InputError
from allocators._internal import TABLE_FIELDS, CalibrationPlan, summary, unknown, usable_cores
from service._cli import files, stderr
from service._cli.flags import Tables, Variable, field_flags, given
from service._cli.workers import run_locally, run_on_cluster
from service._fields import FILE_FIELDS, Reading, respelled
from service._files import text
from service._types import Directory, Fields

_PLAN_KEYS = (*TABLE_FIELDS, "seed", "samples", "trace", "axis", "variable", *FILE_FIELDS)
_WHOLE_LISTS = ("axis", "columns")  # a list is one value of these
_ONE_VALUE = ("seed", "samples")  # they are no part of what a table is for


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
        run_plan(plan, scheduler, cores, tables)
        return
    if scheduler not in (None, os.environ.get("FADEPOWER_SCHEDULER")):
        raise InputError("--scheduler runs a plan. Give --plan too, or leave it out.")
    if trace is not None:
        source = files.Source(trace, variable, Reading.taken_from(fields))
        with stderr.speaking_of_flags(), stderr.progress(f"Reading {trace.name}") as report:
            fields["trace"] = files.read_gains(source, report)
    elif variable is not None or fields.keys() & FILE_FIELDS.keys():
        options = ", ".join(f"--{name}" for name in ("variable", *FILE_FIELDS))
        raise InputError(f"{options} describe --trace. Give one, or leave them out.")
    with stderr.progress("Calibrating") as report:
        table = allocators.calibrate(
            **fields,  # type: ignore[arg-type]
            seed=seed,
            samples=samples,
            workers=cores,
            tables=tables,
            progress=report,
        )
    print(summary(table, fields))


def run_plan(path: Path, scheduler: str | None, workers: int, tables: Directory) -> None:
    plan = read_plan(path, tables)
    pending, count = plan.pending(), len(plan.jobs)
    print(f"{count} tables in the plan, {count - len(pending)} already done", flush=True)
    if not pending:
        return
    failures = []
    outcomes = run_on_cluster(pending, scheduler) if scheduler else run_locally(pending, workers)
    with contextlib.closing(outcomes):
        for done, (table, result) in enumerate(outcomes, 1):
            if isinstance(result, BaseException):  # one lost table should not cost the others
                reason = str(result) if isinstance(result, FadepowerError) else repr(result)
                failures.append(f"{table.name}: {reason.rstrip('.')}")
            else:
                print(f"[{done}/{len(pending)}] {plan.store(table, result)}", flush=True)
    if failures:
        raise FadepowerError(
            f"{len(failures)} tables failed, first {failures[0]}. Run the plan again to resume."
        )


def read_plan(path: Path, tables: Directory) -> CalibrationPlan:
    """Read a plan's file. Top-level keys are defaults, and lists multiply out."""
    try:
        document = tomllib.loads(text.whole(path.read_bytes()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    entries = document.pop("table", [{}])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path} must list its tables as [[table]] sections.")
    plan = CalibrationPlan(tables)
    for number, entry in enumerate(entries, 1):
        try:
            settings = respelled(document, _PLAN_KEYS) | respelled(entry, _PLAN_KEYS)
            for chosen in itertools.product(*map(_choices, settings, settings.values())):
                plan.add(_with_trace(dict(zip(settings, chosen, strict=True)), path.parent))
        except InputError as error:
            raise InputError(f"{path}, table {number}: {error}") from None
    return plan


def _choices(name: str, value: object) -> list[object]:
    if name not in _PLAN_KEYS:
        raise unknown("The key", name, _PLAN_KEYS)
    if not isinstance(value, list) or name in _WHOLE_LISTS:
        return [value]
    if not value:
        raise InputError(f"{name} is an empty list. Give at least one value.")
    if name in _ONE_VALUE and len(value) > 1:
        raise InputError(f"{name} is a list, but its tables would overwrite each other. Give one.")
    return value


def _with_trace(settings: Fields, folder: Path) -> Fields:
    if "trace" in settings:
        path = folder / str(settings["trace"])
        variable = str(settings.pop("variable")) if "variable" in settings else None
        source = files.Source(path, variable, Reading.taken_from(settings))
        settings["trace"] = files.read_gains(source)
    for name in settings.keys() & {"variable", *FILE_FIELDS}:
        raise InputError(f"{name} describes a trace. Give one, or leave it out.")
    return settings
