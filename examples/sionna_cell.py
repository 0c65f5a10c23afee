"""Fadepower in Sionna's system-level loop, beside Sionna's own power control.

`make cell` installs Sionna and runs this, in about five minutes of one core.

- The network is the urban microcell of TR 38.901, with 21 sectors and wraparound, one antenna at
  each end, and four drops of 168 users. Each is served by its strongest sector.
- Users move at 3 km/h. Every policy meets the same fading, and 60 of the 180 slots only warm up.
- The other sectors spread their power evenly, so what a policy does to them is not measured.
- Sionna's proportional-fair scheduler is told the bits that were sent. Told only those that were
  decoded, it would give a whole cell to a user who is out of coverage.
- A split sees each user's mean SINR over its blocks, and guarantees half of the even power.
- The MCS is chosen on the slot's exact channel, behind Sionna's outer loop. Max-rate and
  `schedule` add that loop's margin to `noise_power_db`.
- Sionna's `PHYAbstraction` scores every policy from `effective_snr`. Nothing is really decoded,
  and lost blocks are not combined with later ones.

Tensors over the resource grid have Sionna's five axes: cell, OFDM symbol, frequency, user and
stream. The channel is taken as flat over one resource block for one slot, so the grid has one
symbol, and an entry stands for the channel uses of a whole resource block.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import sionna.sys
import torch
from numpy.typing import NDArray
from scipy.stats import bootstrap
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies, tr38901
from sionna.phy.nr.utils import decode_mcs_index

import fadepower
from examples.sionna_power_control import downlink_fair_power_control

CARRIER_HZ = 3.5e9
BLOCKS, BLOCK_HZ = 24, 12 * 30e3
SYMBOLS = 12  # that carry data
USES = 12 * SYMBOLS  # of a block in a slot
SLOT_SECONDS = 0.5e-3
BUDGET_DBM = 41.0
EVEN_WATTS = 10 ** (BUDGET_DBM / 10 - 3) / BLOCKS
NOISE_WATTS = 10 ** ((-174 + 9) / 10 - 3) * BLOCK_HZ  # with a noise figure of 9 dB
USERS_PER_SECTOR = 8
SNAPSHOTS, SNAPSHOT_HZ = 40, 100.0  # of the fading, which the slots go through in a cycle
LOADS = (1.0, 0.05)  # the share of their power that the other sectors send
CODEWORD = (1, 2, 4)  # a user's codeword lies along symbols, frequencies and streams
DOWNLINK = {"mcs_table_index": 1, "mcs_category": 1}
HIGHEST_ORDER = "64qam-bicm"  # of that MCS table
LOWEST_MCS = 3  # Sionna has no error rates below it, and counts such a codeword as lost


class Users(NamedTuple):
    """What a base station knows when it shares out its power, by cell and user."""

    quality: torch.Tensor  # the mean SINR per watt of the scheduled blocks
    blocks: torch.Tensor
    past_rate: torch.Tensor  # the scheduler's running mean


Split = Callable[[Users], torch.Tensor]
"""Returns each user's watts, summed over its blocks."""


class Policy(NamedTuple):
    name: str
    split: Split
    max_rate: str | None = None  # its scheme; None leaves even powers and the MCS to Sionna
    schedule: str | None = None  # its power_range; it then makes every choice
    aim: float = 0.1  # the share of lost blocks that the outer loop aims at


NO_CONTROL = Policy("No power control", lambda users: users.blocks * EVEN_WATTS)


def fair_split(control: Callable[..., tuple[torch.Tensor, ...]], **options: object) -> Split:
    return lambda users: control(1 / users.quality, 1.0, users.blocks, BUDGET_DBM, **options)[0]


def weighted_split(users: Users) -> torch.Tensor:
    """Maximise what the scheduler does: the sum of each user's rate over its past rate."""
    cell = fadepower.short_term(
        users.quality,
        axis=-1,
        constellation=HIGHEST_ORDER,
        power=EVEN_WATTS,
        floor_power=EVEN_WATTS / 2,
        resources=users.blocks,
        weights=1 / users.past_rate,
    )
    return torch.from_numpy(cell.powers) * users.blocks


