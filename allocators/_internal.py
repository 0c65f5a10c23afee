"""All that `service` may use beyond the public names. It can change in any release."""

from allocators._constellations.builtin import TABULATED
from allocators._errors import TooLargeError
from allocators._questions.asking import answer
from allocators._request.arrays import numbers, ragged, reals
from allocators._request.checks import (
    MAX_BLOCKS,
    choice,
    shown,
    unknown,
    whole,
)
from allocators._request.fields import (
    CODE_FIELDS,
    FIELDS,
    GAIN_FIELDS,
    TABLE_FIELDS,
    Field,
    Kind,
    Per,
    Question,
    fields_of,
)
from allocators._request.gains import take_gains
from allocators._request.layout import layout_of
from allocators._request.limits import MAX_GAINS, check_size
from allocators._request.units import from_db
from allocators._splits.schemes import ALIASES, SCHEMES
from allocators._storage.table_files import user_directory
from allocators._storage.writing import replacing
from allocators._thresholds.calibration import run_job
from allocators._thresholds.job import Job, make_job
from allocators._thresholds.store import problems as table_problems
from allocators._thresholds.table import trace_movements
from allocators._thresholds.table import write as write_threshold_table
from allocators._types import Array, Directory, Progress
from allocators._wire import npy as wire_npy
from allocators._wire import npz as wire_npz
from allocators._wire import reply as wire_reply

__all__ = [
    "ALIASES",
    "CODE_FIELDS",
    "FIELDS",
    "GAIN_FIELDS",
    "MAX_BLOCKS",
    "MAX_GAINS",
    "SCHEMES",
    "TABLE_FIELDS",
    "TABULATED",
    "Array",
    "Directory",
    "Field",
    "Job",
    "Kind",
    "Per",
    "Progress",
    "Question",
    "TooLargeError",
    "answer",
    "check_size",
    "choice",
    "fields_of",
    "from_db",
    "layout_of",
    "make_job",
    "numbers",
    "ragged",
    "reals",
    "replacing",
    "run_job",
    "shown",
    "table_problems",
    "take_gains",
    "trace_movements",
    "unknown",
    "user_directory",
    "whole",
    "wire_npy",
    "wire_npz",
    "wire_reply",
    "write_threshold_table",
]
