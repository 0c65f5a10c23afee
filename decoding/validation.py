"""Decode min-power's answers, for grants and channels that no fit has seen."""

import argparse
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fadepower
from decoding import records
from decoding.campaign import draw, read_runs
from decoding.codes import Code, Grant, draw_grant
from decoding.link import Link
from decoding.trials import DRAW, Trial
from decoding.walk import shortfall_db

# The corners of what can be granted, and slots that a model of the mean information alone fails.
_CORNERS = (
    Trial(1, 0, 1, 2, 1, "A", 30),
    Trial(3, 0, 1, 2, 1, "C", 1000),
    Trial(4, 23, 1, 2, 1, "C", 300),
    Trial(1, 5, 4, 12, 1, "A", 30),
    Trial(1, 27, 4, 12, 1, "C", 300),
    Trial(1, 16, 24, 12, 1, "C", 300, group_size=12),
    Trial(1, 27, 52, 12, 1, "A", 30),
    Trial(1, 22, 106, 12, 1, "C", 300, group_size=48),
    Trial(1, 5, 273, 12, 1, "C", 300),
    Trial(1, 5, 273, 12, 1, "A", 30),
    Trial(3, 0, 273, 13, 1, "B", 100),
    Trial(1, 9, 273, 2, 1, "A", 30),
    Trial(1, 27, 273, 12, 1, "C", 300),
    Trial(2, 21, 273, 12, 2, "C", 300),
    Trial(4, 24, 273, 3, 4, "C", 1000, group_size=12),
    Trial(1, 12, 24, 7, 1, "B", 100),
)
_DRAWN, _SINGLE, _LAYERED, _HALF_FULL = 60, 100, 1000, 300
_SENT = 128  # slots, on a single wide channel
_CHANNELS = 300  # of a trial, which are sent in turn


def _drawn(seed: int) -> Iterator[Trial]:
    rng = np.random.default_rng([2, seed, DRAW])
    while True:
        yield Trial(
            *draw_grant(rng),
            channel=str(rng.choice(list("ABC"))),
            parameter=int(rng.choice([30, 100, 300, 1000])),
            group_size=int(rng.choice([1, 12, 48], p=[0.5, 0.25, 0.25])),
            scheme=str(rng.choice(["optimal", "uniform", "waterfilling"], p=[0.6, 0.25, 0.15])),
        )


def link_of(trial: Trial) -> Link:
    symbols = 0 if trial.interleaved else trial.symbols
    return Link(trial.grant.code, trial.seed, symbols, trial.layers)


def _words(trial: Trial, bits: float, fewest: int, most: int) -> int:
    return int(np.clip(bits / trial.grant.code.coded_bits, fewest, most))


def _decode(trial: Trial, sent: int = 0) -> records.Row:
    if not sent and trial.target_bler > 0.05:
        sent = _words(trial, 1.5e7, 120, 1000)
    sent = sent or _words(trial, 2.5e7, 500, 6000)
    gains = trial.gains(min(sent, _words(trial, 1e7, 40, _CHANNELS)))
    answer, link = trial.ask(gains), link_of(trial)
    snr, step = gains * answer.powers, max(len(gains), _words(trial, 2e6, 1, 20_000))
    lost = sum(
        link.lost(snr.take(range(first, min(first + step, sent)), axis=0, mode="wrap")).sum()
        for first in range(0, sent, step)
    )
    return {
        **trial.described(),
        "power_db": round(trial.power_db(), 4),
        "flagged": round(1 - np.mean(answer.bler_resolved), 3),
        "sent": sent,
        "lost": lost,
    }


def _slots(target: float) -> Iterator[records.Row]:
    for trial in (*_CORNERS, *itertools.islice(_drawn(0), _DRAWN)):
        yield _decode(trial._replace(target_bler=target))


def _single() -> Iterator[records.Row]:
    """Find the power that one channel really needs."""
    for trial in itertools.islice(_drawn(1), _SINGLE):
        gains = trial.gains(1)
        answer, words = trial.ask(gains), _words(trial, 2e6, 120, 6000)
        short = shortfall_db(trial.grant.code, link_of(trial), gains * answer.powers, words)
        yield {
            **trial.described(),
            "flagged": int(not answer.bler_resolved[0]),
            "needed_db": round(10 * math.log10(answer.mean_power[0]) + short, 3),
        }


def _layered_trial(number: int) -> Trial:
    """Draw two to four layers: flat and up to 25 dB apart, or every fourth time, eigenmodes."""
    rng = np.random.default_rng([4, number, DRAW])
    layers = int(rng.integers(2, 5))
    while not (grant := draw_grant(rng, 16)._replace(layers=layers)).code.decodable:
        pass
    scheme = str(rng.choice(["optimal", "uniform"]))
    if number % 4 == 0:
        channel, spread = str(rng.choice(list("ABC"))), int(rng.choice([30, 100, 300, 1000]))
        return Trial(*grant, channel, spread, 0.01, scheme=scheme)
    below_db = np.sort(rng.uniform(0, rng.uniform(5, 25), layers - 1))
    return Trial(
        *grant, " ".join(["0", *(f"-{db:.1f}" for db in below_db)]), 0, 0.01, scheme=scheme
    )


