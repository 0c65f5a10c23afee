"""Link adaptation: the MCS of the highest rate that meets the target within the budget.

One short-term solution for each modulation order tells which of its MCSs may do. The best of
those is then asked for as any short-term request would, which has the last word.
"""

import dataclasses
import functools

import numpy as np

from allocators._kernels.kernel import EFFECTIVE_SNR, INFORMATION
from allocators._link.problem import Problem
from allocators._receivers import needs
from allocators._receivers.choices import (
    ENTRY_BITS,
    ENTRY_RATES,
    NR_CONSTELLATIONS,
    entries_of,
    nr_constellation,
)
from allocators._receivers.requirement import MOST_SHARE, is_real
from allocators._request import units
from allocators._request.entries import Names
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.request import Request, by_row
from allocators._results import Allocation
from allocators._splits.schemes import COMMON_BETA_UP_TO, SCHEMES, choose
from allocators._types import Array, Directory, Rows, Values

_LENIENCE = 1 - 1e-7  # more than the error of an effective SNR, so that no MCS is missed


class MaxRate:
    def __init__(self, request: Request, tables: Directory) -> None:
        self._request, self._tables, self._real = request, tables, is_real(request)
        self._tables_by_row = request.values.get("mcs_table", 1.0)
        choice = choose(request.settings)
        self._beta_follows_rate = choice.beta is None and bool(SCHEMES[choice.name].parameters)
        values = request.values
        (self._uses, self._target), self._which = needs.distinct(
            values["uses"], values.get("target_bler", needs.DEFAULT_TARGET)
        )
        self._gap = units.linear(values.get("gap_db", 0.0))
        self._problem = functools.cache(self._problem_for)

    def answer(self, gains: Array, workers: int) -> Allocation:
        layout = self._request.layout
        # No input carries more than a Gaussian one, whose solution is the cheapest to find.
        most = self._problem("gaussian").solve(gains, workers).summary[INFORMATION]
        while True:
            index, rate = self._best(gains, most, workers)
            asked = self._request.with_values({"mcs": index if layout.rows > 1 else index.item()})
            problem = Problem(asked, self._tables, is_rate=False)
            result = problem.report.of(problem.solve(gains, workers))
            (failed,) = (np.ravel(result.outage) & (index > 0)).nonzero()
            if not len(failed):
                index, rate = map(layout.like_codewords, (index, problem.needs.sent.rate))
                return dataclasses.replace(result, mcs=index, rate=rate)
            most[failed] = rate[failed]

    def _best(self, gains: Array, most: Array, workers: int) -> tuple[Rows, Array]:
        """Return the highest MCS that may meet the target at a rate under `most`, and its rate."""
        index, rate = np.zeros(len(gains), np.intp), np.zeros(len(gains))
        for table in np.unique(self._tables_by_row):
            entries = entries_of(int(table))
            reach = np.where(self._tables_by_row == table, most, 0.0)
            for bits in sorted(set(ENTRY_BITS[entries]), reverse=True):
                own = np.array([entry for entry in entries if ENTRY_BITS[entry] == bits])
                rates = ENTRY_RATES[own]
                (rows,) = ((reach > rates[0]) & (rate < rates[-1])).nonzero()
                if not len(rows):
                    continue
                problem = self._problem(NR_CONSTELLATIONS[int(bits)])
                snr = problem.summary_of(gains, rows, workers)[EFFECTIVE_SNR]
                place = self._highest(int(bits), rates, rows, snr, reach[rows])
                better = (place >= 0) & (rates[place] > rate[rows])
                rows, place = rows[better], place[better]
                index[rows], rate[rows] = own[place] - entries.start, rates[place]
        return index, rate

    def _highest(self, bits: int, rates: Array, rows: Rows, snr: Array, reach: Array) -> Rows:
        """Return the place of the highest of one order's rising rates that each row may meet."""
        flat_snrs = _flat_snrs if np.ndim(self._which) else _kept_flat_snrs
        least, flat = flat_snrs(bits, tuple(rates), self._real, self._uses, self._target)
        which, gap = by_row(self._which, rows), by_row(self._gap, rows)
        saturated, own_beta = _limits(bits)
        best = np.zeros(len(rows), np.int8)
        for place, rate in enumerate(rates):
            needed = np.maximum(flat[place].take(which) * gap, least[place])
            enough = snr >= needed * _LENIENCE
            if self._beta_follows_rate:  # such an MCS has a solution of its own, so try it
                enough |= needed > own_beta
            possible = enough & (needed < saturated) & (reach > rate)
            np.maximum(best, possible * np.int8(place + 1), out=best)
        return best.astype(np.intp) - 1

    def _problem_for(self, constellation: str) -> Problem:
        """Return short-term for one constellation, with no rate to meet."""
        request = self._request
        values = {name: value for name, value in request.values.items() if name not in CODE_FIELDS}
        settings = {} if constellation == "gaussian" else request.settings | {"code": "ideal"}
        asked = dataclasses.replace(
            request,
            question=Question.SHORT_TERM,
            values=values,
            settings=settings,
            names=Names((constellation,), 0),
        )
        return Problem(asked, self._tables, is_rate=False)


@functools.cache
def _limits(bits: int) -> tuple[float, float]:
    """Return the SNRs from which a need is refused, and from which the default beta follows it."""
    snr_for = nr_constellation(bits).snr_for
    return snr_for(MOST_SHARE * bits) * _LENIENCE, snr_for(COMMON_BETA_UP_TO * bits) * _LENIENCE


def _flat_snrs(
    bits: int, rates: tuple[float, ...], real: bool, uses: Values, target: Values
) -> tuple[Array, Array]:
    """Return the SNR of each rate, and by rate and length the SNR that meets the target.

    A code that was not measured gets 0: it cannot be ruled out, and is refused if it is the best.
    """
    constellation, column = nr_constellation(bits), np.array(rates)[:, None]
    least = constellation._snr_for(column)
    if not real:
        return least[:, 0], np.broadcast_to(least, (len(rates), np.size(uses)))
    found = needs.codes(bits, column, uses, target)
    return least[:, 0], np.where(found.covered, constellation._snr_for(found.information), 0.0)


_kept_flat_snrs = functools.lru_cache(maxsize=1024)(_flat_snrs)