def ladders() -> Iterator[list[Policy]]:
    """Yield lists of policies, each of which changes one thing from the one before it."""

    def with_max_rate(name: str, split: Split) -> list[Policy]:
        steps = [Policy(f"+ max-rate, `{x}`", split, x) for x in ("uniform", "optimal")]
        return [Policy(name, split), *steps]

    for f in (0, 1):
        theirs = fair_split(sionna.sys.downlink_fair_power_control, fairness=f)
        ours = fair_split(downlink_fair_power_control, fairness=f, constellation=HIGHEST_ORDER)
        yield [Policy(f"**Sionna, fairness {f}**", theirs), *with_max_rate("Drop-in", ours)]
    yield with_max_rate("**The scheduler's weights**", weighted_split)
    yield [NO_CONTROL._replace(name="**No power control, outer loop at 2 %**", aim=0.02)]
    for name in ("nr", "free"):
        policy = Policy(f"**`schedule`, `{name}`**", NO_CONTROL.split, schedule=name)
        yield [policy, policy._replace(name="+ outer loop at 2 %", aim=0.02)]


def drop_users() -> list[torch.Tensor]:
    """Return each sector's SINR per watt, by user, load, snapshot and block, for one drop."""
    antenna = partial(tr38901.Antenna, "single", "V", carrier_frequency=CARRIER_HZ)
    model = tr38901.UMi(CARRIER_HZ, "low", antenna("omni"), antenna("38.901"), "downlink")
    walking = {"min_ut_velocity": 3 / 3.6, "max_ut_velocity": 3 / 3.6}
    model.set_topology(*sionna.sys.gen_hexgrid_topology(1, 1, USERS_PER_SECTOR, "umi", **walking))
    h = cir_to_ofdm_channel(
        subcarrier_frequencies(BLOCKS, BLOCK_HZ), *model(SNAPSHOTS, SNAPSHOT_HZ)
    )
    gains = h[0, :, 0, :, 0].abs().double().square()  # by user, sector, snapshot and block
    serving = gains.mean(dim=(2, 3)).argmax(dim=1)
    signal = gains[torch.arange(len(gains)), serving]
    interference = (gains.sum(dim=1) - signal) * EVEN_WATTS
    quality = torch.stack([signal / (load * interference + NOISE_WATTS) for load in LOADS], dim=1)
    return [quality[serving == sector].float() for sector in serving.unique()]


def draw_channels(drops: int) -> torch.Tensor:
    """Return the SINR per watt by load, snapshot and the five axes. Zeros pad the small cells."""
    cells = [cell for _ in range(drops) for cell in drop_users()]
    padded = torch.nn.utils.rnn.pad_sequence(cells, batch_first=True)
    return padded.permute(2, 3, 0, 4, 1)[:, :, :, None, :, :, None].contiguous()


class Network:
    """Cells under one policy, with the state of their schedulers and outer loops."""

    def __init__(self, policy: Policy, link: sionna.sys.PHYAbstraction, cells: int, users: int):
        self.policy, self.link = policy, link
        self.scheduler = sionna.sys.PFSchedulerSUMIMO(users, BLOCKS, 1, batch_size=cells)
        self.outer_loop = sionna.sys.OuterLoopLinkAdaptation(
            link, users, policy.aim, delta_up=0.5, batch_size=cells, offset_min=-3.0, offset_max=6.0
        )
        self.sent_bits = torch.zeros(cells, users)
        self.feedback = torch.full((cells, users), -1)
        self.mcs = torch.full((cells, users), LOWEST_MCS)

    def step(self, quality: torch.Tensor) -> torch.Tensor:
        """Run one slot on these SINRs per watt, and return the bits that each user decoded."""
        achievable = USES * torch.log2(1 + quality[..., 0] * EVEN_WATTS)
        scheduled = self.scheduler(self.sent_bits, achievable)
        blocks = scheduled.sum(dim=CODEWORD)
        mean = torch.where(blocks > 0, (quality * scheduled).sum(dim=CODEWORD) / blocks, 1)
        watts = self.policy.split(Users(mean, blocks, self.scheduler.rate_achieved_past))

        codewords = {
            "axis": CODEWORD,
            "resources": scheduled * USES,
            "symbols": SYMBOLS,
            "power": watts / blocks.clamp(min=1),
        }

        def evenly(mcs: torch.Tensor) -> torch.Tensor:
            sent = fadepower.short_term(quality, mcs=mcs, scheme="uniform", **codewords)
            return torch.from_numpy(sent.effective_snr)

        # Every policy knows this slot's channel, and learns a margin from the acknowledgements.
        self.mcs = self.outer_loop(blocks * USES, self.feedback, evenly(self.mcs), **DOWNLINK)
        offset = self.outer_loop.offset[..., None, None, :, None]  # on the axes of `quality`
        sent = None
        if self.policy.schedule:  # only the past rates and the margins are then Sionna's
            sent = fadepower.schedule(
                quality,
                axis=CODEWORD,
                resources=USES,
                symbols=SYMBOLS,
                power=EVEN_WATTS,
                noise_power_db=offset,
                weights=1 / self.scheduler.rate_achieved_past,
                power_range=self.policy.schedule,
                scheme="uniform",
            )
            codewords["resources"] = sent.resources
            blocks = torch.from_numpy(sent.resources > 0).sum(dim=CODEWORD)
        elif self.policy.max_rate:
            sent = fadepower.max_rate(
                quality, scheme=self.policy.max_rate, noise_power_db=offset, **codewords
            )
        if sent:
            del codewords["power"]
            received = fadepower.evaluate(quality, powers=sent.powers, mcs=sent.mcs, **codewords)
            self.mcs = torch.from_numpy(sent.mcs).clamp(min=LOWEST_MCS)  # QPSK either way
            snr = torch.from_numpy(received.effective_snr)
        else:
            snr = evenly(self.mcs)

        # Told only of decoded bits, the scheduler gives a whole cell to a user out of coverage.
        order, code_rate = decode_mcs_index(self.mcs, is_pusch=False)
        self.sent_bits = order * code_rate * blocks * USES

        # Given the SINR of each block, the link model would leave out those that are switched off.
        decoded, self.feedback, *_ = self.link(
            self.mcs, sinr_eff=snr, num_allocated_re=blocks * USES, **DOWNLINK
        )
        return decoded


