"""One calibration, checked and ready to run here or on another machine."""

from dataclasses import dataclass
from pathlib import Path

from allocators import _checks, _schemes, _storage
from allocators._constellations import catalog
from allocators._errors import InputError
from allocators._request import gains as _gains
from allocators._schemes import Scheme
from allocators._thresholds import fading as fadings
from allocators._thresholds import table
from allocators._thresholds.fading import Law
from allocators._types import Array, Directory


@dataclass(frozen=True, eq=False)
class Job:
    scheme: Scheme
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
            stored, self.scheme.constellations[0]
        )


def make_job(
    *,
    rate: object = None,
    blocks: object = None,
    constellation: object = "qpsk",
    fading: object = "rayleigh",
    trace: object = None,
    scheme: object = "optimal",
    beta: object = None,
    kappa: object = None,
    alpha: object = None,
    rho0: object = None,
    information: object = "exact",
    seed: object = None,
    samples: object = None,
    tables: Directory = None,
) -> Job:
    found = (catalog.find("constellation", constellation, tables),)
    rate = _checks.required_rate(rate)
    settled = _schemes.resolve(found, scheme, rate, beta, kappa, alpha, rho0, information)
    law = fadings.parse(fading)
    if isinstance(law, Law) and trace is not None:
        raise InputError(
            f"fading is {law}, but a trace needs a name of its own. Set fading to one."
        )
    if isinstance(law, str) and trace is None:
        raise _checks.unknown("fading", law, (*fadings.LAWS, "or any name together with a trace"))
    if trace is None:
        if blocks is None:
            raise InputError("blocks is required. Give B, the number of blocks a codeword.")
        gains, count = None, _checks.block_count(blocks)
        start = 0 if seed is None else _checks.whole("seed", seed, 0, 2**63 - 1)
        size = _samples(samples, count)
    else:
        if seed is not None or samples is not None:
            raise InputError("seed and samples mean nothing for a trace. Leave them out.")
        gains = _gains.power_gains(trace)
        count, _ = _gains.layout(gains.shape, blocks)
        _gains.check_values(gains)
        gains = gains.reshape(-1, count)
        start, size = None, len(gains)
    tuned = beta is None and settled.beta is not None
    key = table.key_for(settled, count, str(law), tuned)
    path = table.path_for(key, _storage.user_directory(tables))
    return Job(settled, tuned, count, law, gains, start, size, path)


def _samples(samples: object, blocks: int) -> int:
    """Return a power of two, as Sobol points need."""
    if samples is not None:
        most = min(1 << 24, (1 << 31) // blocks)
        return 1 << (_checks.whole("samples", samples, 1 << 12, most) - 1).bit_length()
    return 1 << min(max(28 - (blocks - 1).bit_length(), 12), 20 if blocks <= 16 else 19)
