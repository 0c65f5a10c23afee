"""What a threshold table is for, and which tables a request needs."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from allocators._constellations.constellation import Constellation
from allocators._effort import long_step
from allocators._errors import InputError
from allocators._link.figures import SENT_BETA, SENT_CONSTELLATION, SENT_NEED, SENT_RATE
from allocators._link.link import Link
from allocators._link.problem import Problem
from allocators._receivers.nr.release_0_2 import former_information
from allocators._receivers.receiver import NR_LDPC
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.request import Request, is_alike_in_each_row, mask_of
from allocators._request.structure import Structure, outline
from allocators._splits import schemes
from allocators._splits.schemes import Scheme
from allocators._thresholds import fading as fadings
from allocators._types import Array, Directory, Mask

_QUICKLY_FOUND = 4  # tables


class Purpose(NamedTuple):
    scheme: Scheme
    blocks: int
    fading: fadings.Law | str
    tuned: bool  # whether the table's own beta is wanted
    code: dict[
        str, float | str
    ]  # the fields that the scheme's rate came from, with a code or a gap
    former_rate: float | None  # that of the table which release 0.2 made for the same fields


def fading_of(request: Request) -> fadings.Law | str:
    return fadings.parse(request.structure.settings.get("fading", "rayleigh"))


def purposes(problem: Problem) -> Iterator[tuple[Purpose, Mask]]:
    """Yield each table that a request needs, with the rows that it serves."""
    link, request, sent = problem.link, problem.request, problem.sent
    named = sent[SENT_CONSTELLATION] if link.by_mode else request["constellation"][:, 0]
    indices, needs = np.broadcast_arrays(named, sent[SENT_NEED])
    left = needs > 0
    for count in itertools.count():  # once for each table, so a missing one ends it
        if not left.any():
            return
        if count == _QUICKLY_FOUND:
            long_step()
        row = int(left.argmax())
        constellation = link.reception.constellations[int(indices[row])]
        if needs[row] >= constellation.bits:
            raise InputError(
                f"The codeword{request.layout.codeword(row)} cannot be decoded at any power, so no "
                "threshold table serves it. Lower its rate, lengthen it, or set credit=0."
            )
        beta = float(sent[SENT_BETA, row]) if link.parameters else None
        scheme = schemes.for_constellation(link.choice, constellation)
        purpose = Purpose(
            scheme=dataclasses.replace(scheme, rate=float(needs[row]), beta=beta),
            blocks=request.layout.blocks,
            fading=fading_of(request),
            tuned=link.choice.beta is None and beta is not None,
            code=_code_fields(problem, row) if link.reported else {},
            former_rate=_former_rate(problem, constellation, row),
        )
        rows = (indices == indices[row]) & (needs == needs[row])
        yield purpose, rows
        left = left & ~rows


def _code_fields(problem: Problem, row: int) -> dict[str, float | str]:
    link, request = problem.link, problem.request
    names = (
        name
        for name in ("rate", *CODE_FIELDS, "resources", "symbols")
        if name in link.structure.given
    )
    return {k: link.reception.name if k == "code" else request.at(k, row) for k in names}


def _former_rate(problem: Problem, constellation: Constellation, row: int) -> float | None:
    request, link = problem.request, problem.link
    if link.reception.kind != NR_LDPC or "tbs" in link.structure.given:
        return None
    rate, target = float(problem.sent[SENT_RATE, row]), request.at("target_bler", row)
    need = former_information(constellation.bits, rate, request.at("uses", row), target)
    if gap_db := request.at("gap_db", row):
        snr = constellation.snr_for(need) * 10 ** (gap_db / 10)
        need = max(float(constellation.mutual_information(snr)), rate)
    return need


def one_purpose(
    gains: Array, fields: Mapping[str, object], tables: Directory
) -> tuple[Purpose, Request]:
    """Return the one table that these fields describe, for gains of this shape."""
    own, mask = dict(fields), mask_of(gains)
    outline(own)
    link = Link(Structure(Question.LONG_TERM, gains.shape, own, mask is not None), tables)
    problem = Problem(link, Request(link.structure, own, mask))
    refuse_unlike_blocks(problem)
    found = purposes(problem)
    first = next(found, None)
    if first is None:
        raise InputError("resources is 0 everywhere, so there is nothing to send. Give a length.")
    if next(found, None) or link.layout.shape != gains.shape:
        raise InputError(
            "The codewords differ in constellation, rate or length, but a threshold table is for "
            "one of each. Make a table for each, or use long-term with credit=0, which needs none."
        )
    return first[0], problem.request


def refuse_unlike_blocks(problem: Problem) -> None:
    """A table holds the law of the cost for B blocks that are all alike."""
    request, instead = problem.request, "or set credit=0, which needs no table"
    for name in ("max_power", "floor_power"):
        if name in request.structure.given:
            raise InputError(
                f"{name} cannot be used with a threshold table: a mask changes every codeword's "
                f"cost, so the table would no longer hold. Use peak_power, {instead}."
            )
    if problem.link.group_size > 1:
        raise InputError(
            "group_size cannot be used with a threshold table, which is made for a power on every "
            f"block. Leave it out, {instead}."
        )
    if problem.mixed:
        raise InputError(
            "constellation differs between blocks, but a threshold table is for one. Give one name "
            f"for each codeword, {instead}."
        )
    if not is_alike_in_each_row(request["resources"]):
        raise InputError(
            "resources differ between blocks, or some gains are masked, but a threshold table is "
            f"made for B blocks of equal length. Give equal resources, {instead}."
        )
