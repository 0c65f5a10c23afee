"""An NR link: Gray QAM, the bit interleaver, noise, exact demapping and the decoder."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from allocators._types import Array
from decoding.codes import Code
from decoding.decoder import SURE, WHOLE_BUFFER, Decoder, Singles

_BATCH = 1 << 17  # coded bits that are worked on at once
_LIKELIHOODS = 1 << 16  # that fit the cache


class Link:
    """Sends transport blocks of one code, and tells which of them are lost.

    `symbols` is the request's field: the blocks are filled in their order, that many times over.
    A half is the third symbol, with data on every other subcarrier, as between DMRS of type 1.
    With 0, each code block gets its share of every block, in a pseudo-random order.
    """

    def __init__(self, code: Code, seed: int, symbols: float = 0, layers: int = 1) -> None:
        self._code, self._symbols, self._layers = code, symbols, layers
        self._rng = np.random.Generator(np.random.SFC64(seed))
        # TS 38.212, 5.4.2.1: the last code blocks get one more channel use on every layer.
        count = int(code.code_blocks.count)
        least, longer = divmod(code.channel_uses // layers, count)
        self._lengths = layers * (least + (np.arange(count) >= count - longer))
        self._decoders = {
            length: Decoder(code.code_blocks, length * code.bits_per_symbol)
            for length in set(self._lengths.tolist())
        }
        self._lanes = self._decoders[layers * least].lanes

    def whole_batches(self, words: int) -> int:
        """Round `words` up to a number that leaves none of the decoder's lanes idle."""
        return -(-words // self._lanes) * self._lanes

    def lost(self, snr: Array) -> NDArray[np.bool_]:
        """Send one transport block for each row of received SNRs, which has one for each block."""
        amplitude = np.sqrt(snr).astype(np.float32)
        lost = np.zeros(len(snr), bool)
        for place, length in enumerate(self._lengths.tolist()):
            step = max(_BATCH // (length * self._code.bits_per_symbol) // self._lanes, 1)
            step *= self._lanes
            pending = np.flatnonzero(~lost)
            for first in range(0, len(pending), step):
                rows = pending[first : first + step]
                received = amplitude[rows, self._blocks(place, snr.shape[1])[:, None]]
                lost[rows] = self._decoders[length].fails(self._ratios(received, length))
        return lost

    def lost_twice(self, first: Array, second: Array) -> tuple[NDArray[np.bool_], ...]:
        """Send redundancy versions 0 and 2, and return who is lost after each.

        The receiver combines the soft bits of both, and keeps a code block that was once right.
        """
        code_blocks, bits = self._code.code_blocks, self._code.bits_per_symbol
        combining = Decoder(code_blocks, WHOLE_BUFFER)
        amplitudes = [np.sqrt(snr).astype(np.float32) for snr in (first, second)]
        once, twice = np.zeros((2, len(first)), bool)
        for place, length in enumerate(self._lengths.tolist()):
            blocks = self._blocks(place, first.shape[1])
            early, late = (self._ratios(each.T[blocks], length) for each in amplitudes)
            failed = self._decoders[length].fails(early)
            once |= failed
            if failed.any():
                unsent = np.ones(
                    (combining.gap_to_version_2(length * bits), len(first)), np.float32
                )
                twice[failed] |= combining.fails(np.vstack([early, unsent, late])[:, failed])
        return once, twice

    def _blocks(self, place: int, blocks: int) -> NDArray[np.int64]:
        """Return the block of each channel use of one code block."""
        length = int(self._lengths[place])
        if blocks == 1:
            return np.zeros(1, np.int64)
        if not self._symbols:
            return self._rng.permutation(length) * blocks // length
        uses = np.arange(length) + int(self._lengths[:place].sum())
        sweep = round(self._code.channel_uses / self._symbols)
        if self._symbols % 1:
            uses += _dmrs_before(uses - min(2, int(self._symbols)) * sweep, sweep, self._layers)
        return uses * blocks // sweep % blocks

    def _ratios(self, amplitude: Singles, length: int) -> Singles:
        """Return the ratios of the coded bits, in the order in which they left the encoder."""
        depth = self._code.bits_per_symbol // 2
        shape = (2, length, amplitude.shape[1])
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


def _dmrs_before(uses: NDArray[np.int64], sweep: int, layers: int) -> NDArray[np.int64]:
    """Return how many places DMRS takes before each channel use, counted from its symbol."""
    return np.asarray(np.clip((uses // layers + 1) * layers, 0, sweep // 2))


@functools.cache
def pam(depth: int) -> tuple[Singles, Singles]:
    """Return the levels of one axis of a QAM of TS 38.211, and their bits, one level a column."""
    labels = np.arange(1 << depth) >> np.arange(depth)[:, None] & 1
    levels = np.zeros(1 << depth)
    for place, bit in enumerate(labels[::-1]):
        levels = (1 - 2 * bit) * (2**place - levels)
    levels /= math.sqrt(2 * np.mean(levels**2))
    return levels.astype(np.float32), labels.astype(np.float32)


def demap(depth: int, sent: NDArray[np.uint8], gain: Singles, noise: Singles) -> Singles:
    """Return the exact ratio of each of the `depth` bits of the levels `sent`, one bit a row."""
    levels, labels = pam(depth)
    distance = levels[:, None] * gain
    distance -= levels.take(sent) * gain + noise
    distance *= distance
    likelihood = np.exp(-np.minimum(distance, np.float32(60), out=distance), out=distance)
    ones, zeros = labels @ likelihood, (1 - labels) @ likelihood
    bits = labels.take(sent, axis=1)
    others = 1 - bits
    ratios = (bits * ones + others * zeros) / (bits * zeros + others * ones)
    return np.asarray(np.clip(ratios, 1 / SURE, SURE, out=ratios))
