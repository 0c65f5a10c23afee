"""Prepare a scheme for the split kernel, and run batches through it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._constellations.fair_grids import stretch
from allocators._constellations.stacking import StackKey, stack
from allocators._errors import ConvergenceError
from allocators._kernels import curves, tiles
from allocators._kernels.kernel import MEAN_POWER, SOLVED, Settings, kernel
from allocators._request.packing import Packing
from allocators._splits import schemes
from allocators._splits.parameters import Splitter
from allocators._splits.schemes import Choice, Scheme
from allocators._splits.threads import GAINS_A_SHARE, in_threads
from allocators._types import Array

NO_DETAILS = np.empty((0, 0))


class SplitKey(NamedTuple):
    """What a solver is made for. All that can differ between codewords is an input instead."""

    choice: Choice
    constellations: tuple[Constellation, ...]  # which a request's indices count in
    is_rate: bool  # min-power, not short-term
    fairness: float = 0.0

    @property
    def is_large(self) -> bool:
        """Whether the solver has megabytes of tables that few others share."""
        return len(set(self.constellations)) > 5 or self.fairness > 0


class UnsolvedError(ConvergenceError):
    """The kernel stopped. `status` is the row that it could not certify, or `BAD_GAIN`."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        return self.message(f"[{self.status}]")

    def message(self, place: str) -> str:
        return (
            f"No power could be certified for gamma{place}: the answer, or an SNR on the way to "
            "it, is outside the range of double precision. Check the units of gamma, power, "
            "noise_power and rate."
        )


class Solver:
    def __init__(self, key: SplitKey) -> None:
        choice, fairness = key.choice, key.fairness
        distinct = tuple(sorted(set(key.constellations), key=lambda found: found.name))
        gaussian = [constellation.bits == math.inf for constellation in distinct]
        if fairness:
            kind = curves.FAIR
        elif choice.name == "optimal" and not all(gaussian):  # else it is water-filling
            kind = curves.TABULATED
        else:
            kind = curves.UNIFORM if choice.name == "uniform" else curves.PIECEWISE
        assumed = fairness and choice.name == "waterfilling"
        fair_for = catalog.constellation("gaussian") if assumed else None
        own = [_traits(choice, constellation) for constellation in distinct]
        stacked = stack(StackKey(distinct, choice.approximate, fairness, fair_for))
        settings = Settings(
            is_rate=key.is_rate,
            kind=kind,
            approximate=choice.approximate,
            alone=False,
            level=math.nan,
            any_gaussian=any(gaussian),
            any_finite=not all(gaussian),
            resolution=stacked.resolution,
            fairness=fairness,
            stretch=stretch(fairness or 1),
        )
        traits = np.hstack([stacked.traits, own])[list(map(distinct.index, key.constellations))]
        self.splitter = Splitter(np.array(settings, float), stacked.tables, traits)
        self._kernel = functools.partial(kernel(), *self.splitter)

    def solve(
        self, gains: Array, inputs: Array, summary: Array, details: Array, workers: int = 1
    ) -> Array:
        """Return the powers for a C-ordered matrix of gains, and fill `summary` and `details`."""
        rows, blocks = shape = gains.shape
        powers, size = np.empty(shape), _scratch_size(blocks)
        if workers == 1 or gains.size < 2 * GAINS_A_SHARE:
            status = self._kernel(inputs, gains, powers, summary, details, np.empty(size), 0, rows)
        else:
            solve = functools.partial(self._kernel, inputs, gains, powers, summary, details)
            status = in_threads(solve, shape, size, workers, SOLVED)
        if status != SOLVED:
            raise UnsolvedError(status)
        return powers

    def summary_between(self, gains: Array, inputs: Array, start: int, stop: int) -> Array:
        """Solve some rows only. The other rows of the summary are not set."""
        summary, scratch = np.empty((2, len(gains))), np.empty(_scratch_size(gains.shape[1]))
        powers = np.empty(gains.shape)
        status = self._kernel(inputs, gains, powers, summary, NO_DETAILS, scratch, start, stop)
        if status != SOLVED:
            raise UnsolvedError(status)
        return summary


def _traits(choice: Choice, constellation: Constellation) -> list[float]:
    """Return the columns that `parameters.py` names after those of the stack."""
    scheme = schemes.for_constellation(choice, constellation)
    shape = (scheme.kappa, scheme.alpha) if scheme.kappa and scheme.alpha else None
    if choice.name == "optimal":  # which a real receiver compares with the other schemes
        shape = schemes.default_shape(constellation)
    form = scheme.closed_form
    closed_form = (form.delta_rate, form.c1, form.c2, form.c3) if form else (0.0,) * 4
    return [*(shape or (1.0, math.inf)), *closed_form, scheme.block_bits]


def solver_for(key: SplitKey) -> Solver:
    """Return a solver. Only those whose tables are small are kept."""
    return Solver(key) if key.is_large else _kept(key)


_kept = functools.lru_cache(maxsize=64)(Solver)
_scratch_size = functools.cache(tiles.scratch_size)


def least_powers(scheme: Scheme, gains: Array, workers: int = 1) -> Array:
    """Return the mean power of each row's min-power answer; 0 if it has none."""
    shape = {"kappa": scheme.kappa, "alpha": scheme.alpha}
    choice = Choice(scheme.name, scheme.approximate, None, scheme.kappa, scheme.alpha)
    given = {"need": scheme.rate, "uses": gains.shape[1], "margin": scheme.margin}
    packing, summary = Packing(), np.empty((2, len(gains)))
    for name, value in (given | shape | {"beta": scheme.beta}).items():
        if value is not None:
            packing.fix(name, value)
    solver = solver_for(SplitKey(choice, (scheme.constellation,), is_rate=True))
    solver.solve(gains, packing.header, summary, NO_DETAILS, workers)
    costs: Array = summary[MEAN_POWER]
    return costs
