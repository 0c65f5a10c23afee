"""Measure one waterfall, and keep a journal of many."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import orjson
from scipy.special import ndtri

from allocators._types import Array
from decoding.codes import Code
from decoding.link import Link

Counts: TypeAlias = list[tuple[float, int, int]]
"""At each amplitude (see `bler_curve.py`), the words that were lost and those that were sent."""

_ERRORS = 40  # at which an amplitude has been measured well enough
_LAST_ERRORS = 8  # that the lowest error rate of a code is chosen to give
_MOST_LEVELS = 14
_FARTHEST_DB = 6


def information_at(code: Code, amplitude: float) -> float:
    return -code.bits_per_symbol * math.expm1(-(amplitude**2))


def walk(code: Code, link: Link, snr_at: Callable[[float], Array], words: int) -> Counts:
    """Find the top of the waterfall, and walk down it until about `words` words are spent.

    `snr_at` gives rows of SNRs with a given information, which are sent in turn.
    """
    rate = code.true_rate
    amplitude = math.sqrt(-math.log(1 - rate - 0.22 * (rate * (1 - rate)) ** 0.85))
    width = (0.35 + amplitude) / math.sqrt(code.coded_bits)  # about one deviation
    counts: Counts = []
    aim, descending = 0.0, False
    while words > 0 and len(counts) < _MOST_LEVELS:
        amplitude = round(min(max(amplitude, 0.02), 4), 4)
        snr = snr_at(information_at(code, amplitude))
        most = min(words, 2 * _ERRORS / math.erfc(aim / math.sqrt(2)))
        lost = sent = 0
        while lost < _ERRORS and sent < most:
            count = link.whole_batches(max(16, sent // 4))
            rows = snr.take(range(sent, sent + count), axis=0, mode="wrap")
            lost += int(link.lost(rows).sum())
            sent += count
        counts.append((amplitude, lost, sent))
        words -= sent
        reached = -float(ndtri((lost + 0.4) / (sent + 0.8)))
        descending |= -1 < reached < 0.8
        deepest = -float(ndtri(min(_LAST_ERRORS / max(words, 1), 0.1)))
        aim = min(max(reached, 0) + 0.9, deepest) if descending else 0
        aim = deepest if aim > deepest - 0.6 else aim
        amplitude += width * (aim - reached) * (1 + len(counts) / 2 * (lost == sent))
    return counts


def shortfall_db(code: Code, link: Link, snr: Array, words: int) -> float:
    """Return by how much these rows of SNRs must rise for a tenth of the words to be lost."""
    step, aim = 6 / math.sqrt(code.code_blocks.bits), -ndtri(0.1)

    def excess(offset_db: float) -> float:
        lost = sent = 0
        while lost < words / 5 and sent < words:
            rows = snr.take(range(sent, sent + words // 8), axis=0, mode="wrap")
            lost += int(link.lost(rows * 10 ** (offset_db / 10)).sum())
            sent += len(rows)
        return float(-ndtri((lost + 0.4) / (sent + 0.8)) - aim)

    offset, here = 0.0, excess(0)
    step = -math.copysign(step, here)
    while abs(offset) < _FARTHEST_DB and (there := excess(offset + step)) * here > 0:
        offset, here = offset + step, there
    return offset + step * here / (here - there) if abs(offset) < _FARTHEST_DB else offset


def journalled(name: str, total: int, job: Callable[[int], list[Any]]) -> list[list[Any]]:
    """Return the rows of jobs 0 to `total` - 1. A campaign that is stopped goes on where it was."""
    path = Path("build", f"{name}.jsonl")
    path.parent.mkdir(exist_ok=True)
    path.touch()
    rows = [orjson.loads(line) for line in path.read_bytes().splitlines()]
    for number in range(len(rows), total):
        rows.append(job(number))
        with path.open("ab") as journal:
            journal.write(orjson.dumps(rows[-1], option=orjson.OPT_APPEND_NEWLINE))
        print(f"{name}: {number + 1} of {total}", end="\r", flush=True)
    return rows
