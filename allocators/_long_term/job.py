"""One calibration, checked and ready to run here or on another machine."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from allocators._allocation.schemes import Settled
from allocators._errors import InputError
from allocators._long_term import fading as fadings
from allocators._long_term import table
from allocators._long_term.fading import Law
from allocators._long_term.keys import TableKey, one_key
from allocators._request import checks
from allocators._request.gains import check_gains, power_gains
from allocators._storage import table_files
from allocators._types import Array, Directory


@dataclass(frozen=True, eq=False)
class Job:
    scheme: Settled
    tuned: bool
    blocks: int
    fading: Law | str
    trace: Array | None
    seed: int | None
    samples: int
    path: Path

    def is_done(self) -> bool:
        """Return whether the table is on disk, whole and current. A trace may have changed."""
        if self.trace is not None:
            return False
        try:
            stored = table.read(self.path)
        except (OSError, KeyError, TypeError, ValueError):
            return False
        return (stored.seed, stored.samples) == (self.seed, self.samples) and table.is_current(
            stored, self.scheme.constellation
        )


def make_job(*, tables: Directory = None, **arguments: object) -> Job:
    """Check the arguments of `calibrate`, among which None means the default."""
    fields = {name: value for name, value in arguments.items() if value is not None}
    trace, seed, samples = (fields.pop(name, None) for name in ("trace", "seed", "samples"))
    law = fadings.parse(fields.get("fading", "rayleigh"))
    if isinstance(law, Law) and trace is not None:
        raise InputError(
            f"fading is {law}, but a trace needs a name of its own. Set fading to one."
        )
    if isinstance(law, str) and trace is None:
        raise checks.unknown("fading", law, (*fadings.LAWS, "or any name together with a trace"))
    if trace is None:
        if "blocks" not in fields:
            raise InputError("blocks is required. Give B, the number of blocks a codeword.")
        if "axis" in fields:
            raise InputError("axis describes a trace. Give one, or leave it out.")
        wanted, _ = one_key(np.empty(checks.block_count(fields["blocks"])), fields, tables)
        start = 0 if seed is None else checks.whole("seed", seed, 0, 2**63 - 1)
        gains, size = None, _samples(samples, wanted.blocks)
    else:
        if seed is not None or samples is not None:
            raise InputError("seed and samples mean nothing for a trace. Leave them out.")
        wanted, gains = _trace(power_gains(trace), fields, tables)
        start, size = None, len(gains)
    identity = table.identity_of(wanted.scheme, wanted.blocks, str(law), wanted.tuned)
    path = table.path_for(identity, table_files.user_directory(tables))
    return Job(wanted.scheme, wanted.tuned, wanted.blocks, law, gains, start, size, path)


def _trace(gains: Array, fields: dict[str, object], tables: Directory) -> tuple[TableKey, Array]:
    """Return a trace's key, and its codewords that have resources, one a row."""
    wanted, request = one_key(gains, fields, tables)
    rows = request.layout.rows_of(np.asarray(gains))
    check_gains(rows, request)
    uses = request["uses"][:, 0]
    return wanted, rows if uses.all() else rows[uses > 0]


def _samples(samples: object, blocks: int) -> int:
    """Return a power of two, as Sobol points need."""
    if samples is not None:
        most = min(1 << 24, (1 << 31) // blocks)
        return 1 << (checks.whole("samples", samples, 1 << 12, most) - 1).bit_length()
    return 1 << min(max(28 - (blocks - 1).bit_length(), 12), 20 if blocks <= 16 else 19)
