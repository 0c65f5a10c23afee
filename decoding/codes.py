"""What is sent: codes, and the grants of an NR scheduler."""

from typing import NamedTuple

import numpy as np

from allocators._receivers.bler_curve import CodeBlocks
from allocators._receivers.nr.ldpc import is_decodable
from allocators._receivers.nr.mcs import TABLES
from allocators._receivers.nr.transport_block import (
    payload_size,
    segment_payload,
    segment_unrounded,
)

SUBCARRIERS = 12  # of a resource block


class Code(NamedTuple):
    """A modulation, a code rate, and the length of the transport block."""

    bits_per_symbol: int
    code_rate: float
    channel_uses: int
    tbs: int = 0  # with none, the code rate is exact and counts the CRCs

    @classmethod
    def of_mcs(cls, table: int, mcs: int, channel_uses: int) -> "Code":
        bits, rate = TABLES[table][mcs]
        tbs = payload_size(bits, rate / 1024, channel_uses)
        return cls(bits, rate / 1024, channel_uses, int(tbs))

    @property
    def constellation(self) -> str:
        bits = self.bits_per_symbol
        return "qpsk-bicm" if bits == 2 else f"{2**bits}qam-bicm"

    @property
    def coded_bits(self) -> int:
        return self.bits_per_symbol * self.channel_uses

    @property
    def code_blocks(self) -> CodeBlocks:
        if self.tbs:
            return segment_payload(self.tbs, self.code_rate)
        return segment_unrounded(self.code_rate, self.coded_bits)

    @property
    def true_rate(self) -> float:
        return self.code_blocks.count * self.code_blocks.bits / self.coded_bits

    @property
    def decodable(self) -> bool:
        return is_decodable(self.bits_per_symbol, self.code_blocks, self.channel_uses)

    def one_code_block(self) -> "Code":
        """Return a code that is like each of this one's code blocks."""
        count, bits = self.code_blocks[:2]
        if count == 1:
            return self
        uses = self.channel_uses // int(count)
        return Code(self.bits_per_symbol, bits / (uses * self.bits_per_symbol), uses)


class Grant(NamedTuple):
    mcs_table: int
    mcs: int
    resource_blocks: int
    symbols: float  # that carry data
    layers: int = 1

    @property
    def blocks(self) -> int:
        return SUBCARRIERS * self.resource_blocks * self.layers

    @property
    def code(self) -> Code:
        return Code.of_mcs(self.mcs_table, self.mcs, round(self.blocks * self.symbols))


def draw_grant(rng: np.random.Generator, widest: int = 273) -> Grant:
    """Return a grant that can be decoded. Its width is uniform on a logarithmic scale."""
    table = int(rng.integers(1, 5))
    grant = Grant(
        table,
        int(rng.integers(len(TABLES[table]))),
        int((widest + 1) ** rng.random()),
        int(rng.integers(2, 14)),
        int(rng.choice([1, 2, 3, 4], p=[0.6, 0.2, 0.1, 0.1])),
    )
    return grant if grant.code.decodable else draw_grant(rng, widest)
