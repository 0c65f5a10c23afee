"""NR's transport block sizes and segmentation, against the standard."""

import csv
from pathlib import Path

import pytest

from allocators._receivers.nr.mcs import TABLES
from allocators._receivers.nr.transport_block import (
    payload_size,
    segment_payload,
    segment_unrounded,
)

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
LIFTINGS = sorted(a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if a << j <= 384)


def reference(name):
    with (REFERENCE / name).open() as file:
        return [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]


def test_the_mcs_tables_are_the_standard_s():
    ours = [[table, i, *entry] for table in TABLES for i, entry in enumerate(TABLES[table])]
    assert ours == reference("nr_mcs.csv")


def test_sizes_and_code_blocks_are_the_standard_s():
    for table, mcs, uses, *expected in reference("nr_tbs.csv"):
        bits, rate = TABLES[table][int(mcs)]
        tbs = payload_size(bits, rate / 1024, uses)
        assert [tbs, *segment_payload(tbs, rate / 1024)[:2]] == expected


def test_there_are_93_short_sizes():
    assert len({payload_size(2, 0.5, uses) for uses in range(1, 3825)} | {3824}) == 93


@pytest.mark.parametrize(
    ("rate", "bits", "expected"),
    [
        (0.9, 308, (1, 2, 40)),
        (0.9, 309, (1, 1, 15)),
        (0.5, 192, (1, 2, 32)),
        (0.5, 193, (1, 2, 26)),
        (0.5, 561, (1, 2, 64)),
        (0.5, 641, (1, 2, 72)),
        (0.67, 3840, (1, 2, 384)),
        (0.68, 3840, (1, 1, 176)),
        (0.5, 3841, (1, 1, 176)),
        (0.25, 3841, (2, 2, 208)),
        (0.5, 8448, (1, 1, 384)),
        (0.5, 8449, (2, 1, 208)),
    ],
)
def test_segmentation_follows_the_standard_at_its_boundaries(rate, bits, expected):
    found = segment_unrounded(rate, bits / rate)
    assert (found.count, found.graph, found.lifting_size) == expected


def test_the_lifting_size_is_the_least_that_holds_the_bits():
    for bits in range(1, 8449, 3):
        found = segment_unrounded(0.9, bits / 0.9)
        columns = 22 if bits > 308 else 8 if bits > 192 else 6
        least = next(z for z in LIFTINGS if z * columns >= bits)
        assert found.lifting_size == LIFTINGS[found.lifting] == least


@pytest.mark.parametrize("uses", [1e-30, 0.5, 1e18, 1e35])
@pytest.mark.parametrize("rate", [0.03, 0.9])
def test_absurd_lengths_give_legal_code_blocks(uses, rate):
    tbs = payload_size(10, rate, uses)
    assert tbs == pytest.approx(max(10 * rate * uses, 24), rel=0.02)
    for found in (segment_payload(tbs, rate), segment_unrounded(rate, 10 * uses)):
        assert 1 <= found.bits <= 8448
        assert found.lifting_size == LIFTINGS[found.lifting]
