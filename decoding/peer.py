"""Check the fast link, and min-power's answers, against Sionna's transport-block chain.

Sionna encodes random payloads, with their CRCs and scrambling, and decodes whole slots. The fast
link then sends the same slots, with its own noise and demapper.
"""

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import AWGN
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.nr import TBDecoder, TBEncoder

from allocators._types import Array
from decoding import records
from decoding.decoder import ITERATIONS
from decoding.trials import Trial
from decoding.validation import link_of

_TRIALS = (
    Trial(1, 3, 1, 2, 1, "C", 1000),
    Trial(3, 9, 6, 7, 1, "B", 100),
    Trial(1, 5, 4, 12, 1, "A", 30),
    Trial(1, 27, 4, 12, 1, "C", 300),
    Trial(4, 24, 2, 9, 1, "C", 300, scheme="uniform"),
    Trial(1, 12, 8, 4, 4, "B", 300),
    Trial(1, 16, 24, 12, 1, "C", 300, group_size=12),
    Trial(2, 21, 20, 5, 2, "C", 1000),
    Trial(1, 27, 52, 12, 1, "A", 30, group_size=48),
    Trial(1, 22, 273, 3, 1, "C", 300),
)
# Layers whose graphs cost far more than their information tells.
_LAYERED = tuple(
    Trial(table, mcs, blocks, symbols, len(gains.split()), gains, 0, 0.01, scheme=scheme)
    for blocks, symbols, table, mcs, scheme, gains in (
        (12, 12, 1, 3, "optimal", "0 -8.2"),
        (3, 11, 2, 20, "optimal", "0 -1.8 -2.2 -14.6"),
        (8, 4, 2, 24, "optimal", "0 -1.1 -4.3 -17.7"),
        (4, 8, 2, 24, "uniform", "0 -3.9 -7.7 -15.1"),
        (3, 13, 1, 17, "uniform", "0 -8.8"),
        (1, 4, 1, 13, "uniform", "0 -9.5"),
        (6, 13, 1, 10, "uniform", "0 -8.8"),
        (4, 13, 1, 20, "uniform", "0 -0.6 -9.6"),
        (8, 5, 1, 17, "optimal", "0 -6.9"),
        (4, 8, 2, 7, "uniform", "0 -2.5 -5 -11.2"),
    )
)
_BATCH = 100_000  # coded bits
_REPEATS = 5  # of each slot on the fast link


def _lost_by_sionna(trial: Trial, snr: Array) -> int:
    code, bits = trial.grant.code, trial.grant.code.bits_per_symbol
    encoder = TBEncoder(
        code.tbs, code.coded_bits, code.code_rate, bits, trial.layers, channel_type="PDSCH"
    )
    decoder = TBDecoder(encoder, ITERATIONS)
    mapper, demapper = Mapper("qam", bits), Demapper("app", "qam", bits)
    lost = 0
    for rows in np.array_split(snr, min(len(snr) * code.coded_bits // _BATCH + 1, len(snr))):
        noise = torch.tensor(1 / np.tile(np.maximum(rows, 1e-9), int(trial.symbols))).float()
        payload = BinarySource()([len(rows), code.tbs])
        decoded, passed = decoder(demapper(AWGN()(mapper(encoder(payload)), noise), noise))
        lost += int(((decoded != payload).any(1) | ~passed.reshape(-1)).sum())
    return lost


def _compare(trial: Trial) -> records.Row:
    sent = int(np.clip(7e5 / trial.grant.code.coded_bits, 5 / trial.target_bler, 1000))
    gains, link = trial.gains(sent), link_of(trial)
    snr = gains * trial.ask(gains).powers
    return {
        **trial.described(),
        "power_db": round(trial.power_db(), 4),
        "sent": sent,
        "lost": _lost_by_sionna(trial, snr),
        "lost_by_fast_link": sum(link.lost(snr).sum() for _ in range(_REPEATS)) / _REPEATS,
    }


def main() -> None:
    config.seed = 0
    torch.set_num_threads(1)
    with torch.no_grad():
        records.keep("sionna", map(_compare, _TRIALS))
        records.keep("sionna_layers", map(_compare, _LAYERED))


if __name__ == "__main__":
    main()
