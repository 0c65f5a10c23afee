"""Check the fast decoder against Sionna's encoder, mapper, demapper and decoder.

Sionna sends random bits, and both decoders get its LLRs, so they should lose the same words. The
whole fast link, with its own noise and demapper, then runs at the same SNR.
"""

import math

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import AWGN
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper

from allocators import constellation
from allocators._receivers.ldpc import waterfall
from allocators._receivers.segments import segment
from decoding import records
from decoding.decoder import Decoder
from decoding.link import Code, Link

_CODES = (
    Code(2, 0.21, 60),
    Code(2, 308 / 1024, 960),
    Code(2, 0.9, 48),
    Code(4, 0.5, 300),
    Code(4, 0.75, 128),
    Code(6, 438 / 1024, 1600),
    Code(6, 948 / 1024, 48),
    Code(8, 682.5 / 1024, 96),
    Code(10, 805.5 / 1024, 24),
    Code(10, 948 / 1024, 240),
)
_BATCH = 50


def _compare(code: Code) -> records.Row:
    bits, length = code.bits_per_symbol, code.bits_per_symbol * code.channel_uses
    segments = segment(code.code_rate, length)
    snr = constellation(code.constellation).snr_for(float(waterfall(*code).information_for(0.1)))
    encoder = LDPC5GEncoder(int(segments.bits), length, bits, bg=f"bg{segments.graph}")
    theirs, ours = LDPC5GDecoder(encoder, num_iter=20), Decoder(segments, length)
    mapper, demapper = Mapper("qam", bits), Demapper("app", "qam", bits)
    verdicts = []
    for _ in range(math.ceil(600 / math.sqrt(length))):
        message = BinarySource()([_BATCH, encoder.k])
        word = encoder(message)
        llrs = demapper(AWGN()(mapper(word), 1 / snr), torch.tensor(1 / snr))
        ratios = (llrs * (2 * word - 1)).clamp(-20, 20).exp()[:, encoder.out_int_inv]
        verdicts.append([(theirs(llrs) != message).any(1).numpy(), ours.fails(ratios.numpy().T)])
    sionna, decoder = np.concatenate(verdicts, axis=1)
    return {
        **code._asdict(),
        "snr": snr,
        "sent": len(sionna),
        "lost_by_sionna": sionna.sum(),
        "lost_by_decoder": decoder.sum(),
        "verdicts_that_differ": (sionna != decoder).sum(),
        "lost_by_link": Link(code, 0).lost(np.full((len(sionna), 1), snr)).sum(),
    }


def main() -> None:
    config.seed = 0
    torch.set_num_threads(1)
    records.keep("sionna", map(_compare, _CODES))


if __name__ == "__main__":
    main()
