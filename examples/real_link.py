"""Send whole NR slots over fading channels, with powers from the service, and decode them.

`make link` sets up the decoder and runs this. It starts a service of its own on loopback.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.optimize import brentq
from sionna.sys import PHYAbstraction

import fadepower
from allocators._types import Array
from benchmarks.servers import serving
from decoding.channels import tdl_gains
from decoding.codes import Grant
from decoding.link import Link
from decoding.walk import shortfall_db

SYMBOLS, PROFILE, SPREAD_NS = 12, "C", 300
NARROW, WIDE = 4, 273  # resource blocks
MCSS = (5, 16, 27)  # of table 1: QPSK, 16-QAM and 64-QAM
SCHEMES = ("uniform", "waterfilling", "optimal")
BUDGETS_DB = (0, 5, 10, 15, 20, 25)
LOSS = 0.1
SLOTS = {NARROW: 2000, WIDE: 120}
SINGLE_CHANNELS = 6  # of each grant, on which the predictions are compared


class Goodput(NamedTuple):
    bits: float  # of payload that arrive, for each channel use
    lost: float  # the share of the slots that were sent


def channels(grant: Grant, slots: int) -> Array:
    return tdl_gains(grant, PROFILE, SPREAD_NS, slots, np.random.default_rng(1))


def min_power(client: fadepower.Client, grant: Grant, gains: Array, scheme: str) -> Array:
    reply = client.min_power(gains, mcs=grant.mcs, symbols=SYMBOLS, target_bler=LOSS, scheme=scheme)
    return np.asarray(reply.powers)


def power_needed_db(client: fadepower.Client, grant: Grant, scheme: str) -> float:
    """Return the mean in dB of min-power's answers, shifted until LOSS of the slots are lost."""
    gains = channels(grant, SLOTS[grant.resource_blocks])
    powers = min_power(client, grant, gains, scheme)
    shift = shortfall_db(grant.code, Link(grant.code, 1, SYMBOLS), gains * powers, len(gains))
    return float(np.mean(10 * np.log10(powers.mean(axis=1))) + shift)


