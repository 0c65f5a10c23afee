"""What the commands print about a threshold table."""

import math

from allocators import ThresholdTable

_OUTAGES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)


def title(table: ThresholdTable) -> str:
    words = f"{table.constellation}, B = {table.blocks}, R = {table.rate:g}, "
    words += f"{table.fading}, {table.scheme}"
    if table.beta is not None:
        words += f", beta = {table.beta:g}" + " (tuned)" * table.tuned
    return words + ", approximate" * (table.information != "exact")


def summary(table: ThresholdTable) -> str:
    lines = [title(table), f"Diversity order: {table.diversity}"]
    if table.tuned:
        lines.append(f"Best beta: {table.beta:g} long-term, {table.short_term_beta:g} short-term")
    lines += ["", "  Outage   Standard error   Short-term   Long-term       Gain"]
    for outage in _OUTAGES:
        short, long = table.power_at(outage)
        if math.isnan(short):
            lines.append(f"{outage:8.0e}   not resolved")
            continue
        error = table.outage(short).short_term_standard_error[0] / outage
        levels = "".join(f"{_db(x):>{n}}" for x, n in ((short, 13), (long, 12), (short / long, 11)))
        lines.append(f"{outage:8.0e}{100 * error:15.2f} %{levels}")
    zero = table.zero_outage_power
    lines += ["", f"Zero outage: {f'from {_db(zero)}' if zero else 'at no finite power'}"]
    made = (
        f"{table.samples} rows"
        if table.seed is None
        else f"{table.samples} samples (seed {table.seed})"
    )
    lines.append(f"{made} resolve an outage down to {table.least_outage:.1e}")
    return "\n".join([*lines, f"Wrote {table.path}"])


def _db(value: float) -> str:
    return f"{10 * math.log10(value):.2f} dB"
