"""The library call behind the offline job."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from allocators._long_term import table
from allocators._long_term.job import Job, make_job
from allocators._long_term.table import ThresholdTable
from allocators._request import checks
from allocators._types import Directory, Progress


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
    arguments = {k: v for k, v in dict(locals()).items() if k not in ("workers", "progress")}
    job = make_job(**arguments)
    result = run_job(job, checks.worker_count(workers), progress)
    table.write(result)
    return result


def run_job(job: Job, workers: int = 1, progress: Progress | None = None) -> ThresholdTable:
    """Return the job's table, without storing it."""
    from allocators._long_term.running import run  # SciPy would slow every start-up

    return run(job, workers, progress)
