"""A threshold table: what it is for, its curves, and its file."""

import dataclasses
import functools
import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators._allocation.batches import least_powers
from allocators._allocation.schemes import Settled
from allocators._constellations.constellation import Constellation
from allocators._long_term.fading import Law
from allocators._long_term.law_curves import LawCurves
from allocators._long_term.trace_curves import TraceCurves
from allocators._request import arrays, checks
from allocators._storage import table_files
from allocators._types import Array, Directory, Mask

# Version 2 added the order of a trace's rows. A law is still written as 1, for older releases.
_LAW_VERSION, _TRACE_VERSION = 1, 2
# Both probes are part of the file format.
_PROBE_SNRS = 10.0 ** np.arange(-2, 5.5, 0.5)
_PROBE_GAINS = np.array([[1.0, 0.9, 0.7, 0.6], [2.0, 0.5, 0.1, 0.03], [1.0, 1e-1, 1e-2, 1e-3]])


@dataclass(frozen=True, eq=False)
class OutageCurve:
    """Outage probabilities at each mean power, under either constraint.

    Where a fading law's tail is not resolved, the probability and its error are NaN. A trace
    always gives its own count. `..._resolved` says whether that can be trusted beyond the trace:
    enough rows stand behind it, and the trace is known not to drift.
    """

    power: Array
    short_term: Array
    short_term_standard_error: Array
    short_term_resolved: Mask
    long_term: Array
    long_term_standard_error: Array
    long_term_resolved: Mask


class Identity(NamedTuple):
    """What a file holds of a `TableKey`. Numbers are text, so that rounding cannot part them."""

    constellation: str
    blocks: int
    rate: str
    fading: str
    scheme: str
    beta: str
    shape: str
    approximate: bool


class TableKey(NamedTuple):
    """The table that a request needs."""

    scheme: Settled
    blocks: int
    fading: Law | str
    tuned: bool  # whether the table's own beta is wanted
    code: dict[str, float | str]  # the fields that set its rate, with a code or a gap
    former_rate: float | None  # that of the table which release 0.2 made for the same fields

    @property
    def identity(self) -> Identity:
        return Identity(
            constellation=self.scheme.constellation.name,
            blocks=self.blocks,
            scheme=self.scheme.name,
            approximate=self.scheme.approximate,
            **_as_text(self.scheme, str(self.fading), self.tuned),
        )

    def path(self, tables: Directory) -> Path:
        """Return a readable file name, of safe characters only, made unique by a hash."""
        identity = self.identity
        words = f"{identity.constellation}_b{identity.blocks}_r{identity.rate}"
        words += f"_{identity.fading}_{identity.scheme}"
        words += f"_beta{identity.beta}" * bool(identity.beta)
        digest = hashlib.sha256("|".join(map(str, identity)).encode()).hexdigest()[:8]
        name = f"{re.sub(r'[^a-z0-9_.-]', '', words)}_{digest}.json"
        return Path(table_files.user_directory(tables), "thresholds", name)


def _as_text(numbers: "Settled | ThresholdTable", fading: str, tuned: bool) -> dict[str, str]:
    """Return the rest of it. A tuned table's has no beta, like that of a scheme without one."""
    return {
        "rate": f"{numbers.rate:.12g}",
        "fading": fading if ":" in fading else checks.folded("fading", fading),
        "beta": "" if tuned or numbers.beta is None else f"{numbers.beta:.9g}",
        "shape": "" if numbers.kappa is None else f"{numbers.kappa:.9g},{numbers.alpha:.9g}",
    }


