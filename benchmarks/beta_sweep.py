"""How much a fixed rule for beta loses against `optimal`: the sweep behind the default."""

import itertools
import math
import tempfile

import numpy as np

import allocators

_SHARES = (0.8, 0.85, 0.9, 0.93, 0.96, 0.98, 0.99, 0.997)
_OUTAGE = 1e-3


def main() -> None:
    losses: dict[tuple[str, float], list[float]] = {}
    cases = itertools.product(("qpsk", "16qam", "64qam"), (4, 16), (0.3, 0.5, 0.7, 0.85))
    with tempfile.TemporaryDirectory() as tables:

        def power_db(name: str, blocks: int, rate: float, scheme: str, beta: float | None) -> float:
            table = allocators.calibrate(
                constellation=name,
                blocks=blocks,
                rate=rate,
                scheme=scheme,
                beta=beta,
                samples=1 << 15,
                tables=tables,
            )
            return 10 * math.log10(table.power_at(_OUTAGE)[0])

        for name, blocks, code_rate in cases:
            constellation = allocators.constellation(name)
            rate = code_rate * constellation.bits
            best = power_db(name, blocks, rate, "optimal", None)
            for scheme, share in itertools.product(("truncated", "refined"), _SHARES):
                beta = constellation.snr_for(max(share, (1 + code_rate) / 2) * constellation.bits)
                loss = power_db(name, blocks, rate, scheme, beta) - best
                losses.setdefault((scheme, share), []).append(loss)
    print(f"Short-term dB lost at outage {_OUTAGE:g}, Rayleigh\nscheme     share   mean  worst")
    for (scheme, share), values in losses.items():
        print(f"{scheme:<10} {share:5.3f} {np.mean(values):6.2f} {max(values):6.2f}")


if __name__ == "__main__":
    main()