def goodput(client: fadepower.Client, width: int, scheme: str, budget_db: float) -> Goodput:
    gains = channels(Grant(1, 0, width, SYMBOLS), SLOTS[width] // 2)
    reply = client.max_rate(
        gains, power_db=budget_db, symbols=SYMBOLS, target_bler=LOSS, scheme=scheme
    )
    sent, arrived = ~reply.outage, np.zeros(len(gains), bool)
    for mcs in np.unique(reply.mcs[sent]):
        rows = sent & (reply.mcs == mcs)
        link = Link(Grant(1, int(mcs), width, SYMBOLS).code, 2, SYMBOLS)
        arrived[rows] = ~link.lost((gains * reply.powers)[rows])
    bits = np.mean(reply.tbs * arrived) / (gains.shape[1] * SYMBOLS)
    return Goodput(float(bits), 1 - arrived.sum() / sent.sum())


def sionna_shortfall_db(abstraction: PHYAbstraction, mcs: int, snr: Array) -> float:
    """Return by how much one slot's SNRs must rise for Sionna to predict LOSS."""

    def excess(offset_db: float) -> float:
        sinr = torch.tensor(np.tile(snr * 10 ** (offset_db / 10), (SYMBOLS, 1))).float()
        outputs = abstraction(torch.tensor([mcs]), sinr=sinr[..., None, None], mcs_category=1)
        return min(float(outputs[3]), 1) - LOSS

    return float(brentq(excess, -5, 5, xtol=0.005))


def prediction_errors_db(
    client: fadepower.Client, abstraction: PHYAbstraction, grant: Grant
) -> Array:
    """Return our predicted SNR and Sionna's, less the real one, by channel under uniform power."""
    gains, link = channels(grant, SINGLE_CHANNELS), Link(grant.code, 3, SYMBOLS)
    errors = []
    for snr in gains * min_power(client, grant, gains, "uniform"):
        real = shortfall_db(grant.code, link, snr[None], SLOTS[grant.resource_blocks] // 2)
        errors.append((-real, sionna_shortfall_db(abstraction, grant.mcs, snr) - real))
    return np.array(errors)


def compare_powers(client: fadepower.Client, grants: list[Grant]) -> Array:
    print(f"Power in dB at which {LOSS:.0%} of the slots are lost, and what optimal saves")
    print("resource blocks  MCS  uniform  waterfilling  optimal  on uniform  on waterfilling")
    savings = []
    for grant in grants:
        uniform, filled, optimal = (power_needed_db(client, grant, name) for name in SCHEMES)
        savings.append((uniform - optimal, filled - optimal))
        print(
            f"{grant.resource_blocks:15}{grant.mcs:5}{uniform:9.2f}{filled:14.2f}{optimal:9.2f}"
            f"{uniform - optimal:12.2f}{filled - optimal:17.2f}",
            flush=True,
        )
    return np.array(savings)


def compare_goodputs(client: fadepower.Client) -> dict[tuple[int, str], list[Goodput]]:
    print("\nMax-rate's goodput in bits a channel use, and (the share of slots that is lost)")
    print(f"{'mean SNR, dB':<18}" + "".join(f"{budget:13}" for budget in BUDGETS_DB))
    curves = {}
    for width in (NARROW, WIDE):
        for scheme in SCHEMES:
            curve = curves[width, scheme] = [goodput(client, width, scheme, b) for b in BUDGETS_DB]
            cells = "".join(f"{bits:6.2f} ({lost:.2f})" for bits, lost in curve)
            print(f"{width:4} {scheme:<13}{cells}", flush=True)
    return curves


def compare_predictions(client: fadepower.Client, grants: list[Grant]) -> Array:
    print(f"\nError in dB rms of the SNR that is predicted to lose {LOSS:.0%}, on single channels")
    print("resource blocks  MCS  Fadepower  Sionna's PHYAbstraction")
    abstraction, errors = PHYAbstraction(), []
    for grant in grants:
        errors.append(prediction_errors_db(client, abstraction, grant))
        ours, theirs = np.sqrt(np.mean(errors[-1] ** 2, axis=0))
        print(f"{grant.resource_blocks:15}{grant.mcs:5}{ours:11.2f}{theirs:25.2f}", flush=True)
    ours, theirs = np.sqrt(np.mean(np.square(errors), axis=(0, 1)))
    print(f"{'all':>20}{ours:11.2f}{theirs:25.2f}")
    return np.array(errors)


def plot(
    grants: list[Grant],
    savings: Array,
    goodputs: dict[tuple[int, str], list[Goodput]],
    errors: Array,
) -> Figure:
    figure = Figure(figsize=(13, 4), layout="constrained")
    saved, carried, predicted = figure.subplots(1, 3)
    places = np.arange(len(grants))
    labels = [f"{grant.resource_blocks} RB\nMCS {grant.mcs}" for grant in grants]
    for side, name in enumerate(SCHEMES[:2]):
        saved.bar(places + 0.4 * side - 0.2, savings[:, side], 0.4, label=f"against {name}")
    saved.set(title=f"Power that optimal saves at {LOSS:.0%} real loss", ylabel="dB")
    for scheme in SCHEMES:
        bits = [point.bits for point in goodputs[WIDE, scheme]]
        carried.plot(BUDGETS_DB, bits, marker="o", label=scheme)
    carried.set(
        title=f"Max-rate's goodput on {WIDE} resource blocks",
        xlabel="Mean SNR, dB",
        ylabel="Bits a channel use",
    )
    for side, (name, colour) in enumerate((("Fadepower", "C2"), ("Sionna PHYAbstraction", "C3"))):
        across = np.repeat(places + 0.3 * side - 0.15, errors.shape[1])
        predicted.plot(across, errors[..., side].ravel(), ".", color=colour, label=name)
    predicted.set(title="Predicted less real SNR, on single channels", ylabel="dB")
    for panel in (saved, predicted):
        panel.set_xticks(places, labels)
    for panel in (saved, carried, predicted):
        panel.set_axisbelow(True)
        panel.grid(alpha=0.3)
        panel.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, default=Path("figures/real-link.png"))
    picture = parser.parse_args().picture
    torch.set_num_threads(1)
    grants = [Grant(1, mcs, width, SYMBOLS) for width in (NARROW, WIDE) for mcs in MCSS]
    with serving() as server, fadepower.Client(server.url) as client:
        savings = compare_powers(client, grants)
        goodputs = compare_goodputs(client)
        errors = compare_predictions(client, grants)
    picture.parent.mkdir(parents=True, exist_ok=True)
    plot(grants, savings, goodputs, errors).savefig(picture, dpi=100)
    print(f"\nThe picture is {picture}")


if __name__ == "__main__":
    main()
