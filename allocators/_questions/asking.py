"""The one way from a question's fields to its answer.

The fields' structure gives a plan, which is kept. Their numbers give a request, and that an answer.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias, TypeVar, get_args, get_type_hints

import numpy as np

from allocators._constellations import stacking
from allocators._effort import Size
from allocators._link.plan import LinkPlan
from allocators._link.request import LinkRequest
from allocators._questions.reply import Responder
from allocators._request import checks
from allocators._request.fields import Question, fields_of
from allocators._request.gains import gains_of_a_call
from allocators._request.plan import outline
from allocators._request.request import mask_of
from allocators._results import Allocation
from allocators._types import Directory

Respond: TypeAlias = Callable[[LinkRequest], Responder]
_Call = TypeVar("_Call", bound=Callable[..., Allocation])

_MOST_KEPT, _LARGE = 256, 32  # a plan with large tables counts as so many, or as two a MiB
_DEFAULTS = {"scheme": "optimal", "information": "exact"}
_PLAIN = frozenset({int, float, str, type(None)})


class _Kept(dict[tuple[object, ...], tuple[LinkPlan, Responder | None]]):
    """The plan of each structure. If that has no arrays, its last responder may serve again."""

    weight = 0

    def add(self, key: tuple[object, ...], plan: LinkPlan) -> None:
        stack = plan.setup.stack
        is_large = stack.fairness or len(set(plan.code.constellations)) > stacking.SEVERAL
        weight = max(_LARGE, stack.tables.matrix.nbytes >> 19) if is_large else 1
        if self.weight + weight > _MOST_KEPT:
            self.clear()
            self.weight = 0
        self[key], self.weight = (plan, None), self.weight + weight


_kept = _Kept()


def ask(
    question: Question,
    respond: Respond,
    gamma: object,
    options: Mapping[str, object],
    workers: int,
    tables: Directory,
    max_gains: int | None = None,
    admit: Callable[[Size], None] | None = None,
) -> Allocation:
    """Answer a call. `options` is the call's own dictionary, and is used up."""
    fields: dict[str, object] = options  # type: ignore[assignment]
    gains, mask = gains_of_a_call(gamma, fields), None
    if type(gains) is not np.ndarray:
        gains, mask = np.asarray(gains), mask_of(gains)
    workers = checks.worker_count(workers)
    key = (question, gains.shape, mask is None, tables, *outline(fields))
    plan, responder = _kept.get(key, (None, None))
    if plan is None or not plan.is_current():
        _check_keywords(question, fields)
        plan, responder = LinkPlan(question, gains.shape, fields, mask is not None, tables), None
        _kept.add(key, plan)
    if max_gains is not None:
        checks.check_size(plan.layout.rows * plan.layout.blocks, max_gains, "The sweep")
    if admit is not None:
        admit(plan.size)
    if responder is None or responder.request.fields != fields:
        responder = respond(LinkRequest(plan, fields, mask))
        if mask is None and _PLAIN.issuperset(map(type, fields.values())):
            _kept[key] = plan, responder
    if responder.request.warnings:
        responder.request.warn()
    return responder.answer(plan.layout.rows_of(gains), workers)


def _check_keywords(question: Question, fields: Mapping[str, object]) -> None:
    if unknown := fields.keys() - fields_of(question).keys():
        call = question.replace("-", "_")
        raise TypeError(f"{call}() got an unexpected keyword argument {min(unknown)!r}")


def with_keywords(call: _Call) -> _Call:
    """Let `help` and `inspect` show each keyword that the call's `**options` stands for."""
    signature = inspect.signature(call)
    gamma, *own, options = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, gamma.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=hint)
        for name, hint in get_type_hints(get_args(options.annotation)[0]).items()
    ]
    call.__signature__ = signature.replace(parameters=[gamma, *keywords, *own])  # type: ignore[attr-defined]
    return call
