"""From a solution to the result, in the caller's shapes."""

from typing import cast

import numpy as np

from allocators._kernels.kernel import EFFECTIVE_SNR, INFORMATION, MEAN_POWER
from allocators._link import figures as at
from allocators._link.problem import Problem, Solution
from allocators._link.transmissions import BEST_MCS
from allocators._receivers.receiver import NR_LDPC
from allocators._request.fields import Question
from allocators._request.layout import Layout
from allocators._request.structure import as_names
from allocators._results import UNASKED, Allocation, Figure, NameLists
from allocators._types import Array
from allocators._warnings import warn

_BUDGETED = (Question.SHORT_TERM, Question.LONG_TERM, Question.MAX_RATE)


class Report:
    """Makes the results of one problem."""

    __slots__ = ("_names", "_power", "_problem", "_scheme")

    def __init__(self, problem: Problem) -> None:
        link, request = problem.link, problem.request
        question = link.structure.question
        self._problem = problem
        self._scheme = "given" if question is Question.EVALUATE else link.choice.name
        self._power = UNASKED
        if question in _BUDGETED:
            self._power = setting(link.layout, request["power"])
        self._names: NameLists = link.names[0]
        if (
            "constellation" in link.structure.given
            and type(request.fields["constellation"]) is not str
        ):
            places = as_names(request.fields["constellation"]).places
            self._names = link.names.take(places).tolist() if places.ndim else link.names[0]

    def of(self, solution: Solution, gains: Array) -> Allocation:
        link = self._problem.link
        layout, figures, sent = link.layout, solution.figures, solution.sent
        if layout.codewords:
            mean_power, information = (
                _each(layout, figures[MEAN_POWER]),
                _each(layout, figures[INFORMATION]),
            )
        else:
            mean_power, information = figures.item(MEAN_POWER), figures.item(INFORMATION)  # type: ignore[assignment]
        result = Allocation(
            layout.like_gains(solution.powers),
            mean_power,
            information,
            UNASKED,
            self._scheme,
            self._names,
            layout.blocks,
            self._power,
        )
        if link.has_rate:
            matrix, row = (
                (figures, at.REQUIRED) if len(figures) > at.REQUIRED else (sent, at.SENT_NEED)
            )
            required = matrix.item(row) if matrix.shape[1] == 1 else _each(layout, matrix[row])
            result.outage = information < required  # type: ignore[assignment]
            if link.reported:
                needs = (
                    matrix[row]
                    if matrix.shape[1] == layout.rows
                    else np.full(layout.rows, required)
                )
                result.required_information = _each(layout, needs)
        if link.parameters:
            result.beta = setting(layout, sent[at.SENT_BETA])
            if "kappa" in link.parameters:
                result.kappa = setting(layout, sent[at.SENT_KAPPA])
                result.alpha = setting(layout, sent[at.SENT_ALPHA])
        if link.detailed:
            result.block_information = layout.like_gains(solution.details)
        if link.reported:
            self._add_the_code(result, solution)
        if link.is_real:
            self._add_the_verdict(result, figures, gains)
        return result

    def _add_the_code(self, result: Allocation, solution: Solution) -> None:
        link, sent = self._problem.link, solution.sent
        layout, echo = link.layout, _each if link.options.goal == BEST_MCS else setting
        if not self._problem.mixed:
            result.effective_snr = _each(layout, solution.figures[EFFECTIVE_SNR])
        if link.has_rate:
            result.rate = echo(layout, sent[at.SENT_RATE])
        if link.by_mode:
            result.mcs = echo(layout, sent[at.SENT_MCS], np.intp)
            names = link.names[setting(layout, sent[at.SENT_CONSTELLATION], np.intp)]
            result.constellation = names if isinstance(names, str) else names.tolist()

    def _add_the_verdict(self, result: Allocation, figures: Array, gains: Array) -> None:
        link = self._problem.link
        layout, given = link.layout, link.structure.given
        result.bler = _each(layout, figures[at.BLER])
        result.bler_resolved = _each(layout, figures[at.RESOLVED], np.bool_)
        if link.reception.kind != NR_LDPC:
            return
        if link.by_mode or "tbs" in given:
            result.tbs = _each(layout, figures[at.PAYLOAD], np.intp)
            result.code_blocks = _each(layout, figures[at.CODE_BLOCKS], np.intp)
        if "symbols" not in given:
            self._doubt_the_order(figures[at.CODE_BLOCKS], gains)
            self._problem.request.doubt_the_mask()

    def _doubt_the_order(self, code_blocks: Array, gains: Array) -> None:
        (rows,) = (code_blocks > 1).nonzero()
        if not len(rows):
            return
        request = self._problem.request
        noise, resources = (
            request[name].take(rows, 0, mode="clip") for name in ("noise_power", "resources")
        )
        ratios, used = gains[rows] / noise, resources > 0
        if (ratios.min(1, where=used, initial=np.inf) < ratios.max(1, where=used, initial=0)).any():
            warn(
                "Several code blocks meet unequal gains, and were taken to be interleaved over all "
                "blocks. NR does not do that, so bler may be far too low. Give symbols, the OFDM "
                "symbols that carry data, or symbols=0 if your link does interleave."
            )


def _each(layout: Layout, values: Array, kind: type[np.generic] | None = None) -> Figure:
    """Return one value a row in the codewords' shape; as a number for one vector."""
    typed = values if kind is None else values.astype(kind)
    if len(layout.codewords) == typed.ndim == 1:
        return cast(Figure, typed)
    return cast(Figure, typed.reshape(layout.codewords) if layout.codewords else typed.item())


def setting(layout: Layout, values: Array, kind: type[np.generic] | None = None) -> Figure:
    """Return one value a row as `_each` does, but one value if all rows have the same."""
    if values.size != 1 and (not values.size or np.count_nonzero(values != values.item(0))):
        return _each(layout, values.astype(kind or values.dtype))
    return cast(Figure, values.item(0) if kind is None else int(values.item(0)))
