"""The calls that a testbed makes in every slot, with every number new on each call."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import fadepower
from allocators._types import Array
from benchmarks.timing import machine, median_times, rayleigh, verdict

_SLOTS, _TURN = 4000, 50  # calls, and how many of one kind run before the next kind's turn
_USERS, _RESOURCE_BLOCKS, SYMBOLS = 16, 273, 12
_RESOURCES = 12 * SYMBOLS
SLOT_LENGTH = 500e-6

Call = Callable[[int], object]
"""Asks about the slot of this number."""


class Cell(NamedTuple):
    """Users who each have one run of the band's resource blocks. The first axis is the slot."""

    gains: Array
    resources: Array
    power: Array
    gap_db: Array

    def max_rate(self, call: Callable[..., object], slot: int) -> object:
        return call(
            self.gains[slot],
            resources=self.resources[slot],
            power=self.power[slot],
            gap_db=self.gap_db[slot],
            symbols=SYMBOLS,
        )


def multipath(rng: np.random.Generator, count: int, blocks: int, subcarriers: int) -> Array:
    """Return gains at 30 kHz, for an exponential delay profile whose spread is 300 ns."""
    delays = np.arange(24) * 75e-9
    profile = np.exp(-delays / 300e-9) / np.exp(-delays / 300e-9).sum()
    taps = rng.normal(size=(count, 24, 2)) @ [1, 1j] * np.sqrt(profile / 2)
    phases = np.exp(-2j * np.pi * np.outer(delays, 30e3 * subcarriers * np.arange(blocks)))
    return np.asarray(np.abs(taps @ phases) ** 2)


def draw_cell(rng: np.random.Generator) -> Cell:
    gains = multipath(rng, _SLOTS * _USERS, _RESOURCE_BLOCKS, 12).reshape(_SLOTS, _USERS, -1)
    gains *= 10 ** rng.uniform(0, 2.5, (_SLOTS, _USERS, 1))
    owners = np.sort(rng.integers(_USERS, size=(_SLOTS, 1, _RESOURCE_BLOCKS)))
    resources = (owners == np.arange(_USERS)[:, None]) * float(_RESOURCES)
    return Cell(gains, resources, *(rng.uniform(least, 2, (_SLOTS, _USERS)) for least in (0.5, 0)))


def percentiles(calls: dict[str, Call], slots: int = _SLOTS) -> dict[str, Array]:
    """Return each call's p50, p99 and p99.9 in seconds. They take turns, to share the noise."""
    times = {name: np.empty(slots) for name in calls}
    for call in calls.values():
        call(0)
    for first in range(0, slots, _TURN):
        for name, call in calls.items():
            for slot in range(first, first + _TURN):
                started = time.perf_counter()
                call(slot)
                times[name][slot] = time.perf_counter() - started
    return {name: np.percentile(taken, [50, 99, 99.9]) for name, taken in times.items()}


def shown(times: Array) -> str:
    return "p50 {:.0f}, p99 {:.0f}, p99.9 {:.0f} microseconds".format(*times * 1e6)


def _beside_plain(label: str, gains: Array, call: Call, most: float) -> None:
    times = percentiles({"slot": call, "plain": lambda _: fadepower.short_term(gains, power=2.0)})
    label += f": {shown(times['slot'])}; / plain of {times['plain'][0] * 1e6:.1f}"
    verdict(label, times["slot"][0] / times["plain"][0], most=most)


def _one_user(rng: np.random.Generator) -> None:
    narrow, wide = multipath(rng, _SLOTS, 52, 12), multipath(rng, _SLOTS, 3276, 1)
    power, gap_db = (
        (10 ** rng.uniform(0.5, 2.5, _SLOTS)).tolist(),
        rng.uniform(0, 2, _SLOTS).tolist(),
    )
    mcs, credit = rng.integers(28, size=_SLOTS).tolist(), rng.uniform(0, 1e8, _SLOTS).tolist()
    max_rate = partial(fadepower.max_rate, symbols=SYMBOLS)
    long_term = partial(fadepower.long_term, symbols=SYMBOLS, resources=_RESOURCES)
    _beside_plain(
        "Max-rate, 52 resource blocks",
        narrow[0],
        lambda i: max_rate(narrow[i], resources=_RESOURCES, power=power[i], gap_db=gap_db[i]),
        12,
    )
    _beside_plain(
        "Long-term with credit and any MCS, the same",
        narrow[0],
        lambda i: long_term(
            narrow[i], mcs=mcs[i], power=power[i], gap_db=gap_db[i], credit=credit[i]
        ),
        12,
    )
    _beside_plain(
        "Min-power at MCS 27, 3,276 subcarriers",
        wide[0],
        lambda i: fadepower.min_power(wide[i], mcs=27, symbols=SYMBOLS, gap_db=gap_db[i]),
        25,
    )
    _beside_plain(
        "Max-rate, the same",
        wide[0],
        lambda i: max_rate(wide[i], power=power[i], gap_db=gap_db[i]),
        50,
    )


def _unlike_rows(rng: np.random.Generator) -> None:
    gains = rayleigh(4, 1 << 17)
    rows = len(gains)
    gains *= 10 ** rng.uniform(-0.5, 3, (rows, 1))
    alike = partial(fadepower.max_rate, gains, symbols=0, resources=300)
    unlike = partial(
        alike,
        resources=rng.integers(30, 3000, (rows, 1)),
        target_bler=rng.uniform(0.01, 0.2, rows),
        mcs_table=rng.integers(1, 5, rows),
    )
    times = median_times({"alike": alike, "unlike": unlike}, rounds=7)
    label = f"Max-rate, unlike rows / alike rows of {times['alike'] / rows * 1e6:.1f} microseconds"
    verdict(label, times["unlike"] / times["alike"], most=3)
    tracemalloc.start()
    unlike()
    verdict("Its peak, bytes a row", tracemalloc.get_traced_memory()[1] / rows, most=600)
    tracemalloc.stop()


def _beside_sionna(cell: Cell) -> None:
    """Sionna is given one symbol's resource blocks, a 144th of the grid that it expects."""
    import torch
    from sionna.sys import InnerLoopLinkAdaptation

    torch.set_num_threads(1)
    sinr = cell.gains * cell.power[..., None] * (cell.resources > 0)
    grids, theirs = (
        torch.from_numpy(sinr).float().mT[:, None, :, :, None],
        InnerLoopLinkAdaptation(),
    )
    ours = partial(cell.max_rate, fadepower.max_rate)
    times = percentiles({"Sionna": lambda slot: theirs(sinr=grids[slot]), "ours": ours})
    label = f"Sionna's InnerLoopLinkAdaptation: {shown(times['Sionna'])}; / ours"
    verdict(label, times["Sionna"][0] / times["ours"][0], least=10)


def main() -> None:
    rng = np.random.default_rng(0)
    cell = draw_cell(rng)
    print(f"{machine()}\n")
    in_process = partial(cell.max_rate, fadepower.max_rate)
    _beside_plain("Max-rate, 16 users on 273 resource blocks", cell.gains[0], in_process, 6)
    _one_user(rng)
    _unlike_rows(rng)
    if find_spec("sionna"):
        _beside_sionna(cell)
    else:
        print("Sionna skipped: it is not installed. `make bench-peers` installs it.")


if __name__ == "__main__":
    main()
