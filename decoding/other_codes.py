"""Check measured curves on decoders that are not NR's: LTE's turbo code, and WiFi's Viterbi.

`curves` measures each on a flat channel, as a user would. `fading` builds those curves, and decodes
min-power's answers on unequal gains. Encoders, decoders and the demapper are Sionna's.
"""

import argparse
import csv
import itertools
import math
import tempfile
import zlib
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.fec.conv import ConvEncoder, ViterbiDecoder
from sionna.phy.fec.turbo import TurboDecoder, TurboEncoder
from sionna.phy.mapping import Demapper, Mapper

import fadepower
from allocators._types import Array
from decoding import records

_CURVES = {
    "lte-turbo": Path("examples/lte-turbo.csv"),
    "convolutional": Path("tests/data/decoding/convolutional.csv"),
}
_MODES = {
    "lte-turbo": ("qpsk 1/3", "qpsk 1/2", "16qam 1/2", "16qam 3/4", "64qam 2/3"),
    "convolutional": ("qpsk 1/2", "qpsk 3/4", "16qam 1/2", "16qam 3/4", "64qam 2/3"),
}
_STEPS = 288  # of the trellis: the turbo code's payload, and the other's with its six tail bits
_WIFI_PUNCTURING = {"1/2": [1, 1], "2/3": [1, 1, 1, 0], "3/4": [1, 1, 1, 0, 0, 1]}
_SENT, _SENT_IN_FADING = 1000, 500
_STEP_DB = 0.5
_TARGET = 0.1
_FIXED = {"10 dB step": [1, 0.1], "20 dB step": [1, 0.01], "one deep fade": [1, 1, 1, 0.001]}


class Link:
    """Sends codewords of one mode, each through a bit interleaver drawn at random."""

    def __init__(self, code: str, mcs: int) -> None:
        self.constellation, self.code_rate = _MODES[code][mcs].split()
        self._bits = int(fadepower.constellation(self.constellation).bits)
        self._rng = np.random.default_rng(zlib.crc32(f"{code} {mcs}".encode()))
        if code == "lte-turbo":
            self._encoder = TurboEncoder(constraint_length=4, terminate=True)
            self._decoder = TurboDecoder(self._encoder, num_iter=6)
            self._payload, self._kept = _STEPS, _turbo_puncturing(Fraction(self.code_rate))
        else:
            self._encoder = ConvEncoder(gen_poly=("1011011", "1111001"), terminate=True)
            self._decoder = ViterbiDecoder(encoder=self._encoder)
            pattern = np.resize(_WIFI_PUNCTURING[self.code_rate], 2 * _STEPS)
            self._payload, self._kept = _STEPS - 6, np.flatnonzero(pattern)

    def lost(self, snr: Array) -> int:
        """Send one codeword for each row of received SNRs, which has one a fading block."""
        words, symbols = len(snr), len(self._kept) // self._bits
        message = torch.tensor(self._rng.integers(2, size=(words, self._payload))).float()
        order = torch.tensor(self._rng.permuted(np.tile(self._kept, (words, 1)), axis=1))
        coded = self._encoder(message)
        variance = 1 / np.maximum(snr[:, np.arange(symbols) % snr.shape[1]], 1e-9)
        noise = self._rng.normal(size=(words, symbols, 2)) @ [1, 1j] * np.sqrt(variance / 2)
        received = Mapper("qam", self._bits)(coded.gather(1, order)) + torch.tensor(noise).cfloat()
        llrs = Demapper("app", "qam", self._bits)(received, torch.tensor(variance).float())
        decoded = self._decoder(torch.zeros_like(coded).scatter(1, order, llrs.clamp(-20, 20)))
        return int((decoded != message).any(1).sum())


def _turbo_puncturing(code_rate: Fraction) -> NDArray[np.intp]:
    """Return the places of the payload, the tails, and evenly spaced bits of each parity stream."""
    tails = 3 * _STEPS + np.arange(12)
    count = (int(_STEPS / code_rate) - _STEPS - len(tails)) // 2
    spaced = [(np.arange(count) + shift) * _STEPS // count for shift in (0, 0.5)]
    parity = [3 * steps.astype(np.intp) + stream for stream, steps in enumerate(spaced, 1)]
    return np.concatenate([3 * np.arange(_STEPS), *parity, tails])


def _curves(code: str) -> Iterator[records.Row]:
    """Raise the SNR from the capacity limit until hardly a codeword is lost."""
    for mcs in range(len(_MODES[code])):
        link = Link(code, mcs)
        curve = fadepower.constellation(f"{link.constellation}-bicm")
        limit = curve.snr_for(curve.bits * float(Fraction(link.code_rate)))
        for step in itertools.count(math.ceil(10 * math.log10(limit) / _STEP_DB)):
            lost = link.lost(np.full((_SENT, 1), 10 ** (step * _STEP_DB / 10)))
            yield {
                "mcs": mcs,
                "constellation": link.constellation,
                "code_rate": link.code_rate,
                "snr_db": step * _STEP_DB,
                "bler": lost / _SENT,
            }
            if lost < 5:
                break


def _channels(rng: np.random.Generator) -> Iterator[tuple[str, str, Array]]:
    """Yield a name, a scheme and gains: new for each codeword, and then one channel for all."""
    for blocks in (2, 4, 24):
        yield f"rayleigh {blocks}", "optimal", rng.exponential(size=(_SENT_IN_FADING, blocks))
    yield "rayleigh 4", "uniform", rng.exponential(size=(_SENT_IN_FADING, 4))
    yield "one rayleigh 24", "optimal", np.tile(rng.exponential(size=24), (_SENT_IN_FADING, 1))
    for name, gains in _FIXED.items():
        yield name, "optimal", np.tile(gains, (_SENT_IN_FADING, 1))


def _fading(code: str, tables: str) -> Iterator[records.Row]:
    """Decode each case with no margin, and with 1 dB more while over twice the target is lost."""
    points = np.genfromtxt(_CURVES[code], None, delimiter=",", names=True, encoding="utf-8")
    columns = {name: points[name] for name in points.dtype.names or ()}
    fadepower.build_code(code, **columns, tables=tables)
    for mcs in range(len(_MODES[code])):
        link = Link(code, mcs)
        for channel, scheme, gains in _channels(np.random.default_rng(mcs)):
            for gap_db in range(7):
                answer = fadepower.min_power(
                    gains,
                    scheme=scheme,
                    code=code,
                    mcs=mcs,
                    target_bler=_TARGET,
                    gap_db=gap_db,
                    tables=tables,
                )
                lost = link.lost(gains * answer.powers)
                yield {
                    "code": code,
                    "mcs": mcs,
                    "channel": channel,
                    "scheme": scheme,
                    "gap_db": gap_db,
                    "gains": " ".join(f"{gain:.6g}" for gain in gains[0]),
                    "first_power": f"{answer.powers[0].mean():.6g}",
                    "resolved": f"{np.mean(answer.bler_resolved):.3g}",
                    "sent": _SENT_IN_FADING,
                    "lost": lost,
                }
                if lost <= 2 * _TARGET * _SENT_IN_FADING:
                    break


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("curves", "fading"))
    only = parser.parse_args().only
    torch.set_num_threads(1)
    if only != "fading":
        for code, path in _CURVES.items():
            rows = list(_curves(code))
            with path.open("w", newline="") as file:
                writer = csv.DictWriter(file, rows[0], lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
    if only != "curves":
        with tempfile.TemporaryDirectory() as tables:
            records.keep("other_codes", (row for code in _MODES for row in _fading(code, tables)))


if __name__ == "__main__":
    main()
