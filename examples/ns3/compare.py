"""Run an LTE cell in ns-3 under its own scheduler, under a better-informed one, and under ours.

`make ns3` builds cell.cpp and runs this. It starts a service of its own on loopback.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from allocators._types import Array
from benchmarks.servers import serving

BLOCKS, BLOCK_HZ, SUBFRAMES = 50, 180e3, 10_000
DOPPLER_HZ, DELAY_SPREAD, PATHS = 6.0, 300e-9, 64  # 3 km/h at 2.1 GHz


class Policy(NamedTuple):
    name: str
    kind: str
    outer_target: float = 0
    power_range: str = "free"


def policies(outer_target: float) -> list[Policy]:
    """The second is the baseline, so that the service gets no credit for better reports."""
    return [
        Policy("Stock ns-3: proportional fairness on CQI", "stock"),
        Policy("Greedy on exact SINRs, with ns-3's error model", "greedy"),
        Policy("The same with an outer loop", "greedy", outer_target),
        Policy("`schedule`, `nr`", "schedule", outer_target, "nr"),
        Policy("`schedule`, `free`", "schedule", outer_target),
    ]


def write_trace(path: Path) -> None:
    """Write Rayleigh fading in dB, by resource block and subframe. Debian's ns-3 has no traces."""
    rng = np.random.default_rng(0)
    delays, angles = rng.exponential(DELAY_SPREAD, PATHS), rng.uniform(0, np.pi, PATHS)
    over_band = rng.random(PATHS) - np.outer(BLOCK_HZ * np.arange(BLOCKS), delays)
    over_time = np.outer(DOPPLER_HZ * np.cos(angles), 1e-3 * np.arange(SUBFRAMES))
    h = np.exp(2j * np.pi * over_band) @ np.exp(2j * np.pi * over_time)
    np.savetxt(path, 10 * np.log10(np.abs(h) ** 2 / PATHS), "%.2f")


def build_code(program: Path, tables: str) -> None:
    """Store ns-3's own error curves as the code `ns3`."""
    curves = Path(tables, "ns3.csv")
    curves.write_bytes(subprocess.check_output([program, "--curves"]))
    command = [str(Path(sys.executable).with_name("fadepower")), "tables", "build", "--name=ns3"]
    subprocess.check_output([*command, f"--curves={curves}", f"--tables={tables}"])


class Outcome(NamedTuple):
    """By drop, which is a random placing of the users."""

    mbit_s: Array  # and by user
    sent: Array  # first transmissions
    lost: Array
    most_spent: Array  # the largest share of the budget that a subframe took


def compare(program: Path, rows: list[Policy], drops: int, seconds: float) -> list[Outcome]:
    def run(policy: Policy, drop: int) -> dict[str, object]:
        request = json.dumps({"code": "ns3", "power_range": policy.power_range})
        flags = {"policy": policy.kind, "outer": policy.outer_target, "request": request}
        flags |= {"url": server.url, "trace": trace, "seconds": seconds, "RngRun": drop + 1}
        command = [str(program), *(f"--{name}={value}" for name, value in flags.items())]
        printed = subprocess.check_output(command, env=os.environ | {"no_proxy": "*"})
        return dict(json.loads(printed))

    with tempfile.TemporaryDirectory() as folder:
        write_trace(trace := Path(folder, "fading.txt"))
        build_code(program, folder)
        with serving("--tables", folder) as server, ThreadPoolExecutor(2) as pool:
            runs = [list(pool.map(run, [policy] * drops, range(drops))) for policy in rows]
    return [
        Outcome._make(np.array([drop[name] for drop in own]) for name in Outcome._fields)
        for own in runs
    ]


def beside(own: Array, baseline: Array) -> str:
    """Return the mean over the drops, and its change with two standard errors."""
    percent = 100 * (own / baseline - 1)
    error = 2 * percent.std(ddof=1) / np.sqrt(len(own))
    return f"{own.mean():.2f}" + (f" ({percent.mean():+.1f} ± {error:.1f} %)" if error else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--drops", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--outer", type=float, default=0.02, help="the outer loop's target")
    options = parser.parse_args()
    rows = policies(options.outer)
    outcomes = compare(options.program.resolve(), rows, options.drops, options.seconds)
    print("| Scheduler | Cell, Mbit/s | Geometric mean of the users | First transmissions lost |")
    print("|---|---|---|---|")
    figures = [np.array([own.sum(axis=1), stats.gmean(own, axis=1)]) for own, *_ in outcomes]
    for policy, own, (_, sent, lost, _) in zip(rows, figures, outcomes, strict=True):
        cells = " | ".join(map(beside, own, figures[1]))
        print(f"| {policy.name} | {cells} | {lost.sum() / sent.sum():.3f} |")


if __name__ == "__main__":
    main()