@dataclass(frozen=True, eq=False)
class ThresholdTable:
    """One calibration, which serves every budget. Powers are for unit noise and mean gain.

    Attributes:
        tuned: Whether `beta` was searched for, so that requests without one use this table.
        short_term_beta: If tuned, the beta that is best under the short-term constraint.
        diversity: The scheme's diversity order d.
        seed: That of the samples; None for a trace.
        samples: Directions sampled, or the rows of the trace.
        path: The file.
    """

    constellation: str
    blocks: int
    rate: float
    fading: str
    scheme: str
    beta: float | None
    kappa: float | None
    alpha: float | None
    information: str
    tuned: bool
    short_term_beta: float | None
    diversity: int
    seed: int | None
    samples: int
    path: Path
    _fingerprint: list[float] = field(repr=False)
    _curves: LawCurves | TraceCurves = field(repr=False)

    @property
    def zero_outage_power(self) -> float | None:
        """The least long-term budget with no outage, E[s]; None if there is none.

        For a trace, it is the least that pays for the trace's own rows.
        """
        return self._curves.zero_outage_power

    @property
    def zero_outage_power_error(self) -> float | None:
        """Its standard error; None for a trace too."""
        return self._curves.zero_outage_power_error

    @property
    def least_outage(self) -> float:
        """The smallest outage probability that the table has enough samples or rows for."""
        return self._curves.least_outage

    @property
    def drifts(self) -> bool | None:
        """Whether a trace's parts differ so much that no one gate keeps the budget in them all.

        If so, nothing in the table is resolved; give `long_term` a `credit` instead. None for a
        fading law, and for a trace that cannot be checked, which is not resolved either: one of
        under 64 rows, or one stored in format version 1.
        """
        return self._curves.drifts

    def outage(self, power: ArrayLike | None = None) -> OutageCurve:
        """Return both outage curves at linear mean powers, or over the whole table."""
        if power is None:
            budgets = np.sort(self._curves.budgets())
            budgets = budgets[np.diff(np.log(budgets), prepend=-np.inf) > 1e-13]
        else:
            budgets = arrays.reals("power", power).flatten()
            allowed = (budgets > 0) & (budgets < np.inf)
            checks.require("power", budgets, allowed, "must be positive and finite")
        curves = self._curves
        return OutageCurve(budgets, *curves.short_term(budgets), *curves.long_term(budgets))

    def power_at(self, outage: float) -> tuple[float, float]:
        """Return the short-term and the long-term power that reach an outage probability.

        Both are NaN below `least_outage`. A trace's powers are exact for its own rows, and hold
        for other channels only as far as they are like those; see `drifts`.
        """
        return self._curves.power_at(checks.positive("outage", outage))

    @functools.cached_property
    def _identity(self) -> Identity:
        return Identity(
            constellation=self.constellation,
            blocks=self.blocks,
            scheme=self.scheme,
            approximate=self.information != "exact",
            **_as_text(self, self.fading, self.tuned),
        )


Unplaced = functools.partial[ThresholdTable]
"""A table but for its `path`, which another operating system could not unpickle."""


def fingerprint(scheme: Settled) -> list[float]:
    """Return numbers that change with the scheme's curves; a hash would change with the CPU."""
    information = scheme.constellation.mutual_information(_PROBE_SNRS)
    return [*information.tolist(), *least_powers(scheme, _PROBE_GAINS).tolist()]


@functools.lru_cache(maxsize=1024)
def is_current(table: ThresholdTable, constellation: Constellation) -> bool:
    """Return whether the curves that the table was made from are still those in use."""
    scheme = Settled(
        name=table.scheme,
        constellation=constellation,
        rate=table.rate,
        beta=table.beta,
        kappa=table.kappa,
        alpha=table.alpha,
        approximate=table.information != "exact",
    )
    now, then = fingerprint(scheme), table._fingerprint
    return len(now) == len(then) and bool(np.allclose(now, then, rtol=1e-7, atol=0))


def write(table: ThresholdTable) -> None:
    names = [f.name for f in dataclasses.fields(table) if f.name not in ("path", "_curves")]
    content = {name.lstrip("_"): getattr(table, name) for name in names}
    is_law = isinstance(table._curves, LawCurves)
    kind, version = ("law", _LAW_VERSION) if is_law else ("trace", _TRACE_VERSION)
    content[kind] = dataclasses.asdict(table._curves)
    table_files.write_table(table.path, "thresholds", version, content)


def read(path: Path) -> ThresholdTable:
    content = table_files.read_table(path, "thresholds", _TRACE_VERSION)
    kind, make = ("law", LawCurves) if "law" in content else ("trace", TraceCurves)
    stored: dict[str, Any] = {
        name: np.array(value, np.intp if name == "row" else float)
        if isinstance(value, list)
        else value
        for name, value in content.pop(kind).items()
    }
    if kind == "trace":
        stored.setdefault("row", None)  # version 1 did not keep the order
    content["_fingerprint"] = content.pop("fingerprint")
    return ThresholdTable(**content, path=path, _curves=make(**stored))
