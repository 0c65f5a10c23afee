"""What `service` may use besides the public names and `_wire`. It can change in any release."""

from allocators._constellations.builtin import TABULATED
from allocators._effort import Hurry, Size, TakesLong
from allocators._errors import TooLargeError
from allocators._link.first_start import compile_kernels
from allocators._questions.answering import answer
from allocators._request.checks import MAX_BLOCKS, shown
from allocators._request.fields import FIELDS, TABLE_FIELDS, Field, Kind, Per, Question
from allocators._request.gains import take_gains
from allocators._request.limits import MAX_GAINS
from allocators._request.units import from_db
from allocators._splits.schemes import ALIASES, SCHEMES
from allocators._storage.table_files import user_directory
from allocators._storage.writing import replacing
from allocators._thresholds.plan import Plan
from allocators._thresholds.store import problems as table_problems
from allocators._thresholds.summaries import summary, title
from allocators._warnings import Doubts, warn

__all__ = [
    "ALIASES",
    "FIELDS",
    "MAX_BLOCKS",
    "MAX_GAINS",
    "SCHEMES",
    "TABLE_FIELDS",
    "TABULATED",
    "Doubts",
    "Field",
    "Hurry",
    "Kind",
    "Per",
    "Plan",
    "Question",
    "Size",
    "TakesLong",
    "TooLargeError",
    "answer",
    "compile_kernels",
    "from_db",
    "replacing",
    "shown",
    "summary",
    "table_problems",
    "take_gains",
    "title",
    "user_directory",
    "warn",
]
