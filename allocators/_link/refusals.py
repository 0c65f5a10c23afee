"""Turn the status at which a kernel stopped into an error that names the cause and the remedy."""

import numpy as np

from allocators._allocation import schemes
from allocators._allocation.diversity import MOST_BITS, rate_out_of_reach
from allocators._constellations.constellation import Constellation
from allocators._errors import ConvergenceError, FadepowerError, InputError
from allocators._link.plan import LinkPlan
from allocators._receivers.nr.ldpc import HIGHEST_TARGET, LOWEST_TARGET
from allocators._request.gains import check_gains
from allocators._request.request import Request
from allocators._status import Status, StoppedError, unsolved
from allocators._types import Array


def explained(plan: LinkPlan, request: Request, gains: Array, stop: StoppedError) -> FadepowerError:
    """Raise for a bad gain, and else return the error."""
    if stop.status == Status.BAD_GAIN:
        check_gains(gains, request)
    if stop.status in (Status.BAD_GAIN, Status.UNSOLVED):
        return ConvergenceError(unsolved(request.layout.codeword(stop.row)))
    return of_a_format(plan, request, stop.status, stop.row)


def of_a_format(plan: LinkPlan, request: Request, status: int, row: int) -> InputError:
    def named(name: str) -> str:
        place = request.layout.codeword(row) if len(request[name]) > 1 else ""
        return f"{name}{place} is {request.at(name, row):g}"

    if status == Status.GAP_NEGATIVE:
        return InputError(
            "gap_db is negative, but no receiver does better than an ideal code. Give 0 or more, "
            "or set code=nr-ldpc."
        )
    if status == Status.GAP_SATURATES:
        return InputError(
            f"{named('gap_db')}, which asks for an SNR at which the constellation is saturated. "
            "Lower gap_db or the rate."
        )
    if status == Status.TARGET_NOT_MEASURED:
        return InputError(
            f"{named('target_bler')}, but nr-ldpc was measured for targets from {LOWEST_TARGET} to "
            f"{HIGHEST_TARGET}. Choose one of those, or use code=ideal with your own gap_db."
        )
    if status == Status.NO_SUCH_MCS:
        asked = "mcs" if "mcs" in request.fields else "max_mcs" if plan.by_mcs else "rate"
        return InputError(f"{named(asked)}, but {_known_mcss(plan, request.at('mcs_table', row))}")
    constellation, rate = _format(plan, request, row)
    if status == Status.RATE_BEYOND_CONSTELLATION:
        return _beyond_the_constellation(plan, request, row, constellation)
    return _beyond_the_scheme(plan, constellation, rate, request.at("gap_db", row))


def _known_mcss(plan: LinkPlan, table: float) -> str:
    entries = plan.code.receiver.entries
    indices = sorted(entries["mcs"][entries["table"] == table].tolist())
    if not plan.code.stored:
        return f"table {table:g} ends at {indices[-1]}. Lower mcs, or choose another mcs_table."
    listed = ", ".join(map(str, indices[:40])) + ", ..." * (len(indices) > 40)
    return f"code {plan.code.name} has no such mode. Choose an mcs among: {listed}."


def _format(plan: LinkPlan, request: Request, row: int) -> tuple[Constellation, float]:
    constellations, entries = plan.code.constellations, plan.code.receiver.entries
    if not plan.by_mcs:
        return constellations[int(request.at("constellation", row))], request.at("rate", row)
    in_table = entries["table"] == request.at("mcs_table", row)
    entry = entries[int(np.argmax(in_table & (entries["mcs"] == request.at("mcs", row))))]
    return constellations[entry.constellation], float(entry.rate)


def _beyond_the_constellation(
    plan: LinkPlan, request: Request, row: int, constellation: Constellation
) -> InputError:
    limit, name, indices = constellation.bits, constellation.name, request["constellation"]
    if indices.shape[1] > 1:
        bits = np.array([min(found.bits, 1e200) for found in plan.code.constellations])
        totals = request.weighted_sum(bits.take(indices.astype(np.intp)))
        limit = totals.item(row % len(totals)) / request.at("uses", row)
        name = "these blocks' constellations"
    place = request.layout.codeword(row) * (len(request["rate"]) > 1 or len(indices) > 1)
    return rate_out_of_reach(request.at("rate", row), min(limit, MOST_BITS), name, place)


def _beyond_the_scheme(
    plan: LinkPlan, constellation: Constellation, rate: float, gap_db: float
) -> InputError:
    scheme = schemes.for_constellation(plan.choice, constellation)
    if gap_db > 0:
        snr = constellation.snr_for(rate) * 10 ** (gap_db / 10)
        rate = float(constellation.mutual_information(snr))
    if rate + scheme.delta_rate >= constellation.bits:
        return InputError(
            f"rate plus the approximation's margin is {rate + scheme.delta_rate:g}, but must be "
            f"below {constellation.bits:g} bits. Lower the rate, or use information=exact."
        )
    return InputError(
        f"rate is {rate:g}, but with beta {scheme.beta:g} a block carries at most "
        f"{scheme.block_bits - scheme.delta_rate:.6g} bits. Lower the rate, or raise beta above "
        f"{scheme.snr_for(rate + scheme.delta_rate):.6g}."
    )
