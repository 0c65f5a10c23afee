"""What `service` may use besides the public names and `_wire`. It can change in any release."""

from allocators import _names as names
from allocators._allocation.schemes import SCHEMES
from allocators._constellations.builtin import TABULATED
from allocators._effort import WATCH, Size, Watch, long_step, usable_cores
from allocators._errors import TooLargeError
from allocators._jit import load_kernels
from allocators._long_term.calibration import CalibrationPlan
from allocators._long_term.store import problems as table_problems
from allocators._long_term.summaries import summary, title
from allocators._names import Role
from allocators._questions.answering import answer
from allocators._request import fields
from allocators._request.checks import MAX_BLOCKS, MAX_GAINS, shown, spelling, unknown
from allocators._request.entries import from_db
from allocators._request.fields import (
    ADAPTING,
    GAIN_FIELDS,
    PACKED,
    Field,
    Kind,
    Per,
    Question,
    fields_of,
)
from allocators._request.gains import take_gains
from allocators._storage.table_files import user_directory
from allocators._storage.writing import replacing
from allocators._warnings import CollectedWarnings, warn

# The table of fields lies below the schemes, so the help that lists them is put together here.
_SCHEME = fields.FIELDS["scheme"]
_LISTED = {"scheme": _SCHEME._replace(meaning=f"{_SCHEME.meaning} Use: {', '.join(SCHEMES)}.")}
FIELDS, TABLE_FIELDS = fields.FIELDS | _LISTED, fields.TABLE_FIELDS | _LISTED
