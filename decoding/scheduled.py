"""Decode the slots that `schedule` gives to cells of ten users, with a gain for each subcarrier."""

from collections.abc import Iterator

import numpy as np

import fadepower
from allocators._types import Array
from decoding import records
from decoding.channels import checksum, tdl_gains
from decoding.codes import Code, Grant
from decoding.link import Link
from decoding.trials import DRAW

SYMBOLS, GROUP = 12, 48
_CELLS, _SLOTS, _USERS, _WORDS = 12, 25, 10, 200


def channels(cell: int) -> tuple[Array, Array]:
    """Return a cell's gains by slot, user and subcarrier, and its users' mean SNRs."""
    rng = np.random.default_rng([5, cell, DRAW])
    snr = 10 ** (rng.uniform(-5, (12, 30)[cell % 2], _USERS) / 10)
    profile = (("A", 30), ("C", 300), ("C", 1000))[cell % 3]
    gains = tdl_gains(Grant(1, 0, 52, SYMBOLS), *profile, _SLOTS * _USERS, rng)
    return gains.reshape(_SLOTS, _USERS, -1) * snr[:, None], snr


def _decode(cell: int) -> Iterator[records.Row]:
    (gains, snr), rng = channels(cell), np.random.default_rng([6, cell, DRAW])
    sent = fadepower.schedule(
        gains,
        symbols=SYMBOLS,
        group_size=GROUP,
        weights=rng.uniform(0.5, 1.5, gains.shape[:2]) / np.log2(1 + snr),
        backlog=rng.choice([300, 2000, np.inf], gains.shape[:2]),
        power_range=("free", "nr")[cell // 6],
        scheme=("uniform", "optimal")[cell // 2 % 2],
        contiguous=cell % 4 == 3,
    )
    for slot, user in zip(*np.nonzero(sent.tbs), strict=True):
        used, powers = sent.resources[slot, user] > 0, sent.powers[slot, user]
        code = Code.of_mcs(1, int(sent.mcs[slot, user]), SYMBOLS * int(used.sum()))
        link = Link(code, int(rng.integers(2**32)), SYMBOLS)
        received = np.tile((gains[slot, user] * powers)[used], (_WORDS, 1))
        yield {
            "cell": cell,
            "slot": slot,
            "user": user,
            "checksum": checksum(gains[slot, user]),
            "mcs": sent.mcs[slot, user],
            "powers": " ".join(f"{k}:{powers[k * GROUP]:.5g}" for k in used[::GROUP].nonzero()[0]),
            "bler": round(sent.bler[slot, user], 4),
            "sent": _WORDS,
            "lost": link.lost(received).sum(),
        }


if __name__ == "__main__":
    records.keep("scheduled", (row for cell in range(_CELLS) for row in _decode(cell)))
