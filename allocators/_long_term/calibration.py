"""Check calibrations, run them here or on other machines, and store their tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from allocators._errors import InputError
from allocators._long_term import fading as fadings
from allocators._long_term import store, summaries, table
from allocators._long_term.fading import Law, Sampled
from allocators._long_term.table import TableKey, ThresholdTable, Unplaced
from allocators._request import checks
from allocators._request.gains import check_gains, power_gains
from allocators._types import Array, Directory, Progress


def calibrate(
    *,
    rate: float | None = None,
    blocks: int | None = None,
    constellation: str | None = None,
    mcs: int | None = None,
    mcs_table: int | None = None,
    tbs: int | None = None,
    code: str | None = None,
    target_bler: float | None = None,
    gap_db: float | None = None,
    resources: ArrayLike | None = None,
    symbols: float | None = None,
    fading: str = "rayleigh",
    trace: ArrayLike | None = None,
    axis: int | Sequence[int] | None = None,
    scheme: str = "optimal",
    beta: float | None = None,
    kappa: float | None = None,
    alpha: float | None = None,
    rho0: float | None = None,
    information: str = "exact",
    seed: int | None = None,
    samples: int | None = None,
    workers: int = 1,
    tables: Directory = None,
    progress: Progress | None = None,
) -> ThresholdTable:
    """Compute and store the threshold table that `long_term` needs, for every budget at once.

    With s the mean power of a codeword's min-power answer, the table holds Pr(s > x) and
    E[s; s < x] for all x. For an MCS or a gap, the table's rate is the required information.

    Args:
        blocks: B; a trace gives its own.
        fading: rayleigh, nakagami:M or rician:K; with `trace`, the name to give the trace.
        trace: Measured or simulated gains, one codeword a row, or along `axis`.
        beta: If left out, tuned for the least long-term power at outage 1e-4.
        seed: Of the samples; 0 if left out. The table does not depend on `workers`.
        samples: How many directions to sample, rounded up to a power of two.
        progress: Called with the steps done and the steps in all.

    The other arguments are those of `long_term`.
    """
    arguments = dict(locals())
    del arguments["workers"], arguments["tables"], arguments["progress"]
    job = _make_job(arguments, tables)
    return job.store(_run(job.key, job.channel, checks.worker_count(workers), progress))


@dataclass(frozen=True, eq=False)
class Job:
    """One checked calibration."""

    key: TableKey
    channel: Sampled | Array  # a law, or a trace with one codeword a row
    path: Path

    def is_done(self) -> bool:
        """Return whether the table is on disk, whole and current. A trace may have changed."""
        if not isinstance(self.channel, Sampled):
            return False
        try:
            stored = table.read(self.path)
        except (OSError, KeyError, TypeError, ValueError):
            return False
        same_samples = (stored.seed, stored.samples) == (self.channel.seed, self.channel.samples)
        return same_samples and table.is_current(stored, self.key.scheme.constellation)

    def store(self, result: Unplaced) -> ThresholdTable:
        made = result(path=self.path)
        table.write(made)
        return made


class CalibrationPlan:
    """One job for each table file. Results are stored here, so workers need no shared disk."""

    def __init__(self, tables: Directory) -> None:
        self._tables = tables
        self._jobs: dict[Path, tuple[Job, str]] = {}

    @property
    def jobs(self) -> list[Job]:
        return [job for job, _ in self._jobs.values()]

    def add(self, settings: Mapping[str, object]) -> None:
        """Add the table that these arguments of `calibrate` make."""
        job = _make_job(settings, self._tables)
        earlier = self._jobs[job.path][0].channel if job.path in self._jobs else None
        if isinstance(earlier, np.ndarray) and not np.array_equal(np.asarray(job.channel), earlier):
            raise InputError(
                f"two different traces are both named {job.key.fading!r}, so one would overwrite "
                "the other. Give each trace a [[table]] with a fading of its own, or join them in "
                "one file."
            )
        self._jobs[job.path] = job, summaries.code_settings(settings)

    def pending(self) -> dict[Path, Callable[[], Unplaced]]:
        """Return, for each table that is not done, a call that can be pickled and run anywhere."""
        return {j.path: partial(_run, j.key, j.channel) for j in self.jobs if not j.is_done()}

    def store(self, path: Path, result: Unplaced) -> str:
        """Write what a pending call returned, and describe it."""
        job, code = self._jobs[path]
        made = job.store(result)
        warning = summaries.warning(made)
        return summaries.title(made) + f", for {code}" * bool(code) + f"\n{warning}" * bool(warning)


def _run(
    key: TableKey, channel: Sampled | Array, workers: int = 1, progress: Progress | None = None
) -> Unplaced:
    from allocators._long_term.running import run  # SciPy would slow every start-up

    return run(key, channel, workers, progress)


def _make_job(arguments: Mapping[str, object], tables: Directory) -> Job:
    """Check the arguments of `calibrate`, among which None means the default."""
    fields = {name: value for name, value in arguments.items() if value is not None}
    trace, seed, samples = (fields.pop(name, None) for name in ("trace", "seed", "samples"))
    law = fadings.parse(fields.get("fading", "rayleigh"))
    if isinstance(law, Law):
        if trace is not None:
            raise InputError(
                f"fading is {law}, but a trace needs a name of its own. Set fading to one."
            )
        if "blocks" not in fields:
            raise InputError("blocks is required. Give B, the number of blocks a codeword.")
        if "axis" in fields:
            raise InputError("axis describes a trace. Give one, or leave it out.")
        key, _ = store.one_key(np.empty(checks.block_count(fields["blocks"])), fields, tables)
        seed = 0 if seed is None else checks.whole("seed", seed, 0, 2**63 - 1)
        return Job(key, Sampled(law, _samples(samples, key.blocks), seed), key.path(tables))
    if trace is None:
        raise checks.unknown("fading", law, (*fadings.LAWS, "or any name together with a trace"))
    if seed is not None or samples is not None:
        raise InputError("seed and samples mean nothing for a trace. Leave them out.")
    gains = power_gains(trace)
    key, request = store.one_key(gains, fields, tables)
    rows = request.layout.rows_of(np.asarray(gains))
    check_gains(rows, request)
    uses = request["uses"][:, 0]
    return Job(key, rows if uses.all() else rows[uses > 0], key.path(tables))


def _samples(samples: object, blocks: int) -> int:
    """Return a power of two, as Sobol points need."""
    if samples is not None:
        most = min(1 << 24, (1 << 31) // blocks)
        return 1 << (checks.whole("samples", samples, 1 << 12, most) - 1).bit_length()
    return 1 << min(max(28 - (blocks - 1).bit_length(), 12), 20 if blocks <= 16 else 19)
