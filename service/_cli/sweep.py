"""Run a plan of calibrations, on local cores or a Dask cluster, skipping those already done."""

import contextlib
import itertools
import multiprocessing
import os
import threading
import tomllib
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from allocators import FadepowerError, InputError
from allocators._internal import (
    TABLE_FIELDS,
    Directory,
    Job,
    make_job,
    run_job,
    unknown,
    write_threshold_table,
)
from service._cli.flags import take_source
from service._cli.summaries import title
from service._codecs import files
from service._codecs.options import FILE_FIELDS

_KEYS = (*TABLE_FIELDS, "seed", "samples", "trace", "variable", *FILE_FIELDS)


def run_plan(plan: Path, scheduler: str | None, workers: int, tables: Directory) -> None:
    jobs = read_plan(plan, tables)
    pending = [job for job in jobs if not job.is_done()]
    print(f"{len(jobs)} tables in the plan, {len(jobs) - len(pending)} already done", flush=True)
    if not pending:
        return
    failures = []
    with _cluster(scheduler) if scheduler else _local(min(workers, len(pending))) as executor:
        futures = {executor.submit(run_job, job): job for job in pending}
        for done, future in enumerate(as_completed(futures), 1):
            try:
                result = future.result()
            except Exception as error:  # one lost table should not cost the others
                failures.append(f"{futures[future].path.name}: {error!r}")
                continue
            write_threshold_table(result)  # here, so that workers need no shared disk
            print(f"[{done}/{len(pending)}] {title(result)}", flush=True)
    if failures:
        raise FadepowerError(
            f"{len(failures)} tables failed, first {failures[0]}. Run the plan again to resume."
        )


def read_plan(plan: Path, tables: Directory) -> list[Job]:
    """Return the jobs of a plan. Top-level keys are defaults, and lists multiply out."""
    try:
        document = tomllib.loads(plan.read_text(encoding="utf-8-sig", errors="replace"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{plan} is not valid TOML: {error}.") from None
    entries = document.pop("table", [{}])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{plan} must list its tables as [[table]] sections.")
    jobs: dict[Path, Job] = {}
    for number, entry in enumerate(entries, 1):
        choices = {k: v if isinstance(v, list) else [v] for k, v in (document | entry).items()}
        try:
            for name, values in choices.items():
                if name not in _KEYS:
                    raise unknown("The key", name, _KEYS)
                if not values:
                    raise InputError(f"{name} is an empty list. Give at least one value.")
            for chosen in itertools.product(*choices.values()):
                job = _job(dict(zip(choices, chosen, strict=True)), plan.parent, tables)
                jobs[job.path] = job
        except InputError as error:
            raise InputError(f"{plan}, table {number}: {error}") from None
    return list(jobs.values())


def _job(settings: dict[str, Any], folder: Path, tables: Directory) -> Job:
    if "trace" in settings:
        path = folder / str(settings["trace"])
        settings["trace"] = files.read_gains(
            take_source(path, settings.pop("variable", None), settings)
        )
    for name in settings.keys() & {"variable", *FILE_FIELDS}:
        raise InputError(f"{name} describes a trace. Give one, or leave it out.")
    return make_job(**settings, tables=tables)


@contextlib.contextmanager
def _local(workers: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    executor = ProcessPoolExecutor(workers, context, initializer=_end_with_parent)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """Leave no worker behind when the command is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise FadepowerError("--scheduler needs Dask. Install the extra `cluster`.") from None
    try:
        client = Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise FadepowerError(
            f"No Dask scheduler at {address!r}: {error}. Start one there."
        ) from None
    with client:
        yield client.get_executor(pure=False)
