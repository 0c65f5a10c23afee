"""The names and points of the built-in constellations."""

import functools
import math
from typing import NamedTuple

import numpy as np

from allocators._types import Array, Rows

GAUSSIAN = "gaussian"
_CODED = ("bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam", "1024qam", "4096qam")
_BICM = ("qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam", "4096qam")
TABULATED = (*_CODED, *(f"{name}-bicm" for name in _BICM))
NAMES = (*_CODED, GAUSSIAN, *TABULATED[len(_CODED) :])


def _spellings() -> dict[str, str]:
    aliases = {name: [name] for name in (*_CODED, GAUSSIAN)}
    for name in _CODED[2:]:
        aliases[name].append(name[-3:] + name[:-3])
    aliases["bpsk"] += ["2psk", "psk2"]
    aliases["qpsk"] += ["4qam", "qam4", "4psk", "psk4"]
    plain = {alias: name for name, group in aliases.items() for alias in group}
    return plain | {
        f"{alias}bicm": f"{name}-bicm" for alias, name in plain.items() if name in _BICM
    }


SPELLINGS = _spellings()


class Signal(NamedTuple):
    """An input of unit energy: `copies` independent uses of `points`, which share the energy.

    Its fields are part of the table's file.
    """

    points: Array  # n x 1 or n x 2
    probabilities: Array
    copies: int = 1
    bicm: bool = False  # decoded bit by bit; the points are then in the Gray order of their labels

    def labelled(self, labels: Rows) -> "Signal":
        """Return this input of equally likely points, decoded bit by bit."""
        index = np.arange(len(labels))
        return self._replace(points=self.points[labels.argsort()[index ^ index >> 1]], bicm=True)


@functools.cache
def gray_bits(count: int) -> Array:
    """Return the labels of `count` points in Gray order, with one point a row."""
    index = np.arange(count)
    return ((index ^ index >> 1)[:, None] >> np.arange(count.bit_length() - 1) & 1).astype(float)


def signal(name: str) -> Signal:
    """Return the points of a tabulated constellation. Square QAM is two PAM channels."""
    base = name.removesuffix("-bicm")
    if base in ("8psk", "16psk"):
        angles = np.linspace(0, 2 * np.pi, int(base[:-3]), endpoint=False)
        points, copies = np.column_stack([np.cos(angles), np.sin(angles)]), 1
    else:
        levels = 2 if base in ("bpsk", "qpsk") else math.isqrt(int(base[:-3]))
        points = np.arange(1.0 - levels, levels, 2)[:, None]
        copies = 1 if base == "bpsk" else 2
        points /= math.sqrt(copies * np.mean(points**2))
    return Signal(points, np.full(len(points), 1 / len(points)), copies, name != base)
