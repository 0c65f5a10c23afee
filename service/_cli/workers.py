"""Run the jobs of a plan in local processes or on a Dask cluster, and outlive a lost worker."""

import multiprocessing
import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    ProcessPoolExecutor,
    wait,
)
from functools import partial
from pathlib import Path
from typing import TypeVar

from allocators import FadepowerError
from service._processes import when_parent_ends

T = TypeVar("T")
Jobs = Mapping[Path, Callable[[], T]]  # by the file that each is for
Outcomes = Generator[tuple[Path, T | BaseException], None, None]

_TRIES = 2  # a table that kills two workers probably needs more memory than there is
_LOOK_SECONDS = 1.0


def run_locally(jobs: Jobs[T], workers: int) -> Outcomes[T]:
    """Yield each job with its table or its error. Each worker has a pool of its own.

    A pool fails all its jobs when any of its processes dies, so a shared one would lose them all.
    """
    waiting = deque((job, 1) for job in jobs)
    running: dict[Future[T], tuple[Path, int, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool = idle.pop() if idle else _new_pool()
                try:
                    future = pool.submit(jobs[waiting[0][0]])
                except BrokenExecutor:  # killed between two jobs
                    continue
                running[future] = (*waiting.popleft(), pool)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, tries, pool = running.pop(future)
                if not isinstance(future.exception(), BrokenExecutor):
                    idle.append(pool)
                    yield job, future.exception() or future.result()
                elif tries < _TRIES:
                    waiting.appendleft((job, tries + 1))
                else:
                    reason = "its worker was killed twice; if memory ran out, lower --workers"
                    yield job, FadepowerError(reason)
    finally:
        for pool in (*idle, *(pool for _, _, pool in running.values())):
            pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: Jobs[T], address: str) -> Outcomes[T]:
    """Like `run_locally`. Dask itself gives a lost worker's jobs to the others."""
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
        executor = client.get_executor(pure=False)
        running = {executor.submit(call): job for job, call in jobs.items()}
        told = False
        while running:
            finished = wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done
            empty = not finished and not client.nthreads()
            if empty and not told:  # keep waiting, as a cluster may start workers on demand
                hint = f"The scheduler has no workers. Waiting for one: `dask worker {address}`"
                print(hint, file=sys.stderr, flush=True)
            told = empty
            for future in finished:
                lost = CancelledError() if future.cancelled() else future.exception()
                yield running.pop(future), lost or future.result()


def _new_pool() -> ProcessPoolExecutor:
    end = partial(os._exit, 1)  # leave no worker behind when the command is killed
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), when_parent_ends, (end,))
