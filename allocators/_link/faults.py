"""Turn the faults that compiled code finds into errors that name the cause and the remedy."""

import numpy as np

from allocators._constellations.constellation import Constellation
from allocators._errors import ConvergenceError, FadepowerError, InputError
from allocators._kernels.kernel import BAD_GAIN
from allocators._link import transmissions
from allocators._link.link import Link
from allocators._receivers.nr.waterfall import HIGHEST_TARGET, LOWEST_TARGET
from allocators._receivers.receiver import MEASURED, MODE_CONSTELLATION, MODE_MCS, MODE_TABLE
from allocators._request.gains import check_gains
from allocators._request.request import Request
from allocators._splits import schemes
from allocators._splits.design import MOST_BITS, rate_out_of_reach
from allocators._splits.solver import UnsolvedError
from allocators._types import Array


def unsolved(request: Request, gains: Array, status: int) -> ConvergenceError:
    """Raise for a bad gain, and else return the error for a row that did not converge."""
    if status == BAD_GAIN:
        check_gains(gains, request)
    return ConvergenceError(UnsolvedError(status).message(request.layout.codeword(max(status, 0))))


def refusal(
    link: Link, request: Request, fault: int, row: int, gains: Array | None = None
) -> FadepowerError:
    def named(name: str) -> str:
        place = request.layout.codeword(row) if len(request[name]) > 1 else ""
        return f"{name}{place} is {request.at(name, row):g}"

    if gains is not None and fault in (transmissions.BAD_GAIN, transmissions.UNSOLVED):
        return unsolved(request, gains, BAD_GAIN if fault == transmissions.BAD_GAIN else row)
    if fault == transmissions.GAP_NEGATIVE:
        return InputError(
            "gap_db is negative, but no receiver does better than an ideal code. Give 0 or more, "
            "or set code=nr-ldpc."
        )
    if fault == transmissions.GAP_SATURATES:
        return InputError(
            f"{named('gap_db')}, which asks for an SNR at which the constellation is saturated. "
            "Lower gap_db or the rate."
        )
    if fault == transmissions.TARGET_NOT_MEASURED:
        return InputError(
            f"{named('target_bler')}, but nr-ldpc was measured for targets from {LOWEST_TARGET} to "
            f"{HIGHEST_TARGET}. Choose one of those, or use code=ideal with your own gap_db."
        )
    if fault == transmissions.NO_SUCH_MODE:
        asked = "mcs" if "mcs" in request.fields else "max_mcs" if link.by_mode else "rate"
        return InputError(f"{named(asked)}, but {_modes(link, request.at('mcs_table', row))}")
    constellation, rate = _transmission(link, request, row)
    if fault == transmissions.RATE_BEYOND_CONSTELLATION:
        return _beyond_the_constellation(link, request, row, constellation)
    return _beyond_the_scheme(link, constellation, rate, request.at("gap_db", row))


def _modes(link: Link, table: float) -> str:
    modes = link.reception.modes
    indices = sorted(modes[modes[:, MODE_TABLE] == table, MODE_MCS].astype(int).tolist())
    if link.reception.kind != MEASURED:
        return f"table {table:g} ends at {indices[-1]}. Lower mcs, or choose another mcs_table."
    listed = ", ".join(map(str, indices[:40])) + ", ..." * (len(indices) > 40)
    return f"code {link.reception.name} has no such mode. Choose an mcs among: {listed}."


def _transmission(link: Link, request: Request, row: int) -> tuple[Constellation, float]:
    constellations, modes = link.reception.constellations, link.reception.modes
    if not link.by_mode:
        return constellations[int(request.at("constellation", row))], request.at("rate", row)
    wanted = request.at("mcs_table", row), request.at("mcs", row)
    (mode,) = modes[(modes[:, [MODE_TABLE, MODE_MCS]] == wanted).all(axis=1)]
    return constellations[int(mode[MODE_CONSTELLATION])], float(mode[-1])


def _beyond_the_constellation(
    link: Link, request: Request, row: int, constellation: Constellation
) -> InputError:
    limit, name, indices = constellation.bits, constellation.name, request["constellation"]
    if indices.shape[1] > 1:
        bits = np.array([min(found.bits, 1e200) for found in link.reception.constellations])
        totals = request.weighted_sum(bits.take(indices.astype(np.intp)))
        limit = totals.item(row % len(totals)) / request.at("uses", row)
        name = "these blocks' constellations"
    place = request.layout.codeword(row) * (len(request["rate"]) > 1 or len(indices) > 1)
    return rate_out_of_reach(request.at("rate", row), min(limit, MOST_BITS), name, place)


def _beyond_the_scheme(
    link: Link, constellation: Constellation, rate: float, gap_db: float
) -> InputError:
    scheme = schemes.for_constellation(link.choice, constellation)
    if gap_db > 0:
        snr = constellation.snr_for(rate) * 10 ** (gap_db / 10)
        rate = float(constellation.mutual_information(snr))
    if rate + scheme.margin >= constellation.bits:
        return InputError(
            f"rate plus the approximation's margin is {rate + scheme.margin:g}, but must be below "
            f"{constellation.bits:g} bits. Lower the rate, or use information=exact."
        )
    return InputError(
        f"rate is {rate:g}, but with beta {scheme.beta:g} a block carries at most "
        f"{scheme.block_bits - scheme.margin:.6g} bits. Lower the rate, or raise beta above "
        f"{scheme.snr_for(rate + scheme.margin):.6g}."
    )
