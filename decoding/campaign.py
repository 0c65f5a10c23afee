"""Decode thousands of codes along their waterfalls, and store the counts that the fit uses.

Each code is drawn from its own number, so a campaign that is stopped goes on where it was.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
from scipy.special import ndtri

from allocators import constellation, min_power
from allocators._receivers.ldpc import FEWEST_BITS, FEWEST_CODED_BITS, HIGHEST_RATE, LOWEST_RATES
from allocators._receivers.mcs import TABLES
from allocators._receivers.segments import segment
from allocators._storage import table_files
from decoding.link import Code, Link

RUNS = Path("tables/codes/nr-ldpc-runs.json")
FORMAT = ("decoding-runs", 1)

_JOURNAL = Path("build/ldpc-runs.jsonl")
_CODES = 5000
_SURVEY = 730  # the first codes, whose tails are all followed
_ERRORS = 40  # at which a level has been measured well enough
_LAST_ERRORS = 8  # that the lowest error rate of a code is chosen to give
_DEEP_WORDS = 100_000
# Code blocks of long transport blocks, whose error rates must be known far down, and if they fade.
_DEEP = {
    399: (Code(8, 948 / 1024, 1136), False),
    1399: (Code(6, 666 / 1024, 2096), True),
    1999: (Code(10, 853 / 1024, 992), False),
    2599: (Code(2, 379 / 1024, 8000), True),
}
# A long code block of each of these MCSs is searched for an error floor.
_FLOORS = sorted({*TABLES[2][1::2], *TABLES[1][17::2], *TABLES[4][15:], (6, 948)}, reverse=True)
_FIRST_FLOOR, _FLOOR_WORDS = 4000, 30_000


class Run(NamedTuple):
    """The counts of one code block, on a flat channel or under min-power's powers in fading."""

    code: Code
    faded: bool
    counts: list[tuple[float, int, int]]  # the level (see `ldpc.level`), words lost, words sent


def read_runs() -> list[Run]:
    return [_run(row) for row in table_files.read_table(RUNS, *FORMAT)["runs"]]


def _run(row: list[Any]) -> Run:
    return Run(Code(*row[:3]), row[3], row[4])


def _fading_blocks(channel_uses: int) -> int:
    return 16 if channel_uses > 192 else 4


def draw(rng: np.random.Generator, faded: bool) -> Code:
    """Return one code block. Half have the rate of an MCS, and a tenth the size of a segment."""
    bits = int(rng.choice([2, 4, 6, 8, 10], p=[0.3, 0.19, 0.22, 0.16, 0.13]))
    listed = sorted({rate for table in TABLES.values() for order, rate in table if order == bits})
    rate = rng.choice(listed) / 1024
    if rng.random() < 0.5:
        rate = round(rng.uniform(LOWEST_RATES[bits], HIGHEST_RATE), 4)
    longest = 3840 if rate <= 0.25 else 8448
    shortest = max(FEWEST_BITS, FEWEST_CODED_BITS * rate) if rng.random() < 0.9 else longest / 2
    size = shortest * (longest / shortest) ** rng.random()
    uses = math.ceil(size / rate / bits)
    uses += -uses % _fading_blocks(uses) if faded else 0
    whole = segment(rate, bits * uses).number == 1
    return Code(bits, float(rate), uses) if whole else draw(rng, faded)


def _measure(code: Code, faded: bool, words: int, rng: np.random.Generator) -> Run:
    """Find the top of the waterfall, and walk down it until about `words` words are spent."""
    link, curve = Link(code, int(rng.integers(2**32))), constellation(code.constellation)
    rate, length = code.code_rate, code.bits_per_symbol * code.channel_uses
    level = math.sqrt(-math.log(1 - rate - 0.22 * (rate * (1 - rate)) ** 0.85))
    width = (0.35 + level) / math.sqrt(length)  # a first guess at what one deviation takes
    counts: list[tuple[float, int, int]] = []
    aim, descending = 0.0, False
    while words > 0 and len(counts) < 14:
        level = round(min(max(level, 0.02), 4), 4)
        information = -code.bits_per_symbol * math.expm1(-(level**2))
        snr = np.full((1, 1), curve.snr_for(information))
        if faded:
            gains = rng.exponential(size=(256, _fading_blocks(code.channel_uses)))
            snr = gains * min_power(gains, constellation=curve.name, rate=information).powers
        most = min(words, 2 * _ERRORS / math.erfc(aim / math.sqrt(2)))
        lost = sent = 0
        while lost < _ERRORS and sent < most:
            count = link.whole_batches(max(16, sent // 4))
            lost += int(link.lost(snr[rng.integers(len(snr), size=count)]).sum())
            sent += count
        counts.append((level, lost, sent))
        words -= sent
        reached = -float(ndtri((lost + 0.4) / (sent + 0.8)))
        descending |= -1 < reached < 0.8
        deepest = -float(ndtri(min(_LAST_ERRORS / max(words, 1), 0.1)))
        aim = min(max(reached, 0) + 0.9, deepest) if descending else 0
        aim = deepest if aim > deepest - 0.6 else aim
        level += width * (aim - reached)
    return Run(code, faded, counts)


def _job(number: int) -> Run:
    rng, faded = np.random.default_rng(number), number % 2 == 1
    if number in _DEEP:
        return _measure(*_DEEP[number], _DEEP_WORDS, rng)
    if 0 <= number - _FIRST_FLOOR < len(_FLOORS):
        bits, rate = _FLOORS[number - _FIRST_FLOOR]
        size = rng.uniform(0.85, 1) * (8448 if rate > 256 else 3840)
        code = Code(bits, rate / 1024, int(size * 1024 / rate / bits) // 16 * 16)
        return _measure(code, faded, _FLOOR_WORDS, rng)
    code = draw(rng, faded)
    # After the survey, time goes where the surfaces vary fastest: to the tails of short codes of
    # high rate, and to the place of long codes' waterfalls.
    quirky = number > _FIRST_FLOOR or (number >= _SURVEY and number % 5 == 0)
    while quirky and not _is_quirky(code):
        code = draw(rng, faded)
    length = code.bits_per_symbol * code.channel_uses
    words = 1.6e5 / math.sqrt(length)
    if number < _SURVEY:
        words *= 8 if number % 37 == 0 else 1
    elif not _is_quirky(code):
        words = max(min(words, 2e6 / length), 250)
    return _measure(code, faded, int(words), rng)


def _is_quirky(code: Code) -> bool:
    return code.code_rate > 0.75 and code.bits_per_symbol * code.channel_uses < 600


def main() -> None:
    _JOURNAL.parent.mkdir(exist_ok=True)
    _JOURNAL.touch()
    rows = [orjson.loads(line) for line in _JOURNAL.read_bytes().splitlines()]
    for number in range(len(rows), _CODES):
        code, faded, counts = _job(number)
        rows.append([*code, faded, counts])
        with _JOURNAL.open("ab") as journal:
            journal.write(orjson.dumps(rows[-1], option=orjson.OPT_APPEND_NEWLINE))
        print(f"{number + 1} of {_CODES} codes", end="\r", flush=True)
    table_files.write_table(RUNS, *FORMAT, {"command": "make ldpc", "runs": rows})


if __name__ == "__main__":
    main()
