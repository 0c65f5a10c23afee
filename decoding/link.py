"""An NR link: Gray QAM, the bit interleaver, noise, exact demapping and the decoder."""

import functools
import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocators._receivers.choices import NR_CONSTELLATIONS
from allocators._receivers.mcs import TABLES
from allocators._receivers.segments import segment
from allocators._types import Array
from decoding.decoder import SURE, Decoder, Singles

Spread: TypeAlias = Literal["random", "cyclic", "contiguous"]

_BATCH = 1 << 17  # coded bits that are worked on at once
_LIKELIHOODS = 1 << 16  # that fit the cache


class Code(NamedTuple):
    """A modulation, a code rate, and the length of the transport block."""

    bits_per_symbol: int
    code_rate: float
    channel_uses: int

    @classmethod
    def of_mcs(cls, table: int, mcs: int, channel_uses: int) -> "Code":
        bits, rate = TABLES[table][mcs]
        return cls(bits, rate / 1024, channel_uses)

    @property
    def constellation(self) -> str:
        return NR_CONSTELLATIONS[self.bits_per_symbol]


class Link:
    """Sends transport blocks of one code, and tells which of them are lost.

    `spread` says how the symbols of a transport block are dealt to its fading blocks: in a
    pseudo-random order that gives each code block its share of every fading block, in turn, or
    one fading block after another.
    """

    def __init__(self, code: Code, seed: int, spread: Spread = "random") -> None:
        self._code, self._spread = code, spread
        self._rng = np.random.Generator(np.random.SFC64(seed))
        segments = segment(code.code_rate, code.bits_per_symbol * code.channel_uses)
        self._segments = int(segments.number)
        self._symbols = code.channel_uses // self._segments  # of the shortest code block
        self._decoder = Decoder(segments, self._symbols * code.bits_per_symbol)
        lanes = self._decoder.lanes
        self._batch = max(_BATCH // (self._symbols * code.bits_per_symbol) // lanes, 1) * lanes

    def whole_batches(self, words: int) -> int:
        """Round `words` up to a number that leaves none of the decoder's lanes idle."""
        return -(-words // self._decoder.lanes) * self._decoder.lanes

    def lost(self, snr: Array) -> NDArray[np.bool_]:
        """Send one transport block for each row of received SNRs, which has one a fading block."""
        words = np.arange(len(snr) * self._segments)
        amplitude = np.sqrt(snr).astype(np.float32)
        lost = []
        for batch in np.split(words, words[self._batch :: self._batch]):
            rows, places = np.divmod(batch, self._segments)
            received = amplitude[rows, self._blocks(places, snr.shape[1])]
            lost.append(self._decoder.fails(self._ratios(received)))
        return np.asarray(np.concatenate(lost).reshape(len(snr), -1).any(axis=1))

    def _blocks(self, places: NDArray[np.int64], count: int) -> NDArray[np.int64]:
        """Return the fading block of each symbol of these code blocks, one code block a column."""
        if count == 1:
            return np.zeros((1, len(places)), np.int64)
        total = self._segments * self._symbols
        if self._spread == "random":
            order = self._rng.permutation(self._symbols)[:, None]
            return (order * self._segments + places) * count // total
        symbols = places * self._symbols + np.arange(self._symbols)[:, None]
        return symbols % count if self._spread == "cyclic" else symbols * count // total

    def _ratios(self, amplitude: Singles) -> Singles:
        """Return the ratios of the coded bits, in the order in which they left the encoder."""
        depth = self._code.bits_per_symbol // 2
        shape = (2, self._symbols, amplitude.shape[1])
        gain = np.broadcast_to(amplitude, shape).ravel()
        noise = self._noise(gain.size // 2)
        sent = self._rng.integers(1 << depth, size=gain.size, dtype=np.uint8)
        ratios = np.empty((depth, gain.size), np.float32)
        step = _LIKELIHOODS >> depth
        for first in range(0, gain.size, step):
            part = slice(first, first + step)
            ratios[:, part] = demap(depth, sent[part], gain[part], noise[part])
        # The interleaver gives bit i of every symbol the i-th run of the coded bits.
        return ratios.reshape(-1, shape[2])

    def _noise(self, count: int) -> Singles:
        """Return the real and then the imaginary parts of unit complex noise.

        Box and Muller's method in single precision is thrice as fast as `standard_normal`.
        """
        draws = self._rng.bit_generator.random_raw(count).view(np.uint32).astype(np.float32)
        draws = (draws + np.float32(0.5)) * np.float32(2**-32)
        radius, angle = np.sqrt(-np.log(draws[:count])), draws[count:] * np.float32(math.tau)
        return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])


@functools.cache
def _pam(depth: int) -> tuple[Singles, Singles]:
    """Return the levels of one axis of a QAM of TS 38.211, and their bits, one level a column."""
    labels = np.arange(1 << depth) >> np.arange(depth)[:, None] & 1
    levels = np.zeros(1 << depth)
    for place, bit in enumerate(labels[::-1]):
        levels = (1 - 2 * bit) * (2**place - levels)
    levels /= math.sqrt(2 * np.mean(levels**2))
    return levels.astype(np.float32), labels.astype(np.float32)


def demap(depth: int, sent: NDArray[np.uint8], gain: Singles, noise: Singles) -> Singles:
    """Return the exact ratio of each of the `depth` bits of the levels `sent`, one bit a row."""
    levels, labels = _pam(depth)
    distance = levels[:, None] * gain
    distance -= levels.take(sent) * gain + noise
    distance *= distance
    likelihood = np.exp(-np.minimum(distance, np.float32(60), out=distance), out=distance)
    ones, zeros = labels @ likelihood, (1 - labels) @ likelihood
    bits = labels.take(sent, axis=1)
    others = 1 - bits
    ratios = (bits * ones + others * zeros) / (bits * zeros + others * ones)
    return np.asarray(np.clip(ratios, 1 / SURE, SURE, out=ratios))
