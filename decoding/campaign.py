"""Decode thousands of codes along their waterfalls, and store the counts that the fit uses.

Each code is drawn from its own number.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from allocators import constellation, min_power
from allocators._receivers.nr.ldpc import FEWEST_BITS, HIGHEST_RATE
from allocators._receivers.nr.mcs import TABLES
from allocators._storage import table_files
from allocators._types import Array
from decoding.codes import Code, draw_grant
from decoding.link import Link
from decoding.walk import Counts, journalled, walk

RUNS = Path("decoding/runs/nr-ldpc-runs.json")
FORMAT = ("decoding-runs", 2)  # version 1 had no payload at the end of a row

# Codes of any rate come first, and then real grants. Each part ends at this number.
_SURVEY, _ANY_RATE, _GRANTS, _TAILS = 730, 5000, 7000, 7240
_LOWEST_RATES = {2: 0.029, 4: 0.2, 6: 0.3, 8: 0.45, 10: 0.6}
_HIGHEST_MCS_RATE = 0.93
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
    counts: Counts


def read_runs() -> list[Run]:
    rows = table_files.read_table(RUNS, *FORMAT)["runs"]
    return [Run(Code(*row[:3], *row[5:]), row[3], row[4]) for row in rows]


def _fading_blocks(channel_uses: int) -> int:
    return 16 if channel_uses > 192 else 4


def draw(rng: np.random.Generator, faded: bool) -> Code:
    """Return one code block. Half have the rate of an MCS, and a tenth the size of a segment."""
    bits = int(rng.choice([2, 4, 6, 8, 10], p=[0.3, 0.19, 0.22, 0.16, 0.13]))
    listed = sorted({rate for table in TABLES.values() for order, rate in table if order == bits})
    rate = rng.choice(listed) / 1024
    if rng.random() < 0.5:
        rate = round(rng.uniform(_LOWEST_RATES[bits], _HIGHEST_MCS_RATE), 4)
    longest = 3840 if rate <= 0.25 else 8448
    shortest = max(FEWEST_BITS, 96 * rate) if rng.random() < 0.9 else longest / 2
    size = shortest * (longest / shortest) ** rng.random()
    uses = math.ceil(size / rate / bits)
    uses += -uses % _fading_blocks(uses) if faded else 0
    code = Code(bits, float(rate), uses)
    return code if code.code_blocks.count == 1 else draw(rng, faded)


def _any_rate(number: int, faded: bool, rng: np.random.Generator) -> tuple[Code, float]:
    """Return a code, and how many words to spend on it."""
    if 0 <= number - _FIRST_FLOOR < len(_FLOORS):
        bits, rate = _FLOORS[number - _FIRST_FLOOR]
        size = rng.uniform(0.85, 1) * (8448 if rate > 256 else 3840)
        return Code(bits, rate / 1024, int(size * 1024 / rate / bits) // 16 * 16), _FLOOR_WORDS
    code = draw(rng, faded)
    # After the survey, time goes where the surfaces vary fastest: to the tails of short codes of
    # high rate, and to the place of long codes' waterfalls.
    quirky = number > _FIRST_FLOOR or (number >= _SURVEY and number % 5 == 0)
    while quirky and not _is_quirky(code):
        code = draw(rng, faded)
    words = 1.6e5 / math.sqrt(code.coded_bits)
    if number < _SURVEY:
        words *= 8 if number % 37 == 0 else 1
    elif not _is_quirky(code):
        words = max(min(words, 2e6 / code.coded_bits), 250)
    return code, words


def _is_quirky(code: Code) -> bool:
    return code.code_rate > 0.75 and code.coded_bits < 600


def _granted(number: int, rng: np.random.Generator) -> tuple[Code, float]:
    """Return a code that rounding and CRCs make, and how many words to spend on it."""
    while True:
        grant = draw_grant(rng, 24)
        # Reference signals take some of a grant's channel uses.
        uses = grant.code.channel_uses - grant.resource_blocks * int(rng.choice([0, 0, 4, 6, 8]))
        code = Code.of_mcs(grant.mcs_table, grant.mcs, max(uses, 24)).one_code_block()
        if number >= _GRANTS:
            wanted = code.true_rate > (0.88 if number % 3 else 0.7) and code.coded_bits < 5000
        elif number % 8 == 0:  # rates that only `tbs` or `rate` can ask for
            code = Code(code.bits_per_symbol, round(rng.uniform(0.92, HIGHEST_RATE), 4), uses)
            wanted = code.code_blocks.count == 1
        elif number % 8 == 1:  # so are such short payloads
            code = draw(rng, False)._replace(channel_uses=int(rng.integers(24, 48)))
            wanted = code.bits_per_symbol == 2 and code.code_blocks.bits >= FEWEST_BITS
        elif number % 8 < 4:
            wanted = code.true_rate > 0.9
        else:
            wanted = code.coded_bits < (150 if number % 8 < 6 else 5000)
        if wanted and code.decodable:
            break
    if number >= _GRANTS:
        return code, min(6e7 / code.coded_bits, 200_000)
    return code, max(min(3e6 / code.coded_bits, 12_000), 500)


def _job(number: int) -> list[Any]:
    rng, faded = np.random.default_rng(number), number % 2 == 1 and number < _ANY_RATE
    words: float = _DEEP_WORDS
    if number in _DEEP:
        code, faded = _DEEP[number]
    else:
        code, words = _any_rate(number, faded, rng) if number < _ANY_RATE else _granted(number, rng)

    def snr_at(information: float) -> Array:
        if not faded:
            return np.full((1, 1), constellation(code.constellation).snr_for(information))
        gains = rng.exponential(size=(256, _fading_blocks(code.channel_uses)))
        return gains * min_power(gains, constellation=code.constellation, rate=information).powers

    counts = walk(code, Link(code, int(rng.integers(2**32))), snr_at, int(words))
    return [*code[:3], faded, counts, code.tbs]


def main() -> None:
    rows = journalled("ldpc-runs", _TAILS, _job)
    table_files.write_table(RUNS, *FORMAT, {"command": "make ldpc", "runs": rows})


if __name__ == "__main__":
    main()
