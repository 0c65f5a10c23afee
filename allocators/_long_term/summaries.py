"""Describe a threshold table in words."""

import math
import textwrap
from collections.abc import Iterator, Mapping

import numpy as np

from allocators._long_term.store import RATE_FIELDS
from allocators._long_term.table import ThresholdTable
from allocators._long_term.trace_curves import TraceCurves
from allocators._request.fields import CODE_FIELDS

_OUTAGES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)
_WIDTH = 80


def title(table: ThresholdTable) -> str:
    words = f"{table.constellation}, B = {table.blocks}, R = {table.rate:g}, "
    words += f"{table.fading}, {table.scheme}"
    if table.beta is not None:
        words += f", beta = {table.beta:g}" + " (tuned)" * table.tuned
    return words + ", approximate" * (table.information != "exact")


def code_settings(fields: Mapping[str, object]) -> str:
    """Return the fields that set a table's R, which it does not store; none if R is the rate."""
    if fields.keys().isdisjoint(CODE_FIELDS):
        return ""
    given = {k: fields[k] for k in RATE_FIELDS if k in fields}
    # Resources may be a list, whose entries are alike unless they are 0.
    return ", ".join(
        f"{name} = {value if isinstance(value, str) else format(np.asarray(value).max(), '.12g')}"
        for name, value in given.items()
    )


def summary(table: ThresholdTable, fields: Mapping[str, object] | None = None) -> str:
    """Describe a new table, which these arguments of `calibrate` made."""
    lines = [title(table)]
    if code := code_settings(fields or {}):
        note = (
            f"R is the information that the decoder requires with {code}. Requests with these "
            f"settings use this table, which is simply that of {table.constellation} at rate R."
        )
        lines += textwrap.wrap(note, _WIDTH, break_on_hyphens=False)
    lines.append(f"Diversity order: {table.diversity}")
    if table.tuned:
        lines.append(f"Best beta: {table.beta:g} long-term, {table.short_term_beta:g} short-term")
    lines += ["", "  Outage   Standard error   Short-term   Long-term       Gain"]
    lines += [_row(table, outage) for outage in _OUTAGES]
    zero = table.zero_outage_power
    zero_outage = f"Zero outage: from {_db(zero)}" if zero else "Zero outage: at no finite power"
    reach = f"an outage down to {table.least_outage:.1e}"
    if isinstance(table._curves, TraceCurves):
        lines += ["", f"{zero_outage}, on these rows", f"{table.samples} rows can show {reach}", ""]
        steady = "The trace shows no drift. The budget holds for channels that are like it."
        lines += [*_drift_lines(table._curves), warning(table) or steady]
    else:
        lines += ["", zero_outage, f"{table.samples} samples (seed {table.seed}) resolve {reach}"]
    return "\n".join([*lines, f"Wrote {table.path}"])


def warning(table: ThresholdTable) -> str | None:
    """Return why a trace's table resolves nothing, and what to do, if that is so."""
    if table.seed is not None or table.drifts is False:
        return None
    reason = "drifts" if table.drifts else "is too short to check for drift"
    return textwrap.fill(
        f"The trace {reason}, so this table may overspend the budget or miss its outage, and "
        "its replies say resolved: false. Send credit=0 to long-term instead, which needs no "
        "table and keeps the budget on any channel.",
        _WIDTH,
    )


def _row(table: ThresholdTable, outage: float) -> str:
    short, long = table.power_at(outage)
    if math.isnan(short):
        return f"{outage:8.0e}   not resolved"
    curve = table.outage(short)
    error = curve.short_term_standard_error[0] / outage
    powers = "".join(f"{_db(x):>{n}}" for x, n in ((short, 13), (long, 12), (short / long, 11)))
    note = "" if curve.short_term_resolved[0] else "   not resolved"
    return f"{outage:8.0e}{100 * error:15.2f} %{powers}{note}"


def _drift_lines(curves: TraceCurves) -> Iterator[str]:
    if curves.movements:
        yield "A gate that is set for the whole trace gives, in its four quarters:"
        yield f"{'Whole outage':>14}{'Outage':>22}{'Spent / budget':>18}"
    for outage, outages, budgets, _ in curves.movements:
        lost = f"{outages.min():.3g} to {outages.max():.3g}"
        yield f"{outage:14.3g}{lost:>22}{budgets.min():10.2f} to {budgets.max():.2f}"


def _db(value: float) -> str:
    return f"{10 * math.log10(value):.2f} dB"