def user_rates(
    policy: Policy, link: sionna.sys.PHYAbstraction, channels: torch.Tensor, slots: int
) -> NDArray[np.float64]:
    """Return Mbit/s by cell and user, with NaN for padding. The first third only warms up."""
    attached = channels[0].sum(dim=CODEWORD) > 0
    network = Network(policy, link, *attached.shape)
    bits = torch.stack([network.step(channels[slot % len(channels)]) for slot in range(slots)])
    rates = bits[slots // 3 :].double().mean(dim=0) / SLOT_SECONDS / 1e6
    return np.where(attached, rates, np.nan)


def figures(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a cell's throughput, the rate that 95 % of users exceed, and their geometric mean."""
    geometric = np.exp(np.nanmean(np.log(rates.clip(min=0.01))))
    return np.array([np.nansum(rates, axis=1).mean(), np.nanpercentile(rates, 5), geometric])


def compared(rates: NDArray[np.float64], before: NDArray[np.float64]) -> list[str]:
    """Return each figure with its change, and two standard errors of that from resampled cells."""

    def change(cells: NDArray[np.intp]) -> NDArray[np.float64]:
        return 100 * (figures(rates[cells]) / figures(before[cells]) - 1)

    cells = np.arange(len(rates))
    errors = bootstrap([cells], change, n_resamples=500, method="basic", rng=0).standard_error
    return [
        f"{figure:#.3g} ({percent:+.1f} ± {2 * error:.1f} %)"
        for figure, percent, error in zip(figures(rates), change(cells), errors, strict=True)
    ]


def print_row(*entries: object) -> None:
    print("|", " | ".join(map(str, entries)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--drops", type=int, default=4, help="layouts of 21 sectors")
    parser.add_argument("--slots", type=int, default=180)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(1)
    config.seed = options.seed
    link = sionna.sys.PHYAbstraction()

    def run(policy: Policy, channels: torch.Tensor) -> NDArray[np.float64]:
        config.seed = options.seed  # the same luck in decoding for every policy
        return user_rates(policy, link, channels, options.slots)

    print("Each bracket is the change from the row above, or for a bold row from the first.")
    for load, channels in zip(LOADS, draw_channels(options.drops), strict=True):
        print(f"\nThe other sectors send {100 * load:g} % of their power:\n")
        print_row("Policy", "Cell throughput, Mbit/s", "Cell-edge rate", "Geometric mean rate")
        print("|---|---|---|---|")
        even = run(NO_CONTROL, channels)
        print_row(NO_CONTROL.name, *(f"{figure:#.3g}" for figure in figures(even)))
        for ladder in ladders():
            before = even
            for policy in ladder:
                rates = run(policy, channels)
                print_row(policy.name, *compared(rates, before))
                before = rates


if __name__ == "__main__":
    main()
