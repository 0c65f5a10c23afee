"""Do at start-up whatever would delay a first request."""

import logging
import time

import allocators
from allocators._internal import load_kernels, table_problems, user_directory
from service._types import Directory

_log = logging.getLogger("fadepower")


def warm_up(tables: Directory = None) -> None:
    """Load every table, and compile or load every compiled function that a request can reach."""
    started = time.perf_counter()
    _log.info("Loading the tables and the kernels")
    load_kernels()
    constellations = allocators.constellations(tables=tables)
    for constellation in constellations:
        allocators.short_term([1.0], constellation=constellation.name, tables=tables)
    allocators.max_rate([1.0], resources=1000, tables=tables)
    allocators.schedule([1.0], resources=1000, tables=tables)
    thresholds = allocators.threshold_tables(tables=tables)
    _log.info(
        "Loaded %d constellations, %d codes and %d threshold tables (%d files not used) in "
        "%.2f s; watching %r",
        len(constellations),
        len(allocators.codes(tables=tables)),
        len(thresholds),
        len(table_problems(tables)),
        time.perf_counter() - started,
        user_directory(tables),
    )
