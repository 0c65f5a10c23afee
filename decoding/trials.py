"""A grant on a channel, as a request. The tests ask it again, to hold the model to the counts."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

import fadepower
from allocators._types import Array
from decoding.channels import checksum, tdl_gains
from decoding.codes import Grant

DRAW = 1  # of all cases and channels. After any change to the model, raise it and decode again
_FADE = 1e-3  # the gain of a faded subcarrier
_LOWEST_TARGET = 0.001
_RECORDED = 2  # slots, whose power is stored with the counts


class Trial(NamedTuple):
    """`channel` and `parameter` are one of these:

    - A, B or C, a tapped delay line, and its delay spread in ns;
    - rayleigh, and the number of independent blocks;
    - a flat gain for each layer, in dB, such as 0 -8.2;
    - pair, for gains of 1 and `parameter` in turn;
    - scattered, band or dead, and the share of the subcarriers that are 30 dB down, singly or
      side by side, or side by side with a gain of 0.
    """

    mcs_table: int
    mcs: int
    resource_blocks: int
    symbols: float
    layers: int
    channel: str
    parameter: float
    target_bler: float = 0.1
    group_size: int = 1
    scheme: str = "optimal"
    interleaved: bool = False

    @property
    def grant(self) -> Grant:
        return Grant(*self[:5])

    @property
    def seed(self) -> int:
        grant = (int(number) if number % 1 == 0 else number for number in self.grant)
        named = (*grant, self.channel, float(self.parameter), self.target_bler, DRAW)
        return zlib.crc32(repr(named).encode())

    def gains(self, slots: int) -> Array:
        """Return the gains of the first slots. The last five channels are the same in all."""
        rng, blocks = np.random.default_rng(self.seed), self.grant.blocks
        if self.channel in ("A", "B", "C"):
            return tdl_gains(self.grant, self.channel, self.parameter, slots, rng)
        if self.channel == "rayleigh":
            return rng.exponential(size=(slots, int(self.parameter)))
        if " " in self.channel:
            layers = 10 ** (np.array(self.channel.split(), float) / 10)
            return np.tile(layers, (slots, blocks // self.layers))
        if self.channel == "pair":
            return np.tile([1, self.parameter], (slots, 1 if self.interleaved else blocks // 2))
        weak = np.arange(blocks) < self.parameter * blocks
        scattered = self.channel == "scattered"
        weak = rng.permutation(weak) if scattered else np.roll(weak, rng.integers(blocks))
        return np.tile(np.where(weak, 0 if self.channel == "dead" else _FADE, 1.0), (slots, 1))

    def described(self) -> dict[str, object]:
        """Return the fields, with a checksum of the channels that they stand for."""
        return {**self._asdict(), "checksum": checksum(self.gains(_RECORDED))}

    def ask(self, gains: Array) -> fadepower.Allocation:
        """Return the least powers. Below the lowest target, scale them to the predicted BLER."""
        answer = fadepower.min_power(
            gains, group_size=self.group_size, scheme=self.scheme, **self._sent(gains)
        )
        if self.target_bler >= _LOWEST_TARGET:
            return answer
        return self.scaled_to(self.target_bler, gains, answer.powers)

    def scaled_to(self, bler: float, gains: Array, powers: Array) -> fadepower.Allocation:
        """Return the prediction for the multiple of these powers that has this mean BLER."""

        def scaled(factor: float) -> fadepower.Allocation:
            return fadepower.evaluate(gains, powers=powers * factor, **self._sent(gains))

        return scaled(brentq(lambda factor: np.mean(scaled(factor).bler) - bler, 0.01, 10))

    def _sent(self, gains: Array) -> dict[str, Any]:
        return {
            "mcs_table": self.mcs_table,
            "mcs": self.mcs,
            "symbols": 0 if self.interleaved else self.symbols,
            "resources": self.grant.code.channel_uses / gains.shape[1],
            "target_bler": max(self.target_bler, _LOWEST_TARGET),
        }

    def power_db(self) -> float:
        """Return the power that the current model asks for, over the first few slots."""
        return float(np.mean(10 * np.log10(self.ask(self.gains(_RECORDED)).mean_power)))
