"""The four figures of arXiv:0705.0252, redrawn from the threshold tables."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import allocators
from service._plots.figures import draw_outage, new_figure
from service._types import Directory

_STYLES: dict[str, dict[str, str | float]] = {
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
    tuned, draw = ["optimal", "truncated", "refined"], partial(_by_rate, tables)
    yield "1-short-term", draw("short_term", _OFF_THE_STEPS, list(_STYLES), (-5, 42))
    yield (
        "2-short-term-beta-15",
        draw("short_term", _ON_THE_STEPS, [*tuned, "uniform"], (-5, 28), 15),
    )
    yield "3-long-term", draw("long_term", _OFF_THE_STEPS, tuned, (-8, 13))
    yield "4-short-against-long", _comparison(tables)


def _by_rate(
    tables: Directory,
    constraint: str,
    rates: Sequence[float],
    schemes: Sequence[str],
    span_db: tuple[float, float],
    beta: float | None = None,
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
    for name in schemes:
        keys.append(Line2D([], [], color="0.2", label=name))
        keys[-1].update(_STYLES[name])
    figure.legend(handles=keys, loc="outside right center")
    title = constraint.replace("_", "-").capitalize()
    title += f", β = {beta:g}" if beta else ", β tuned for each rate"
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
        draw = partial(draw_outage, axes, color=colour)
        draw(optimal, "short_term", linewidth=width, label=f"{name}, optimal")
        draw(optimal, "long_term", linewidth=width)
        draw(uniform, "short_term", label=f"{name}, uniform", **_STYLES["uniform"])
        short, long = (10 * math.log10(power) for power in optimal.power_at(1e-4))
        if name == "qpsk":
            axes.annotate(
                "", (long, 1e-4), (short, 1e-4), arrowprops={"arrowstyle": "<->", "color": colour}
            )
        axes.text(4, height * 1.25, f"{name}: {short - long:.1f} dB at $10^{{-4}}$", color=colour)
    for colour, scheme, beta in (("C1", "truncated", 3), ("C2", "refined", 5.5)):
        label, table = f"qpsk, {scheme}, β = {beta:g}", find(scheme=scheme, beta=beta)
        draw_outage(axes, table, "long_term", color=colour, label=label, **_STYLES[scheme])
    axes.set(xlim=(-4, 20), ylim=(1e-5, 1))
    axes.set_title("Long-term (left) and short-term (right): B = 4, R = 1, Rayleigh")
    axes.legend(loc="upper right", fontsize="small")
    return figure
