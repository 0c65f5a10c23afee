"""An allocation, information curves and outage curves, and saving them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from allocators import Constellation, ThresholdTable
from allocators._internal import replacing
from service._types import Array

POWER_LABEL = "Mean power P (dB)"


def new_figure(rows: int = 1, height: float = 4.8) -> tuple[Figure, list[Axes]]:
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
    figure, (top, bottom) = new_figure(2)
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
    figure, (top, bottom) = new_figure(2, height=6.4)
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


def draw_outage(axes: Axes, table: ThresholdTable, constraint: str, **style: str | float) -> None:
    """Draw the resolved part of a table's `short_term` or `long_term` curve."""
    curve = table.outage()
    outage = getattr(curve, constraint)
    shown = getattr(curve, f"{constraint}_resolved") | (outage > 0.5)
    if table.seed is None:  # a trace's own count is worth seeing even if it drifts
        shown |= outage >= table.least_outage
    axes.semilogy(10 * np.log10(curve.power[shown]), np.maximum(outage[shown], 1e-30), **style)
    axes.set(xlabel=POWER_LABEL, ylabel="Outage probability")


def outage(tables: Sequence[ThresholdTable]) -> Figure:
    figure, (axes,) = new_figure()
    for i, table in enumerate(tables):
        name = table.scheme + ("" if table.beta is None else f", β = {table.beta:g}")
        if table.seed is None and table.drifts is not False:
            name += " (this trace only: not resolved)"
        draw_outage(axes, table, "short_term", color=f"C{i}", label=name)
        draw_outage(axes, table, "long_term", color=f"C{i}", linestyle="--")
    first, floor = tables[0], min(max(max(t.least_outage for t in tables), 1e-6), 0.1)
    ends = [power for t in tables for at in (0.8, floor) for power in t.power_at(at) if power > 0]
    if ends:
        axes.set_xlim(10 * math.log10(min(ends)) - 1, 10 * math.log10(max(ends)) + 1)
    axes.set_ylim(floor, 1)
    axes.set_title(f"{first.constellation}, B = {first.blocks}, R = {first.rate:g}, {first.fading}")
    axes.legend(title="Solid: short-term\nDashed: long-term")
    return figure
