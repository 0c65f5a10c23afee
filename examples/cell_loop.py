"""A 5G cell in a closed loop: `schedule` beside a greedy scheduler with equal power.

Both get the same traffic and channels, the same late and coarse reports, proportional-fair weights
and an outer loop. `evaluate` on the true channel stands for the phones' decoders.
"""

import argparse
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fadepower

Array = NDArray[np.float64]

USERS, BLOCKS, GROUP = 10, 52, 4  # resource blocks at 30 kHz, and how many make a sub-band
SYMBOLS, USES, SLOT_SECONDS = 12, 144.0, 0.5e-3
DOPPLER_HZ, DELAY_SPREAD = 10.0, 300e-9  # 3 km/h at 3.5 GHz
REPORT_EVERY, REPORT_DELAY, REPORT_STEP_DB = 10, 4, 2.0  # in slots, and about a CQI's step
RETRY_DELAY, MOST_TRIES = 8, 4
PACKET_BITS, PACKETS_A_SLOT = 4000, 0.05
TARGET_BLER, OUTER_STEP_DB, MEMORY_SLOTS = 0.1, 0.3, 100


class Grants(NamedTuple):
    """By user, and by block."""

    resources: Array
    powers: Array
    mcs: NDArray[np.intp]
    tbs: NDArray[np.intp]

    def of(self, users: NDArray[np.bool_], others: "Grants") -> "Grants":
        """Return these grants for some users, and the `others` for the rest."""
        fields = zip(self, others, strict=True)
        return Grants._make(np.where(users, own.T, other.T).T for own, other in fields)


IDLE = Grants(*np.zeros((2, USERS, BLOCKS)), *np.zeros((2, USERS), np.intp))


Scheduler = Callable[[Array, Array, Array, Array, float], Grants]
"""From the gains, the free resources, the weights, the backlogs and the energy that is left."""


def with_fadepower(
    gains: Array, free: Array, weights: Array, backlog: Array, energy: float, power_range: str
) -> Grants:
    sent = fadepower.schedule(
        gains,
        resources=free,
        symbols=SYMBOLS,
        group_size=GROUP,
        weights=weights,
        backlog=backlog,
        power=1,
        total_power=energy,
        power_range=power_range,
        scheme="uniform",
        target_bler=TARGET_BLER,
    )
    return Grants(sent.resources, sent.powers, sent.mcs, sent.tbs)


def greedy_owners(gains: Array, free: Array, weights: Array, backlog: Array, size: int) -> Array:
    """The best weighted rate takes a group, until its backlog is covered. Return 1 where it did."""
    bits = (free * np.log2(1 + gains / 1.4).clip(max=5.55)).reshape(len(gains), -1, size).sum(2)
    owned, left = np.zeros(bits.shape), backlog.astype(float)
    for _ in range(bits.shape[1]):
        useful = np.minimum(bits, left.clip(min=0)[:, None]) * (1 + 1e-9 * bits)
        worth = weights[:, None] * useful * (1 - owned.sum(axis=0))
        user, group = np.unravel_index(worth.argmax(), worth.shape)
        if worth[user, group] > 0:
            owned[user, group], left[user] = 1, left[user] - bits[user, group]
    return owned.repeat(size, axis=1)


def greedily(gains: Array, free: Array, weights: Array, backlog: Array, _: float) -> Grants:
    """Users who are out of reach get the slowest MCS, as the outer loop needs their answers."""
    resources = free * greedy_owners(gains, free, weights, backlog, GROUP)
    if not resources.any():
        return IDLE
    sent = fadepower.max_rate(
        gains, resources=resources, symbols=SYMBOLS, scheme="uniform", target_bler=TARGET_BLER
    )
    return Grants(resources, sent.powers, sent.mcs, sent.tbs)


def channels(rng: np.random.Generator, snr_db: Array) -> Iterator[Array]:
    """Yield each slot's gains at the nominal power, as sums of paths that each turn slowly."""
    paths = (USERS, 32, 1)
    delays, phases = rng.exponential(DELAY_SPREAD, paths), rng.random(paths)
    h = np.exp(2j * np.pi * (phases - delays * 360e3 * np.arange(BLOCKS))) / np.sqrt(paths[1])
    turn = np.exp(2j * np.pi * DOPPLER_HZ * SLOT_SECONDS * np.cos(rng.uniform(0, np.pi, paths)))
    while True:
        yield 10 ** (snr_db[:, None] / 10) * np.abs(h.sum(axis=1)) ** 2
        h = h * turn