def _layered(number: int) -> records.Row:
    """Decode one channel's answer, and find the power at which its split loses a tenth."""
    trial = _layered_trial(number)
    gains, link = trial.gains(1), link_of(trial)
    answer, lost, sent = trial.ask(gains), 0, 0
    snr = gains * answer.powers
    while sent < 200 or (sent < 3000 and lost / sent > 0.005 and lost < 60):
        count = link.whole_batches(100)
        lost, sent = lost + int(link.lost(snr.repeat(count, 0)).sum()), sent + count
    predicted = trial.scaled_to(0.1, gains, answer.powers)
    short = shortfall_db(
        trial.grant.code, link, gains * predicted.powers, _words(trial, 1e6, 120, 1000)
    )
    return {
        **trial.described(),
        "power_db": round(10 * math.log10(answer.mean_power[0]), 4),
        "flagged": int(not answer.bler_resolved[0]),
        "sent": sent,
        "lost": lost,
        "error_db": round(-short, 3),
    }


def _layers() -> Iterator[records.Row]:
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_layered, range(_LAYERED))


def _half_full() -> Iterator[records.Row]:
    """Decode the manual's grants with and without a DMRS symbol that is half data."""
    for blocks, mcs, symbols in itertools.product((4, 52, 273), (5, 16, 27), (12, 12.5)):
        yield _decode(Trial(1, mcs, blocks, symbols, 1, "C", 300), 300)
    yield _decode(Trial(1, 27, 273, 11.5, 1, "C", 300, scheme="uniform"), 300)
    yield _decode(Trial(1, 22, 273, 3.5, 1, "A", 100, group_size=48), 300)
    yield _decode(Trial(2, 21, 106, 6.5, 2, "B", 300), 300)


def _one_channel(trial: Trial) -> records.Row:
    gains, link = trial.gains(1), link_of(trial)
    answer = trial.ask(gains)
    snr = gains * answer.powers
    return {
        **trial.described(),
        "power_db": round(trial.power_db(), 4),
        "flagged": int(not answer.bler_resolved[0]),
        "sent": _SENT,
        "lost": int(link.lost(snr.repeat(_SENT, 0)).sum()),
        "error_db": round(-shortfall_db(trial.grant.code, link, snr, _SENT), 3),
    }


def _half_full_single() -> Iterator[records.Row]:
    """Decode single channels of several code blocks, since a mean hides those that always fail."""
    drawn = (trial._replace(symbols=trial.symbols + 0.5) for trial in _drawn(2))
    wide = (t for t in drawn if t.grant.code.decodable and t.grant.code.code_blocks.count > 1)
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_one_channel, itertools.islice(wide, _HALF_FULL))


def _fades() -> Iterator[records.Row]:
    for (table, mcs), (blocks, symbols) in itertools.product(
        ((1, 4), (1, 10), (1, 13), (1, 17), (1, 18), (1, 22), (2, 20)), ((4, 12), (51, 12))
    ):
        grant = Grant(table, mcs, blocks, symbols)
        spare = 0.92 - grant.code.true_rate  # about the most that may be dead
        pair = Trial(*grant, "pair", 0.01)
        yield _decode(pair._replace(interleaved=True))
        yield _decode(pair._replace(interleaved=True, scheme="uniform"))
        yield _decode(pair)
        for channel, share in itertools.product(("scattered", "band", "dead"), (0.4, 0.8)):
            scheme = "uniform" if share < 0.5 else "optimal"
            yield _decode(Trial(*grant, channel, round(share * spare, 3), scheme=scheme))


def _tails() -> Iterator[records.Row]:
    """Decode far down the waterfalls of short codes of high rate, and of interleaved ones."""
    for grant in (
        Grant(2, 27, 1, 10),
        Grant(4, 26, 1, 8),
        Grant(2, 27, 1, 8),
        Grant(1, 27, 1, 6),
        Grant(2, 25, 1, 4),
        Grant(1, 24, 1, 3),
        Grant(1, 9, 1, 2),
        Grant(1, 2, 2, 7),
    ):
        flat = Trial(*grant, "pair", 1, 0.001, interleaved=True)
        yield _decode(flat, 30_000)
        yield _decode(flat._replace(channel="rayleigh", parameter=4), 30_000)
        yield _decode(flat._replace(target_bler=1e-5), 300_000)


def _flat() -> Iterator[records.Row]:
    """Decode codes of any rate on a flat channel, around the SNR for a BLER of 0.1."""
    rng, fitted = np.random.default_rng(2**32), {run.code for run in read_runs()}
    drawn = (draw(rng, False) for _ in itertools.count())
    new = (code for code in drawn if code not in fitted and code.decodable)
    segmented = (
        Code(2, 193 / 1024, 14_400),
        Code(6, 666 / 1024, 4800),
        Code(4, 434 / 1024, 9000),
        Code(8, 948 / 1024, 2400),
        Code(10, 853 / 1024, 5000),
    )
    for code in (*itertools.islice(new, 95), *segmented):
        bits, rate, uses = code[:3]
        answer = fadepower.min_power(
            [1.0],
            constellation=code.constellation,
            rate=bits * rate,
            code="nr-ldpc",
            resources=uses,
        )
        snr, words = answer.powers[None], max(2_000_000 // code.coded_bits, 400)
        short = shortfall_db(code, Link(code, uses), snr, words)
        yield {**code._asdict(), "needed_db": round(10 * math.log10(snr.item()) + short, 3)}


def main() -> None:
    studies = {
        "flat": _flat,
        "slots": lambda: _slots(0.1),
        "slots_strict": lambda: _slots(0.01),
        "single": _single,
        "layers": _layers,
        "half_full": _half_full,
        "half_full_single": _half_full_single,
        "fades": _fades,
        "tails": _tails,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=studies, nargs="+", default=list(studies))
    for name in parser.parse_args().only:
        records.keep(name, studies[name]())


if __name__ == "__main__":
    main()
