"""Decode min-power's answers, with codes and channels that the fit has not seen.

`flat` and `fading` are what the model promises. `limits` is what happens where its conditions do
not hold.
"""

import argparse
import itertools
import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import fadepower
from allocators._receivers.ldpc import waterfall
from allocators._types import Array
from decoding import records
from decoding.campaign import draw, read_runs
from decoding.link import Code, Link, Spread

# MCS table, MCS and channel uses.
_SINGLE = (
    (3, 2, 960),
    (1, 0, 48),
    (1, 4, 480),
    (1, 9, 1440),
    (1, 16, 144),
    (1, 17, 1200),
    (1, 28, 48),
    (1, 28, 288),
    (2, 20, 480),
    (2, 27, 96),
    (4, 23, 240),
    (4, 26, 48),
)
_SEGMENTED = ((1, 2, 14_400), (1, 22, 4800))
_FULL_SLOT = 273 * 12 * 13 * 4  # resource blocks, subcarriers, OFDM symbols and layers
_SYMBOLS = 12  # OFDM symbols that share a subcarrier's gain
_TAPS = 8
_OFFSET_DB = 0.1
_GAINS = 1 << 20  # in one request


class Trial(NamedTuple):
    mcs_table: int
    mcs: int
    channel_uses: int
    channel: str  # rayleigh, ofdm, or dead: equal gains, but for `dead` blocks of gain 0
    blocks: int
    target_bler: float
    sent: int
    spread: Spread = "random"
    scheme: str = "optimal"
    dead: int = 0
    gap_db: float = 0


def _gains(trial: Trial, rows: int, rng: np.random.Generator) -> Array:
    if trial.channel == "rayleigh":
        return rng.exponential(size=(rows, trial.blocks))
    if trial.channel == "dead":
        return np.tile(np.arange(trial.blocks) >= trial.dead, (rows, 1)).astype(float)
    delays = np.arange(_TAPS)
    profile = np.exp(-delays / 2) / np.exp(-delays / 2).sum()
    taps = rng.normal(size=(rows, _TAPS, 2)) @ [1, 1j] * np.sqrt(profile / 2)
    phases = np.exp(-2j * np.pi * np.outer(delays, np.arange(trial.blocks)) / trial.blocks)
    return np.asarray(np.abs(taps @ phases) ** 2)


def _decode(trial: Trial) -> records.Row:
    seed = zlib.crc32(repr(trial).encode())
    rng, link = np.random.default_rng(seed), Link(Code.of_mcs(*trial[:3]), seed, trial.spread)
    lost, step = 0, _GAINS // trial.blocks
    for first in range(0, trial.sent, step):
        gains = _gains(trial, min(step, trial.sent - first), rng)
        answer = fadepower.min_power(
            gains,
            scheme=trial.scheme,
            mcs=trial.mcs,
            mcs_table=trial.mcs_table,
            resources=trial.channel_uses // trial.blocks,
            target_bler=trial.target_bler,
            gap_db=trial.gap_db,
        )
        lost += int(link.lost(gains * answer.powers).sum())
    information = round(float(np.mean(answer.mutual_information)), 7)
    return {**trial._asdict(), "information": information, "lost": lost}


def _flat() -> Iterator[records.Row]:
    """Decode new codes on a flat channel, a little below and above the SNR for a BLER of 0.1."""
    rng, fitted = np.random.default_rng(2**32), {run.code for run in read_runs()}
    drawn = (draw(rng, False) for _ in itertools.count())
    new = (code for code in drawn if code not in fitted and waterfall(*code).covers(0.1))
    segmented = (*_SEGMENTED, (1, 12, 9000), (2, 27, 2400), (4, 24, 5000))
    for code in (*itertools.islice(new, 95), *(Code.of_mcs(*case) for case in segmented)):
        bits, rate, uses = code
        answer = fadepower.min_power(
            [1.0],
            constellation=code.constellation,
            rate=bits * rate,
            code="nr-ldpc",
            resources=uses,
        )
        link, sent = Link(code, uses), max(3_000_000 // (bits * uses), 800)
        snr_db = round(10 * math.log10(answer.powers[0]), 3)
        below, above = (
            link.lost(np.full((sent, 1), 10 ** ((snr_db + offset) / 10))).sum()
            for offset in (-_OFFSET_DB, _OFFSET_DB)
        )
        yield {
            **code._asdict(),
            "snr_db": snr_db,
            "offset_db": _OFFSET_DB,
            "sent": sent,
            "lost_below": below,
            "lost_above": above,
        }


def _fading() -> Iterator[Trial]:
    for case in (*_SINGLE, *_SEGMENTED):
        ofdm, share = ("ofdm", max(case[2] // _SYMBOLS, 12)), 1 if case in _SINGLE else 2
        for blocks in (2, 4, 16, 48):
            yield Trial(*case, "rayleigh", blocks, 0.1, 1000)
        yield Trial(*case, *ofdm, 0.1, 1000)
        for scheme in ("uniform", "waterfilling"):
            yield Trial(*case, "rayleigh", 4, 0.1, 1000, scheme=scheme)
        for channel in (("rayleigh", 2), ("rayleigh", 48), ofdm):
            yield Trial(*case, *channel, 0.01, 5000 // share)
        for channel in (("rayleigh", 4), ofdm)[share - 1 :]:
            yield Trial(*case, *channel, 0.001, 30_000 // share)
    for table, mcs in ((1, 28), (2, 21), (4, 24)):
        yield Trial(table, mcs, _FULL_SLOT, "ofdm", 39, 0.1, 250)
        yield Trial(table, mcs, _FULL_SLOT, "rayleigh", 4, 0.01, 1000)


def _limits() -> Iterator[Trial]:
    spreads: tuple[Spread, ...] = ("cyclic", "contiguous")
    cases = ((1, 4, 480), (1, 16, 144), (1, 17, 1200), (1, 28, 288), (1, 22, 4800))
    for case, spread in itertools.product(cases, spreads):
        yield Trial(*case, "rayleigh", 4, 0.1, 600, spread)
        yield Trial(*case, "ofdm", case[2] // _SYMBOLS, 0.1, 600, spread)
    yield Trial(2, 21, _FULL_SLOT, "ofdm", 273 * 12, 0.1, 50, "cyclic")
    for case in (*cases[:3], (2, 20, 480)):
        spare = 48 * (0.92 - Code.of_mcs(*case).code_rate)  # about the most that may be dead
        for share, gap_db in ((0.45, 0), (0.9, 0), (0.9, 0.5)):
            yield Trial(*case, "dead", 48, 0.1, 600, dead=round(spare * share), gap_db=gap_db)


def main() -> None:
    studies = {
        "flat": _flat(),
        "fading": map(_decode, _fading()),
        "limits": map(_decode, _limits()),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=studies)
    only = parser.parse_args().only
    for name in [only] if only else studies:
        records.keep(name, studies[name])


if __name__ == "__main__":
    main()
