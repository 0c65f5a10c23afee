"""What a threshold table is for, and which tables a request needs."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from allocators._allocation import schemes
from allocators._allocation.schemes import Settled
from allocators._constellations.constellation import Constellation
from allocators._effort import long_step
from allocators._errors import InputError
from allocators._link.plan import LinkPlan
from allocators._link.request import LinkRequest
from allocators._long_term import fading as fadings
from allocators._receivers.nr.release_0_2 import former_information
from allocators._receivers.receiver import ReceiverKind
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.plan import outline
from allocators._request.request import Request, is_alike_in_each_row, mask_of
from allocators._types import Array, Directory, Mask

_QUICKLY_FOUND = 4  # tables


class TableKey(NamedTuple):
    scheme: Settled
    blocks: int
    fading: fadings.Law | str
    tuned: bool  # whether the table's own beta is wanted
    code: dict[str, float | str]  # the fields that set its rate, with a code or a gap
    former_rate: float | None  # that of the table which release 0.2 made for the same fields


def fading_of(request: Request) -> fadings.Law | str:
    return fadings.parse(request.plan.settings.get("fading", "rayleigh"))


def keys_of(request: LinkRequest) -> Iterator[tuple[TableKey, Mask]]:
    """Yield each table that a request needs, with the rows that it serves."""
    plan, formats = request.plan, request.formats
    named = formats.constellation if plan.by_mcs else request["constellation"][:, 0]
    indices, rates = np.broadcast_arrays(named, formats.required)
    left = rates > 0
    for count in itertools.count():  # once for each table, so a missing one ends it
        if not left.any():
            return
        if count == _QUICKLY_FOUND:
            long_step()
        row = int(left.argmax())
        constellation = plan.code.constellations[int(indices[row])]
        if rates[row] >= constellation.bits:
            raise InputError(
                f"The codeword{request.layout.codeword(row)} cannot be decoded at any power, so no "
                "threshold table serves it. Lower its rate, lengthen it, or set credit=0."
            )
        beta = float(formats.beta[row]) if plan.scheme.has_ceiling else None
        scheme = schemes.for_constellation(plan.choice, constellation)
        key = TableKey(
            scheme=dataclasses.replace(scheme, rate=float(rates[row]), beta=beta),
            blocks=request.layout.blocks,
            fading=fading_of(request),
            tuned=plan.choice.beta is None and beta is not None,
            code=_code_fields(request, row) if plan.reported else {},
            former_rate=_former_rate(request, constellation, row),
        )
        rows = (indices == indices[row]) & (rates == rates[row])
        yield key, rows
        left = left & ~rows


def _code_fields(request: LinkRequest, row: int) -> dict[str, float | str]:
    plan = request.plan
    names = (name for name in ("rate", *CODE_FIELDS, "resources", "symbols") if name in plan.given)
    return {k: plan.code.name if k == "code" else request.at(k, row) for k in names}


def _former_rate(request: LinkRequest, constellation: Constellation, row: int) -> float | None:
    plan = request.plan
    if plan.code.receiver.kind != ReceiverKind.NR_LDPC or "tbs" in plan.given:
        return None
    rate, target = float(request.formats.rate[row]), request.at("target_bler", row)
    required = former_information(constellation.bits, rate, request.at("uses", row), target)
    if gap_db := request.at("gap_db", row):
        snr = constellation.snr_for(required) * 10 ** (gap_db / 10)
        required = max(float(constellation.mutual_information(snr)), rate)
    return required


def one_key(
    gains: Array, fields: Mapping[str, object], tables: Directory
) -> tuple[TableKey, Request]:
    """Return the one table that these fields describe, for gains of this shape."""
    own, mask = dict(fields), mask_of(gains)
    outline(own)
    request = LinkRequest(
        LinkPlan(Question.LONG_TERM, gains.shape, own, mask is not None, tables), own, mask
    )
    refuse_unlike_blocks(request)
    found = keys_of(request)
    first = next(found, None)
    if first is None:
        raise InputError("resources is 0 everywhere, so there is nothing to send. Give a length.")
    if next(found, None) or request.layout.shape != gains.shape:
        raise InputError(
            "The codewords differ in constellation, rate or length, but a threshold table is for "
            "one of each. Make a table for each, or use long-term with credit=0, which needs none."
        )
    return first[0], request


def refuse_unlike_blocks(request: LinkRequest) -> None:
    """A table holds the law of the cost for B blocks that are all alike."""
    instead = "or set credit=0, which needs no table"
    for name in ("max_power", "floor_power"):
        if name in request.plan.given:
            raise InputError(
                f"{name} cannot be used with a threshold table: a mask changes every codeword's "
                f"cost, so the table would no longer hold. Use peak_power, {instead}."
            )
    if request.plan.group_size > 1:
        raise InputError(
            "group_size cannot be used with a threshold table, which is made for a power on every "
            f"block. Leave it out, {instead}."
        )
    if request.mixed:
        raise InputError(
            "constellation differs between blocks, but a threshold table is for one. Give one name "
            f"for each codeword, {instead}."
        )
    if not is_alike_in_each_row(request["resources"]):
        raise InputError(
            "resources differ between blocks, or some gains are masked, but a threshold table is "
            f"made for B blocks of equal length. Give equal resources, {instead}."
        )
