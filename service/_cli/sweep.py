"""Run a plan of calibrations, on local cores or a Dask cluster, skipping those already done."""

import contextlib
import itertools
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from allocators import FadepowerError, InputError
from allocators._internal import (
    TABLE_FIELDS,
    Directory,
    Job,
    make_job,
    unknown,
    write_threshold_table,
)
from service._cli.flags import take_source
from service._cli.inputs import files
from service._cli.summaries import code_settings, title, warning
from service._cli.workers import run_locally, run_on_cluster
from service._files import text
from service._files.reading import FILE_FIELDS

_KEYS = (*TABLE_FIELDS, "seed", "samples", "trace", "axis", "variable", *FILE_FIELDS)
_WHOLE_LISTS = ("axis", "columns")  # a list is one value of these
_ONE_VALUE = ("seed", "samples")  # they are no part of what a table is for


def run_plan(plan: Path, scheduler: str | None, workers: int, tables: Directory) -> None:
    jobs = _jobs_and_codes(plan, tables)
    pending = [job for job in jobs if not job.is_done()]
    print(f"{len(jobs)} tables in the plan, {len(jobs) - len(pending)} already done", flush=True)
    if not pending:
        return
    failures = []
    outcomes = run_on_cluster(pending, scheduler) if scheduler else run_locally(pending, workers)
    with contextlib.closing(outcomes):
        for done, (job, result) in enumerate(outcomes, 1):
            if isinstance(result, Exception):
                reason = str(result) if isinstance(result, FadepowerError) else repr(result)
                failures.append(f"{job.path.name}: {reason.rstrip('.')}")
                continue
            write_threshold_table(result)  # here, so that workers need no shared disk
            purpose = f", for {jobs[job]}" if jobs[job] else ""
            print(f"[{done}/{len(pending)}] {title(result)}{purpose}", flush=True)
            if doubt := warning(result):
                print(doubt, flush=True)
    if failures:
        raise FadepowerError(
            f"{len(failures)} tables failed, first {failures[0]}. Run the plan again to resume."
        )


def read_plan(plan: Path, tables: Directory) -> list[Job]:
    """Return the jobs of a plan. Top-level keys are defaults, and lists multiply out."""
    return list(_jobs_and_codes(plan, tables))


def _jobs_and_codes(plan: Path, tables: Directory) -> dict[Job, str]:
    data = plan.read_bytes()
    try:
        document = tomllib.loads("".join(text.decoded(data, text.encoding_of(data))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{plan} is not valid TOML: {error}.") from None
    entries = document.pop("table", [{}])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{plan} must list its tables as [[table]] sections.")
    jobs: dict[Path, Job] = {}
    codes: dict[Path, str] = {}
    for number, entry in enumerate(entries, 1):
        choices = {
            name: value if isinstance(value, list) and name not in _WHOLE_LISTS else [value]
            for name, value in (document | entry).items()
        }
        try:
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
                settings = dict(zip(choices, chosen, strict=True))
                job = _job(settings, plan.parent, tables)
                _check_one_trace(job, jobs.get(job.path))
                jobs[job.path], codes[job.path] = job, code_settings(settings)
        except InputError as error:
            raise InputError(f"{plan}, table {number}: {error}") from None
    return {job: codes[path] for path, job in jobs.items()}


def _job(settings: dict[str, Any], folder: Path, tables: Directory) -> Job:
    if "trace" in settings:
        path = folder / str(settings["trace"])
        settings["trace"] = files.read_gains(
            take_source(path, settings.pop("variable", None), settings)
        )
    for name in settings.keys() & {"variable", *FILE_FIELDS}:
        raise InputError(f"{name} describes a trace. Give one, or leave it out.")
    return make_job(**settings, tables=tables)


def _check_one_trace(job: Job, earlier: Job | None) -> None:
    if earlier is None or earlier.trace is None or job.trace is None:
        return
    if not np.array_equal(job.trace, earlier.trace):
        raise InputError(
            f"two different traces are both named {job.fading!r}, so one would overwrite the "
            "other. Give each trace a [[table]] with a fading of its own, or join them in one file."
        )
