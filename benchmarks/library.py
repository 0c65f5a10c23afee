"""The library's speed against vectorised NumPy Gaussian water-filling, in one run."""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import allocators
from benchmarks.timing import GAINS, machine, median_times, numpy_waterfilling, rayleigh, verdict

_CASES = (("qpsk", 2.0, 1.0), ("64qam", 30.0, 4.0))
_COLUMNS = ("min-power", "long-term", "truncated", "refined")
_LISTING = """
from allocators._allocation.kernel import split
from allocators._jit.kernels import machine_code
print(*machine_code(split).inspect_asm().values())
"""


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        _batches(scratch)
        _scaling()
        _vector_instructions(scratch)


def _batches(tables: str) -> None:
    print(f"\n{GAINS} Rayleigh gains; the other calls are relative to short-term optimal")
    print("    B  input  NumPy ns  optimal ns  ratio  " + "  ".join(_COLUMNS) + "  2 workers")
    rows = []
    for blocks in (4, 64, 273, 3276):
        gains = rayleigh(blocks)
        ours = allocators.short_term(gains, scheme="waterfilling", power=2).powers
        np.testing.assert_allclose(numpy_waterfilling(gains, 2), ours, atol=1e-8)
        for name, power, rate in _CASES:
            table = allocators.calibrate(
                constellation=name, blocks=blocks, rate=rate, samples=4096, tables=tables
            )
            short_term = partial(allocators.short_term, gains, constellation=name, power=power)
            times = median_times(
                {
                    "numpy": partial(numpy_waterfilling, gains, power),
                    "optimal": short_term,
                    "min-power": partial(
                        allocators.min_power, gains, constellation=name, rate=rate
                    ),
                    "long-term": partial(
                        allocators.long_term,
                        gains,
                        constellation=name,
                        rate=rate,
                        power=table.power_at(0.01)[1],
                        tables=tables,
                    ),
                    "truncated": partial(short_term, scheme="truncated"),
                    "refined": partial(short_term, scheme="refined"),
                    "threads": partial(short_term, workers=2),
                }
            )
            own, scale = times["optimal"], 1e9 / gains.size
            row = [
                own / times["numpy"],
                *(times[k] / own for k in _COLUMNS),
                own / times["threads"],
            ]
            rows.append(row)
            print(
                f"{blocks:5} {name:>6} {times['numpy'] * scale:9.1f} {own * scale:11.1f} "
                f"{row[0]:6.2f}" + "".join(f"{ratio:10.2f}" for ratio in row[1:]) + "x"
            )
    ratios = np.array(rows)
    verdict("Worst optimal / NumPy", ratios[:, 0].max(), most=1)
    verdict("  the stretch goal", ratios[:, 0].max(), most=0.5)
    verdict("Worst min-power or long-term / short-term", ratios[:, 1:3].max(), most=1.5)
    verdict("Worst truncated or refined / optimal", ratios[:, 3:5].max(), most=1)
    verdict("Least speed-up from two workers", ratios[:, 5].min(), least=1.7)


def _scaling() -> None:
    batches = {
        "B = 3276": rayleigh(3276),
        "B = 65536": rayleigh(65536),
        "ten times the batch": rayleigh(3276, 10 * GAINS),
    }
    times = median_times(
        {k: partial(allocators.short_term, g, power=2.0) for k, g in batches.items()}
    )
    base, *others = (times[name] / gains.size for name, gains in batches.items())
    for name, cost in zip(list(batches)[1:], others, strict=True):
        print(f"Cost a gain at {name}, relative to B = 3276: {cost / base:.2f}")
    one = np.array([1.2, 0.4, 2.1, 0.05])
    single = median_times({"one": lambda: allocators.short_term(one, power=2.0)}, repeat=2000)[
        "one"
    ]
    print(f"One B = 4 vector: {single * 1e6:.1f} microseconds")


def _vector_instructions(empty_cache: str) -> None:
    """Count the packed arithmetic in the generated code, which a cached kernel cannot show."""
    environment = os.environ | {"NUMBA_CACHE_DIR": empty_cache}
    listing = subprocess.check_output([sys.executable, "-c", _LISTING], env=environment, text=True)
    arithmetic = r"v?(?:add|sub|mul|div|min|max|fn?madd\d+)"
    packed = re.findall(rf"{arithmetic}pd\s.*([xyz]mm)", listing)
    scalar = re.findall(rf"{arithmetic}sd\s", listing)
    widths = ", ".join(f"{packed.count(kind)} {kind}" for kind in ("zmm", "ymm", "xmm"))
    print(f"x86 arithmetic in the kernel: {widths}, {len(scalar)} scalar")


if __name__ == "__main__":
    main()
