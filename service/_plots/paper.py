"""The four figures of arXiv:0705.0252, redrawn from the threshold tables."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import allocators
from allocators._internal import Directory
from service._plots.figures import draw_outage, new_figure

_STYLES: dict[str, dict[str, Any]] = {
    "optimal": {"linestyle": "-"},
    "truncated": {"linestyle": "--"},
    "refined": {"linestyle": "-."},
    "waterfilling": {"linestyle": ":"},
    "uniform": {
        "linestyle": "-",
        "marker": "D",
        "markevery": 0.08,
        "markersize": 4,
        "fillstyle": "none",
        "linewidth": 0.7,
    },
}
_OFF_THE_STEPS, _ON_THE_STEPS = (0.5, 0.9, 1.4, 1.7), (0.5, 1.0, 1.5)  # of the Singleton bound


def figures(tables: Directory) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with a name for its file."""
    yield (
        "1-short-term",
        _by_rate(
            "Short-term, β tuned for each rate",
            "short_term",
            _OFF_THE_STEPS,
            list(_STYLES),
            None,
            (-5, 42),
            tables,
        ),
    )
    schemes = ["optimal", "truncated", "refined"]
    yield (
        "2-short-term-beta-15",
        _by_rate(
            "Short-term, β = 15",
            "short_term",
            _ON_THE_STEPS,
            [*schemes, "uniform"],
            15,
            (-5, 28),
            tables,
        ),
    )
    yield (
        "3-long-term",
        _by_rate(
            "Long-term, β tuned for each rate",
            "long_term",
            _OFF_THE_STEPS,
            schemes,
            None,
            (-8, 13),
            tables,
        ),
    )
    yield "4-short-against-long", _comparison(tables)


def _by_rate(
    title: str,
    constraint: str,
    rates: Sequence[float],
    schemes: Sequence[str],
    beta: float | None,
    span_db: tuple[float, float],
    tables: Directory,
) -> Figure:
    figure, (axes,) = new_figure()
    for i, rate in enumerate(rates):
        for scheme in schemes:
            find = partial(
                allocators.threshold_table, blocks=4, rate=rate, scheme=scheme, tables=tables
            )
            table = find()
            if table.tuned and constraint == "short_term":
                table = find(beta=beta) if beta else _with_short_term_beta(table)
            draw_outage(axes, table, constraint, color=f"C{i}", **_STYLES[scheme])
    keys = [Line2D([], [], color=f"C{i}", label=f"R = {rate:g}") for i, rate in enumerate(rates)]
    keys += [Line2D([], [], color="0.2", label=name, **_STYLES[name]) for name in schemes]
    figure.legend(handles=keys, loc="outside right center")
    axes.set(xlim=span_db, ylim=(1e-4, 1), title=f"{title}: QPSK, B = 4, Rayleigh")
    return figure


def _with_short_term_beta(tuned: allocators.ThresholdTable) -> allocators.ThresholdTable:
    """Calibrate afresh, since a tuned table's curves are those of its long-term beta."""
    with tempfile.TemporaryDirectory() as scratch:
        return allocators.calibrate(
            blocks=tuned.blocks,
            rate=tuned.rate,
            scheme=tuned.scheme,
            beta=tuned.short_term_beta,
            samples=1 << 17,
            tables=scratch,
        )


def _comparison(tables: Directory) -> Figure:
    figure, (axes,) = new_figure()
    find = partial(allocators.threshold_table, blocks=4, rate=1, tables=tables)
    for colour, name, width, height in (("C0", "qpsk", 1.3, 1e-4), ("0.2", "gaussian", 2.6, 3e-5)):
        optimal, uniform = find(constellation=name), find(constellation=name, scheme="uniform")
        draw_outage(
            axes, optimal, "short_term", color=colour, linewidth=width, label=f"{name}, optimal"
        )
        draw_outage(axes, optimal, "long_term", color=colour, linewidth=width)
        draw_outage(
            axes,
            uniform,
            "short_term",
            color=colour,
            label=f"{name}, uniform",
            **_STYLES["uniform"],
        )
        short, long = (10 * math.log10(power) for power in optimal.power_at(1e-4))
        if name == "qpsk":
            axes.annotate(
                "", (long, 1e-4), (short, 1e-4), arrowprops={"arrowstyle": "<->", "color": colour}
            )
        axes.text(4, height * 1.25, f"{name}: {short - long:.1f} dB at $10^{{-4}}$", color=colour)
    for colour, scheme, beta in (("C1", "truncated", 3), ("C2", "refined", 5.5)):
        label = f"qpsk, {scheme}, β = {beta:g}"
        draw_outage(
            axes,
            find(scheme=scheme, beta=beta),
            "long_term",
            color=colour,
            label=label,
            **_STYLES[scheme],
        )
    axes.set(xlim=(-4, 20), ylim=(1e-5, 1))
    axes.set_title("Long-term (left) and short-term (right): B = 4, R = 1, Rayleigh")
    axes.legend(loc="upper right", fontsize="small")
    return figure
