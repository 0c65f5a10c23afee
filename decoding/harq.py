"""Decode retransmissions whose powers come from the manual's recipe, with real soft combining."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import fadepower
from allocators._types import Array
from decoding import records
from decoding.channels import checksum, tdl_gains
from decoding.codes import Grant
from decoding.link import Link
from decoding.trials import DRAW

TARGET = 0.1  # of the transport blocks that are sent again
_SYMBOLS, _GROUP = 12, 24
_SLOTS = {4: 1000, 24: 400, 106: 200}  # by resource blocks


class Rounds(NamedTuple):
    """By round, slot and subcarrier."""

    gains: Array
    powers: Array


def planned(width: int, mcs: int, short_db: float, slots: int) -> Rounds:
    """Return a first round with too little power, and the second that the recipe then asks for."""
    grant, rng = Grant(1, mcs, width, _SYMBOLS), np.random.default_rng([7, width, mcs, DRAW])
    gains = tdl_gains(grant, "C", 300, 2 * slots, rng).reshape(slots, 2, -1).swapaxes(0, 1)
    needed = fadepower.min_power(gains[0], mcs=mcs, symbols=_SYMBOLS, group_size=_GROUP)
    early = needed.powers / 10 ** (short_db / 10)
    first = fadepower.evaluate(gains[0], powers=early, mcs=mcs, symbols=_SYMBOLS)
    both = fadepower.min_power(
        np.hstack(list(gains)),
        mcs=mcs,
        tbs=first.tbs,
        resources=_SYMBOLS,
        symbols=0,
        group_size=_GROUP,
        floor_power=np.hstack([early, 0 * early]),
        max_power=np.hstack([early, np.full_like(early, 1e300)]),
        target_bler=TARGET * first.bler,
    )
    return Rounds(gains, np.stack(np.hsplit(both.powers, 2)))


def saving_db(rounds: Rounds) -> float:
    """Return how much less the second round spends than the first."""
    first, second = rounds.powers.mean(axis=(1, 2))
    return float(10 * np.log10(first / second))


def _decode() -> Iterator[records.Row]:
    for (width, slots), mcs, short_db in itertools.product(_SLOTS.items(), (4, 16, 27), (1, 2, 4)):
        rounds, start = (planned(width, mcs, short_db, count) for count in (slots, 4))
        link = Link(Grant(1, mcs, width, _SYMBOLS).code, mcs, _SYMBOLS)
        once, twice = link.lost_twice(*rounds.gains * rounds.powers)
        yield {
            "resource_blocks": width,
            "mcs": mcs,
            "short_db": short_db,
            "checksum": checksum(start.gains),
            "first_saving_db": round(saving_db(start), 4),
            "saving_db": round(saving_db(rounds), 2),
            "sent": once.sum(),
            "lost": twice.sum(),
        }


if __name__ == "__main__":
    records.keep("harq", _decode())
