"""A small NR link simulator: multipath slots in, each scheme's goodput out.

Start the service with `make serve`, then run `python examples/ofdm_link.py`.
"""

import argparse
import sys

import numpy as np
from numpy.typing import NDArray

import fadepower

SCHEMES = ("optimal", "refined", "truncated", "waterfilling", "uniform")
POWERS_DB = np.array([5, 10, 15, 20])
SYMBOLS, SLOT_SECONDS = 12, 0.5e-3


def multipath(slots: int, blocks: int, taps: int, seed: int) -> NDArray[np.complex128]:
    """Return frequency responses of Rayleigh taps with an exponential delay profile."""
    rng = np.random.default_rng(seed)
    profile = np.exp(-np.arange(taps) / 2)
    gains = rng.normal(size=(slots, taps)) + 1j * rng.normal(size=(slots, taps))
    return np.fft.fft(gains * np.sqrt(profile / profile.sum() / 2), blocks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--slots", type=int, default=1000)
    parser.add_argument("--resource-blocks", type=int, default=106)
    options = parser.parse_args()

    h = multipath(options.slots, options.resource_blocks, taps=8, seed=1)
    print(f"Predicted goodput in Mbit/s, on {options.resource_blocks} resource blocks")
    print(f"{'mean SNR':<14}" + "".join(f"{level:>6} dB" for level in POWERS_DB))
    with fadepower.Client(options.url) as client:
        for scheme in SCHEMES:
            sent = client.max_rate(
                h,
                symbols=SYMBOLS,
                resources=12 * SYMBOLS,
                scheme=scheme,
                power_db=POWERS_DB[:, None],  # a sweep: each power in each slot
            )
            goodput = np.mean(sent.tbs * (1 - sent.bler), axis=1) / SLOT_SECONDS / 1e6
            print(f"{scheme:<14}" + "".join(f"{rate:9.2f}" for rate in goodput))


if __name__ == "__main__":
    try:
        main()
    except fadepower.FadepowerError as error:
        sys.exit(str(error))
