"""Send NR LDPC codewords over fading blocks, with powers from the service, and decode them.

`make link` sets up the decoder and runs this. It starts a service of its own on loopback.
"""

import argparse
import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import fadepower
from benchmarks.servers import serving
from decoding.link import Code, Link

Array: TypeAlias = NDArray[np.float64]

MCS, BLOCKS, USES = 16, 4, 36  # 16-QAM at code rate 0.64, with 36 channel uses in each block
CODE: dict[str, Any] = {"mcs": MCS, "resources": USES}
SCHEMES = ("uniform", "waterfilling", "truncated", "refined", "optimal", "long-term")
POWERS_DB = np.arange(7.5, 28, 1.5)
LOSS = 0.01  # at which the schemes are compared
LONG_TERM_TARGET = 0.003  # the decoder's part of that loss; the rest is codewords held back
LOOP_TARGET, LOOP_STEP_DB = 0.1, 0.2
CORRELATIONS = (1, 0.99, 0.95, 0.9)


def new_link() -> Link:
    return Link(Code.of_mcs(1, MCS, BLOCKS * USES), seed=1)


def fading(codewords: int, correlation: float) -> tuple[Array, Array]:
    """Return Rayleigh gains, and the transmitter's estimates of them."""
    h, error = np.random.default_rng(2).normal(size=(2, codewords, BLOCKS, 2)) @ [1, 1j]
    estimate = correlation * h + math.sqrt(1 - correlation**2) * error
    return np.abs(h) ** 2 / 2, np.abs(estimate) ** 2 / 2


def losses(client: fadepower.Client, scheme: str, gains: Array, estimates: Array) -> Array:
    """Return the share of codewords that is lost at each budget, until it is well below LOSS."""
    link, shares = new_link(), []
    for power in 10 ** (POWERS_DB / 10):
        if scheme == "long-term":
            reply = client.long_term(
                estimates, power=power, credit=0, target_bler=LONG_TERM_TARGET, **CODE
            )
        else:
            reply = client.short_term(estimates, power=power, scheme=scheme, **CODE)
        shares.append(link.lost(gains * reply.powers).mean())
        if shares[-1] < LOSS / 2:
            break
    return np.array(shares)


def power_needed(shares: Array) -> float:
    """Return the budget in dB at which the loss falls to LOSS, or NaN if it does not."""
    depth = -np.log(np.maximum(shares, 1e-9))
    return float(np.interp(-math.log(LOSS), depth, POWERS_DB[: len(shares)], np.nan, np.nan))


def outer_loop(client: fadepower.Client, gains: Array, estimates: Array) -> tuple[Array, Array]:
    """Move gap_db on each ACK and NACK. Return each codeword's gap, and whether it was lost."""
    link, gap_db, history = new_link(), 0.0, []
    for gain, estimate in zip(gains, estimates, strict=True):
        reply = client.min_power(estimate, target_bler=LOOP_TARGET, gap_db=gap_db, **CODE)
        lost = link.lost((gain * reply.powers)[None])[0]
        history.append((gap_db, lost))
        # The steps cancel only when the share of NACKs is the target.
        gap_db += LOOP_STEP_DB * (lost - LOOP_TARGET)
    gaps, nacks = np.array(history).T
    return gaps, nacks


def compare_schemes(client: fadepower.Client, codewords: int) -> dict[str, Array]:
    print(f"Real BLER of MCS {MCS} on {BLOCKS} Rayleigh blocks, {codewords:,} codewords a point")
    print(f"{'mean SNR, dB':<14}{f'for {LOSS}':>9}" + "".join(f"{db:8.1f}" for db in POWERS_DB))
    curves = {}
    for scheme in SCHEMES:
        shares = curves[scheme] = losses(client, scheme, *fading(codewords, 1))
        cells = "".join(f"{share:8.4f}" for share in shares)
        print(f"{scheme:<14}{power_needed(shares):9.2f}{cells}", flush=True)
    for scheme in ("optimal", "long-term"):
        uniform, waterfilling = (
            power_needed(curves[other]) - power_needed(curves[scheme]) for other in SCHEMES[:2]
        )
        print(f"{scheme} saves {uniform:.2f} dB on uniform, {waterfilling:.2f} dB on waterfilling")
    return curves


def stale_estimates(
    client: fadepower.Client, codewords: int, steps: int, uniform_db: float
) -> dict[float, tuple[Array, Array]]:
    print(f"\nStale estimates: min-power aims at {LOOP_TARGET}, and {steps:,} ACKs move gap_db")
    print("correlation  BLER, no loop  BLER, loop  settled gap_db  dB that optimal saves")
    loops = {}
    for correlation in CORRELATIONS:
        gains, estimates = fading(codewords, correlation)
        reply = client.min_power(estimates, target_bler=LOOP_TARGET, **CODE)
        open_loop = new_link().lost(gains * reply.powers).mean()
        gaps, nacks = loops[correlation] = outer_loop(client, *fading(steps, correlation))
        saved = uniform_db - power_needed(losses(client, "optimal", gains, estimates))
        settled = slice(steps // 5, None)
        print(
            f"{correlation:11.2f}{open_loop:15.3f}{nacks[settled].mean():12.3f}"
            f"{gaps[settled].mean():16.2f}{saved:23.2f}",
            flush=True,
        )
    return loops


def plot(curves: dict[str, Array], gaps: Array, nacks: Array, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.subplot_mosaic([["schemes", "gap"], ["schemes", "bler"]], width_ratios=[3, 2])
    for (scheme, shares), marker in zip(curves.items(), "sv+xoD", strict=True):
        axes["schemes"].semilogy(POWERS_DB[: len(shares)], shares, marker=marker, label=scheme)
    axes["schemes"].set(
        title=f"NR LDPC, MCS {MCS}, on {BLOCKS} Rayleigh blocks",
        xlabel="Power budget (mean SNR, dB)",
        ylabel="Codewords lost",
    )
    axes["schemes"].legend()
    axes["gap"].plot(gaps)
    axes["gap"].set(title="Outer loop, estimates correlated 0.95", ylabel="gap_db")
    axes["bler"].plot(np.cumsum(nacks) / np.arange(1, len(nacks) + 1), label="so far")
    axes["bler"].axhline(LOOP_TARGET, color="black", linestyle=":", label="target")
    axes["bler"].set(xlabel="Codeword", ylabel="Codewords lost", ylim=(0, 0.5))
    axes["bler"].legend()
    for panel in axes.values():
        panel.grid(alpha=0.3)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nThe picture is {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--codewords", type=int, default=40_000, help="for each point")
    parser.add_argument("--steps", type=int, default=3000, help="of each outer loop")
    parser.add_argument("--picture", type=Path, default=Path("figures/real-link.png"))
    options = parser.parse_args()
    with serving() as server, fadepower.Client(server.url) as client:
        curves = compare_schemes(client, options.codewords)
        uniform_db = power_needed(curves["uniform"])
        loops = stale_estimates(client, options.codewords, options.steps, uniform_db)
    plot(curves, *loops[0.95], options.picture)


if __name__ == "__main__":
    main()
