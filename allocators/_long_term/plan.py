"""Calibrations that run in other processes or on other machines, and are stored here."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from allocators._errors import InputError
from allocators._long_term import summaries, table
from allocators._long_term.calibration import run_job
from allocators._long_term.job import Job, make_job
from allocators._long_term.table import ThresholdTable
from allocators._types import Directory

Portable = dict[str, object]
"""A job's or a table's fields but `path`, which another operating system could not unpickle."""


class CalibrationPlan:
    """One checked job for each table file."""

    def __init__(self, tables: Directory) -> None:
        self._tables = tables
        self._jobs: dict[Path, tuple[Job, str]] = {}

    @property
    def jobs(self) -> list[Job]:
        return [job for job, _ in self._jobs.values()]

    def add(self, settings: Mapping[str, object]) -> None:
        """Add the table that these arguments of `calibrate` make."""
        job = make_job(**settings, tables=self._tables)
        earlier = self._jobs[job.path][0].trace if job.path in self._jobs else None
        if not (earlier is None or job.trace is None or np.array_equal(job.trace, earlier)):
            raise InputError(
                f"two different traces are both named {job.fading!r}, so one would overwrite the "
                "other. Give each trace a [[table]] with a fading of its own, or join them in one "
                "file."
            )
        self._jobs[job.path] = job, summaries.code_settings(settings)

    def pending(self) -> dict[Path, Callable[[], Portable]]:
        """Return, for each table that is not done, a call that can be pickled and run anywhere."""
        return {j.path: partial(_calibrated, _portable(j)) for j in self.jobs if not j.is_done()}

    def store(self, path: Path, result: Portable) -> str:
        """Write what a pending call returned, so that workers need no shared disk. Describe it."""
        made = ThresholdTable(**result, path=path)  # type: ignore[arg-type]
        table.write(made)
        code, warning = self._jobs[path][1], summaries.warning(made)
        return summaries.title(made) + f", for {code}" * bool(code) + f"\n{warning}" * bool(warning)


def _portable(value: Job | ThresholdTable) -> Portable:
    return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.name != "path"}


def _calibrated(job: Portable) -> Portable:
    return _portable(run_job(Job(**job, path=Path())))  # type: ignore[arg-type]