def reported(gains: Array) -> Array:
    """Return each sub-band's mean in dB, rounded as a CQI is."""
    decibels = 10 * np.log10(gains).reshape(USERS, -1, GROUP).mean(axis=2).repeat(GROUP, axis=1)
    return np.asarray(10 ** (np.round(decibels / REPORT_STEP_DB) * REPORT_STEP_DB / 10))


class Retry(NamedTuple):
    """The transport blocks that one slot lost. They are sent again as they were."""

    grants: Grants
    bits: Array
    tries: NDArray[np.intp]
    snr: Array  # that the receivers have gathered so far, by chase combining


def run(scheduler: Scheduler, full_buffers: int, seed: int, slots: int) -> tuple[Array, float]:
    """Return each user's Mbit/s, and the mean share of the budget that was spent."""
    world, luck = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    fading = channels(world, world.uniform(-3, 25, USERS))
    backlog, past_rate = np.where(np.arange(USERS) < full_buffers, np.inf, 0), np.ones(USERS)
    margin_db, delivered, energy = np.zeros(USERS), np.zeros(USERS), 0.0
    retries = deque([Retry(IDLE, np.zeros(USERS), IDLE.mcs, IDLE.powers)] * RETRY_DELAY)
    reports = deque([reported(next(fading))] * REPORT_DELAY)
    for slot in range(slots):
        gains, retry = next(fading), retries.popleft()
        reports.append(reported(gains) if slot % REPORT_EVERY == 0 else reports[-1])
        backlog += PACKET_BITS * world.poisson(PACKETS_A_SLOT, USERS)

        # A retransmission bars its blocks to all, keeps its user busy, and takes its energy.
        again = retry.tries > 0
        free = USES * np.outer(np.ones(USERS), ~retry.grants.resources.any(axis=0))
        left = max(USES * BLOCKS - np.sum(retry.grants.resources * retry.grants.powers), 0)
        believed = reports.popleft() / 10 ** (margin_db[:, None] / 10)
        new = scheduler(believed, free, ~again / past_rate, backlog, left) if free.any() else IDLE
        sent = retry.grants.of(again, new)
        new_bits = np.minimum(new.tbs, backlog)
        backlog -= new_bits
        energy += np.sum(sent.resources * sent.powers)

        snr, lost = retry.snr + gains * sent.powers, np.zeros(USERS, bool)
        if sent.resources.any():
            judged = fadepower.evaluate(
                snr, resources=sent.resources, mcs=sent.mcs, symbols=SYMBOLS
            )
            lost = luck.random(USERS) < judged.bler
        bits, tries = retry.bits + new_bits, retry.tries + 1
        delivered += bits * ~lost
        kept = lost & (tries < MOST_TRIES)
        backlog += bits * (lost & ~kept)
        retries.append(Retry(sent.of(kept, IDLE), bits * kept, tries * kept, snr * kept[:, None]))
        margin_db += OUTER_STEP_DB * (new_bits > 0) * (lost - TARGET_BLER)
        past_rate += (np.maximum(new_bits, 1) - past_rate) / MEMORY_SLOTS
    return delivered / (slots * SLOT_SECONDS * 1e6), energy / (slots * USES * BLOCKS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cells", type=int, default=12)
    parser.add_argument("--slots", type=int, default=1000)
    options = parser.parse_args()
    schedulers: dict[str, Scheduler] = {"Greedy, equal power": greedily} | {
        f"`schedule`, `{name}`": partial(with_fadepower, power_range=name)
        for name in ("nr", "free")
    }
    print("| Load | Scheduler | Cell, Mbit/s | Geometric mean | Cell edge | Energy, dB |")
    print("|---|---|---|---|---|---|")
    for load, full_buffers in (("Six full buffers", 6), ("Packets only", 0)):
        for name, scheduler in schedulers.items():
            runs = [
                run(scheduler, full_buffers, seed, options.slots) for seed in range(options.cells)
            ]
            rates, energy = np.array([rate for rate, _ in runs]), np.mean([e for _, e in runs])
            own = rates[:, : full_buffers or USERS].clip(min=1e-3)  # the others get what they ask
            print(
                f"| {load} | {name} | {rates.sum(axis=1).mean():.1f} "
                f"| {np.exp(np.log(own).mean()):.2f} | {np.percentile(own, 10):.2f} "
                f"| {10 * np.log10(energy):.1f} |"
            )


if __name__ == "__main__":
    main()
