"""A small OFDM link simulator: multipath channels in, each scheme's outage out.

Start the service with `make serve`, then run `python examples/ofdm_link.py`.
"""

import argparse
import sys

import numpy as np
from numpy.typing import NDArray

import fadepower

SCHEMES = ("optimal", "refined", "truncated", "waterfilling", "uniform")


def multipath(symbols: int, carriers: int, taps: int, seed: int) -> NDArray[np.complex128]:
    """Return frequency responses of Rayleigh taps with an exponential delay profile."""
    rng = np.random.default_rng(seed)
    profile = np.exp(-np.arange(taps) / 2)
    gains = rng.normal(size=(symbols, taps)) + 1j * rng.normal(size=(symbols, taps))
    return np.fft.fft(gains * np.sqrt(profile / profile.sum() / 2), carriers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--symbols", type=int, default=5000)
    parser.add_argument("--constellation", default="16qam")
    parser.add_argument("--rate", type=float, default=3.0)
    options = parser.parse_args()

    h = multipath(options.symbols, carriers=64, taps=8, seed=1)
    powers_db = (10, 12, 14, 16)
    print(f"Outage of {options.constellation} at {options.rate:g} bits a carrier")
    print(f"{'mean SNR':<14}" + "".join(f"{level:>6} dB" for level in powers_db))
    with fadepower.Client(options.url) as client:
        for scheme in SCHEMES:
            results = [
                client.short_term(
                    h,
                    scheme=scheme,
                    constellation=options.constellation,
                    rate=options.rate,
                    power=10 ** (level / 10),
                )
                for level in powers_db
            ]
            print(f"{scheme:<14}" + "".join(f"{result.outage.mean():9.4f}" for result in results))


if __name__ == "__main__":
    try:
        main()
    except fadepower.FadepowerError as error:
        sys.exit(str(error))
