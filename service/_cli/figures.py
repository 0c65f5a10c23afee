"""Draw allocations, curves and the four figures of arXiv:0705.0252. Needs the extra `plot`."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

import allocators
from allocators import Constellation, ThresholdTable
from allocators._internal import replacing
from service._types import Array, Directory

_POWER_LABEL = "Mean power P (dB)"

# The schemes that the paper draws, each in its line style.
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


def _new_figure(rows: int = 1, height: float = 4.8) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7.2, height), layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for panel in axes:
        panel.grid(color="0.88")
        panel.set_axisbelow(True)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)


def allocation(gains: Array, powers: Array, title: str) -> Figure:
    figure, (top, bottom) = _new_figure(2)
    blocks = np.arange(len(gains))
    top.plot(blocks, 10 * np.log10(np.where(gains > 0, gains, np.nan)), ".-", color="0.4")
    top.set_ylabel("Gain (dB)")
    top.set_title(title)
    if len(gains) <= 128:
        bottom.bar(blocks, powers)
    else:
        bottom.stairs(powers, np.arange(len(gains) + 1) - 0.5, fill=True)
    bottom.set(xlabel="Block", ylabel="Power")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def information(constellations: Sequence[Constellation]) -> Figure:
    figure, (top, bottom) = _new_figure(2, height=6.4)
    finite = [c for c in constellations if c.bits < math.inf]
    end = max((10 * math.log10(c.snr_for(0.9999 * c.bits)) + 3 for c in finite), default=30)
    snr_db = np.linspace(-10, end, 400)
    for constellation in constellations:
        snr = 10 ** (snr_db / 10)
        top.plot(snr_db, constellation.mutual_information(snr), label=constellation.name)
        bottom.semilogy(snr_db, np.maximum(constellation.mmse(snr), 1e-30))
    top.set_ylabel("Mutual information (bits)")
    top.legend()
    bottom.set(xlabel="SNR (dB)", ylabel="MMSE", ylim=(1e-6, 1.5), xlim=(-10, end))
    return figure


def _draw_outage(axes: Axes, table: ThresholdTable, constraint: str, **style: str | float) -> None:
    """Draw the resolved part of a table's `short_term` or `long_term` curve."""
    curve = table.outage()
    outage = getattr(curve, constraint)
    shown = getattr(curve, f"{constraint}_resolved") | (outage > 0.5)
    if table.seed is None:  # a trace's own count is worth seeing even if it drifts
        shown |= outage >= table.least_outage
    axes.semilogy(10 * np.log10(curve.power[shown]), np.maximum(outage[shown], 1e-30), **style)
    axes.set(xlabel=_POWER_LABEL, ylabel="Outage probability")


def outage(tables: Sequence[ThresholdTable]) -> Figure:
    figure, (axes,) = _new_figure()
    for i, table in enumerate(tables):
        name = table.scheme + ("" if table.beta is None else f", β = {table.beta:g}")
        if table.seed is None and table.drifts is not False:
            name += " (this trace only: not resolved)"
        _draw_outage(axes, table, "short_term", color=f"C{i}", label=name)
        _draw_outage(axes, table, "long_term", color=f"C{i}", linestyle="--")
    first, floor = tables[0], min(max(max(t.least_outage for t in tables), 1e-6), 0.1)
    ends = [power for t in tables for at in (0.8, floor) for power in t.power_at(at) if power > 0]
    if ends:
        axes.set_xlim(10 * math.log10(min(ends)) - 1, 10 * math.log10(max(ends)) + 1)
    axes.set_ylim(floor, 1)
    axes.set_title(f"{first.constellation}, B = {first.blocks}, R = {first.rate:g}, {first.fading}")
    axes.legend(title="Solid: short-term\nDashed: long-term")
    return figure


def paper(tables: Directory) -> Iterator[tuple[str, Figure]]:
    """Yield the paper's figures, redrawn from the threshold tables, with names for their files."""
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
    figure, (axes,) = _new_figure()
    for i, rate in enumerate(rates):
        for scheme in schemes:
            find = partial(
                allocators.threshold_table, blocks=4, rate=rate, scheme=scheme, tables=tables
            )
            table = find()
            if table.tuned and constraint == "short_term":
                table = find(beta=beta) if beta else _with_short_term_beta(table)
            _draw_outage(axes, table, constraint, color=f"C{i}", **_STYLES[scheme])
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
    figure, (axes,) = _new_figure()
    find = partial(allocators.threshold_table, blocks=4, rate=1, tables=tables)
    for colour, name, width, height in (("C0", "qpsk", 1.3, 1e-4), ("0.2", "gaussian", 2.6, 3e-5)):
        optimal, uniform = find(constellation=name), find(constellation=name, scheme="uniform")
        draw = partial(_draw_outage, axes, color=colour)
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
        _draw_outage(axes, table, "long_term", color=colour, label=label, **_STYLES[scheme])
    axes.set(xlim=(-4, 20), ylim=(1e-5, 1))
    axes.set_title("Long-term (left) and short-term (right): B = 4, R = 1, Rayleigh")
    axes.legend(loc="upper right", fontsize="small")
    return figure
