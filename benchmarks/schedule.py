"""A whole cell's schedule in every slot, beside Sionna's three steps, and as the cell grows."""

import time
import tracemalloc
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple, Unpack

import numpy as np

import fadepower
from allocators._request.fields import ScheduleOptions
from allocators._types import Array
from benchmarks.slots import SLOT_LENGTH, Call, multipath, percentiles, shown
from benchmarks.timing import machine, verdict

_SLOTS = 1000


class Cell(NamedTuple):
    """Users from -3 to 30 dB, with fair weights, and four in ten with small backlogs. By slot."""

    gains: Array
    weights: Array
    backlog: Array
    group_size: int

    def schedule(self, slot: int, **options: Unpack[ScheduleOptions]) -> object:
        options |= {"weights": self.weights[slot], "backlog": self.backlog[slot]}
        options |= {"symbols": 12, "resources": 144, "group_size": self.group_size}
        return fadepower.schedule(self.gains[slot], **options)


def _cell(users: int, blocks: int, group_size: int, slots: int) -> Cell:
    rng, shape = np.random.default_rng(users), (slots, users)
    snr, is_light = 10 ** rng.uniform(-0.3, 3, shape), np.arange(users) % 10 >= 6
    gains = multipath(rng, slots * users, blocks, 12).reshape(*shape, -1) * snr[..., None]
    weights = rng.uniform(0.5, 1.5, shape) / np.log2(1 + snr) * np.where(is_light, 3, 1)
    backlog = np.where(is_light, rng.choice([300, 1500, 6000], shape), np.inf)
    return Cell(gains, weights, backlog, group_size)


def _sionna(cell: Cell) -> Call:
    """It is given one gain for each group, and knows neither backlogs nor a range of power."""
    import sionna.sys
    import torch

    torch.set_num_threads(1)
    slots, users, _ = cell.gains.shape
    by_group = cell.gains.reshape(slots, users, -1, cell.group_size).mean(axis=3)
    sinr, past = torch.from_numpy(by_group).float().mT[:, None], torch.ones(users)
    scheduler = sionna.sys.PFSchedulerSUMIMO(users, by_group.shape[2], 1)
    adaptation = sionna.sys.InnerLoopLinkAdaptation()

    def call(slot: int) -> object:
        given = scheduler(past, torch.log2(1 + sinr[slot]))
        groups = given.sum(dim=(0, 1, 3))
        mean = (sinr[slot] * given[..., 0]).sum(dim=(0, 1)) / groups.clamp(min=1)
        watts, _ = sionna.sys.downlink_fair_power_control(1 / mean.clamp(min=1e-9), 1.0, groups, 41)
        return adaptation(sinr=(sinr[slot] * watts / groups.clamp(min=1))[..., None] * given)

    return call


def _ten_users() -> None:
    cell = _cell(10, 52, 4, _SLOTS)
    calls: dict[str, Call] = {
        "the defaults": cell.schedule,
        "uniform": partial(cell.schedule, scheme="uniform"),
        "uniform, nr": partial(cell.schedule, scheme="uniform", power_range="nr"),
        "four runs": partial(
            cell.schedule, scheme="uniform", power_range="nr", contiguous=True, max_users=4
        ),
    }
    if find_spec("sionna"):
        calls["Sionna"] = _sionna(cell)
    else:
        print("Sionna skipped: it is not installed. `make bench-peers` installs it.")
    times = percentiles(calls, _SLOTS)
    for name, taken in times.items():
        label = f"10 users on 13 groups, {name}: {shown(taken)}"
        if name == "Sionna":
            print(label)
            continue
        verdict(f"{label}; / slot", taken[0] / SLOT_LENGTH, most=1)
        if "Sionna" in times:
            verdict("  / Sionna", taken[0] / times["Sionna"][0], most=1)


def _growth() -> None:
    for users, blocks, size in (
        (16, 272, 16),
        (32, 136, 4),
        (64, 273, 4),
        (64, 273, 1),
        (128, 275, 1),
    ):
        slots = 4000 // users * size // 16 + 10
        cell, times = _cell(users, blocks, size, slots), np.empty(slots)
        tracemalloc.start()
        cell.schedule(0)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        for slot in range(slots):
            started = time.perf_counter()
            cell.schedule(slot)
            times[slot] = time.perf_counter() - started
        p50, p99 = np.percentile(times * 1e3, [50, 99])
        label = f"{users} users on {-(-blocks // size)} groups of {size}"
        print(f"{label}: p50 {p50:.1f}, p99 {p99:.1f} ms; {peak:.0f} MiB")


if __name__ == "__main__":
    print(f"{machine()}\n")
    _ten_users()
    _growth()
