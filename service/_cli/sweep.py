"""Run a plan of calibrations, on local cores or a Dask cluster, skipping those already done."""

import contextlib
import itertools
import tomllib
from pathlib import Path

from allocators import FadepowerError, InputError
from allocators._internal import TABLE_FIELDS, Plan
from service._cli.flags import take_source
from service._cli.inputs import files
from service._cli.workers import run_locally, run_on_cluster
from service._files import text
from service._files.reading import FILE_FIELDS
from service._files.spelling import respelled, unknown
from service._types import Directory, Fields

_KEYS = (*TABLE_FIELDS, "seed", "samples", "trace", "axis", "variable", *FILE_FIELDS)
_WHOLE_LISTS = ("axis", "columns")  # a list is one value of these
_ONE_VALUE = ("seed", "samples")  # they are no part of what a table is for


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


def read_plan(path: Path, tables: Directory) -> Plan:
    """Read a plan's file. Top-level keys are defaults, and lists multiply out."""
    data, plan = path.read_bytes(), Plan(tables)
    try:
        document = tomllib.loads("".join(text.decoded(data, text.encoding_of(data))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    entries = document.pop("table", [{}])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path} must list its tables as [[table]] sections.")
    for number, entry in enumerate(entries, 1):
        try:
            choices = {
                name: value if isinstance(value, list) and name not in _WHOLE_LISTS else [value]
                for name, value in (respelled(document, _KEYS) | respelled(entry, _KEYS)).items()
            }
            for name, values in choices.items():
                if name not in _KEYS:
                    raise unknown("The key", name, _KEYS)
                if not values:
                    raise InputError(f"{name} is an empty list. Give at least one value.")
                if name in _ONE_VALUE and len(values) > 1:
                    raise InputError(
                        f"{name} is a list, but its tables would overwrite each other. Give one."
                    )
            for chosen in itertools.product(*choices.values()):
                plan.add(_with_trace(dict(zip(choices, chosen, strict=True)), path.parent))
        except InputError as error:
            raise InputError(f"{path}, table {number}: {error}") from None
    return plan


def _with_trace(settings: Fields, folder: Path) -> Fields:
    if "trace" in settings:
        path, variable = folder / str(settings["trace"]), settings.pop("variable", None)
        source = take_source(path, None if variable is None else str(variable), settings)
        settings["trace"] = files.read_gains(source)
    for name in settings.keys() & {"variable", *FILE_FIELDS}:
        raise InputError(f"{name} describes a trace. Give one, or leave it out.")
    return settings
