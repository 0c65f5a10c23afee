"""Decode single code blocks on single uneven channels, for the fit of `unevenness.py`.

Each case is drawn from its own number, so only the counts are stored, with a checksum that shows
if the same number has come to mean another channel.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allocators import min_power
from allocators._storage import table_files
from allocators._types import Array
from decoding.channels import checksum, tdl_gains
from decoding.codes import Code, Grant, draw_grant
from decoding.link import Link
from decoding.walk import Counts, journalled, walk

RUNS = Path("decoding/runs/nr-ldpc-uneven-runs.json")
FORMAT = ("uneven-runs", 2)

_MIXED, _CASES = 4000, 5800  # the later cases are of MIMO layers alone
_KINDS = ("tdl", "two levels", "tdl", "scattered", "tdl", "band", "tdl", "rayleigh")


class Case(NamedTuple):
    """One code block, and the gain of each of its channel uses."""

    code: Code
    gains: Array
    blocks: int  # after which the gains come round again
    interleaved: bool
    scheme: str
    layers: int

    def snr_at(self, information: float) -> Array:
        gains, name = self.gains[None], self.code.constellation
        powers = min_power(gains, constellation=name, rate=information, scheme=self.scheme).powers
        return np.asarray(gains * powers)


def draw_case(number: int) -> Case:
    rng, kind = np.random.default_rng([1, number]), _KINDS[number % len(_KINDS)]
    grant = draw_grant(rng)
    while grant.code.coded_bits < 3000 * rng.random() ** 2:  # short codes hide small effects
        grant = draw_grant(rng)
    if number >= _MIXED:
        kind = "layers" if number % 3 else "tdl"
        while grant.layers == 1 or grant.code.code_blocks.bits < 4000 * rng.random() ** 2:
            grant = draw_grant(rng)
    code = grant.code.one_code_block()
    interleaved = kind == "rayleigh" or (kind == "two levels" and rng.random() < 0.6)
    band = _band(kind, grant, rng)
    if interleaved:
        gains = np.sort(band)[np.arange(code.channel_uses) * len(band) // code.channel_uses]
    else:
        first = code.channel_uses * int(rng.integers(int(grant.code.code_blocks.count)))
        gains = band.take(range(first, first + code.channel_uses), mode="wrap")
    # Even a dead block is 60 dB down, so that any information can be reached at some power.
    gains = np.maximum(gains / max(gains.max(), 1e-9), 1e-6)
    scheme = str(rng.choice(["uniform", "optimal"]))
    return Case(code, gains, len(band), interleaved, scheme, grant.layers)


def _band(kind: str, grant: Grant, rng: np.random.Generator) -> Array:
    """Return the gains of one OFDM symbol."""
    blocks = np.arange(grant.blocks)
    if kind == "tdl":
        spread_ns = 30 * (1000 / 30) ** rng.random()
        return np.asarray(tdl_gains(grant, rng.choice(list("ABC")), spread_ns, 1, rng)[0])
    if kind == "rayleigh":
        return rng.exponential(size=int(rng.choice([2, 3, 4, 8, 16])))
    if kind == "layers":
        return np.resize(np.sort(10 ** -rng.uniform(0, 2.5, grant.layers))[::-1], grant.blocks)
    weak = 10 ** -rng.uniform(0.5, 4)
    if kind == "two levels":  # as on the layers of a poor MIMO channel
        period = rng.choice([2, 2, 3, 4])
        return np.where(blocks % period < rng.integers(1, period), 1, weak**0.7)
    share = rng.uniform(0.05, 0.9) * (1 - grant.code.true_rate)
    if kind == "scattered":
        return np.where(rng.random(grant.blocks) < share, weak, 1)
    return np.where((blocks / grant.blocks + rng.random()) % 1 < share, weak, 1)


def _job(number: int) -> list[float | Counts]:
    case = draw_case(number)
    link = Link(case.code, number, symbols=int(not case.interleaved))
    words = int(max(min(2.5e6 / case.code.coded_bits, 4000), 250))
    return [checksum(case.gains), walk(case.code, link, case.snr_at, words)]


def read_runs() -> Iterator[tuple[Case, Counts]]:
    for number, (stored, counts) in enumerate(table_files.read_table(RUNS, *FORMAT)["runs"]):
        case = draw_case(number)
        if not math.isclose(checksum(case.gains), stored, abs_tol=2e-6):
            raise SystemExit(
                f"Case {number} is no longer the channel that its counts were drawn on. Undo the "
                "change to the draw, or delete build/ldpc-uneven.jsonl and run make ldpc."
            )
        yield case, counts


def main() -> None:
    rows = journalled("ldpc-uneven", _CASES, _job)
    table_files.write_table(RUNS, *FORMAT, {"command": "make ldpc", "runs": rows})


if __name__ == "__main__":
    main()
