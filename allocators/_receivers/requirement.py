"""From a rate to the information that a codeword needs.

    required_information = I_X(gap x the flat-channel SNR at which the code meets its target)

The searches, gates and threshold tables all work on that number in place of the rate.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocators._constellations.constellation import Constellation
from allocators._constellations.selection import Selection, only
from allocators._errors import InputError
from allocators._receivers import choices
from allocators._receivers.choices import Sent
from allocators._receivers.decoder import Decoder
from allocators._request import checks, units
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.request import Request, alike_in_each_row, by_row
from allocators._splits.design import MOST_BITS
from allocators._types import Array, Directory, Values

_CODE_FIELDS = frozenset(CODE_FIELDS)
_CODES = {"ideal": "ideal", "nrldpc": "nr-ldpc"}
MOST_SHARE = 1 - 1e-9  # of a constellation's bits; beyond it a double no longer tells the SNR


@dataclass(slots=True)
class Requirement:
    sent: Sent
    information: Values = None  # the I_B that each codeword needs; None without a rate
    reported: bool = False  # whether the reply says so
    decoder: Decoder | None = None


def is_real(request: Request) -> bool:
    """Return whether the request is for nr-ldpc, after checking that its fields suit its code."""
    with_mcs = "mcs" in request.values or request.question is Question.MAX_RATE
    code = request.settings.get("code", "nr-ldpc" if with_mcs else "ideal")
    real = checks.choice("code", code, _CODES) != "ideal"
    if real and "resources" not in request.values:
        raise InputError(
            "nr-ldpc needs the codeword's length, since short codes need more power. Give "
            "resources, the channel uses in each block, or set code=ideal."
        )
    if not real and "target_bler" in request.values:
        raise InputError("target_bler means nothing for an ideal code. Set code=nr-ldpc, or mcs.")
    if not real and np.any(request.values.get("gap_db", 0) < 0):
        raise InputError(
            "gap_db is negative, but no receiver does better than an ideal code. Give 0 or more, "
            "or set code=nr-ldpc."
        )
    return real


def requirement(request: Request, tables: Directory) -> Requirement:
    values = request.values
    reported = "code" in request.settings or not _CODE_FIELDS.isdisjoint(values)
    real = reported and is_real(request)
    sent = choices.sent(request, tables, real)
    has_gap = "gap_db" in values and np.any(values["gap_db"])
    if sent.rate is None and (real or has_gap or request.question is not Question.SHORT_TERM):
        reason = " for nr-ldpc" if real else " for gap_db" if has_gap else ""
        raise InputError(f"rate is required{reason}. Give R in bits per channel use, or an mcs.")
    if not reported:
        return Requirement(sent, None if sent.rate is None else _where_due(request, sent.rate))
    sent.selection = _one_for_each_row(sent.selection)
    if sent.rate is None:
        return Requirement(sent, reported=True)
    decoder = Decoder(request, sent) if real else None
    # The result keeps this, so it must not be the caller's own array.
    information = decoder.information if decoder else copy.copy(sent.rate)
    if has_gap:
        shifted = sent.selection.each(
            _shifted, information, sent.rate, units.linear(values["gap_db"])
        )
        information = _checked(request, sent.selection, shifted["bits"])
        if decoder:
            decoder.gap = shifted["gap"]
    return Requirement(sent, _where_due(request, information), True, decoder)


def _one_for_each_row(selection: Selection) -> Selection:
    if not selection.by_block:
        return selection
    index = alike_in_each_row(selection.index)
    if index is None:
        raise InputError(
            "code, gap_db and target_bler refer to a flat channel with one constellation, but a "
            "codeword here mixes several. Give it one constellation, or leave those fields out."
        )
    if type(index) is np.ndarray:
        return Selection(selection.constellations, index[:, None])
    return only(selection.constellations[index])


def _shifted(
    constellation: Constellation, bits: Values, rate: Values, gap: Values
) -> dict[str, Any]:
    """Return the information at `gap` times the SNR of `bits`, and the gap that was applied.

    No decoder works below its rate, so a negative gap ends there.
    """
    snr, least = (constellation._snr_for(np.asarray(x, float)) for x in (bits, rate))
    with np.errstate(over="ignore"):
        wanted = np.maximum(gap * snr, least)
    moved = np.where(gap == 1, bits, np.maximum(constellation._information(wanted), rate))
    applied = np.where(gap == 1, 1.0, wanted / np.maximum(snr, checks.SMALLEST))
    return {"bits": moved, "gap": applied}


def _checked(request: Request, selection: Selection, information: Array) -> Values:
    gap_db = request.values["gap_db"]
    limit = np.minimum(np.ravel(selection.attribute("bits")) * MOST_SHARE, MOST_BITS)
    beyond = (information >= limit) & (gap_db > 0) & (request.values["uses"] > 0)
    if beyond.any():
        raise InputError(
            f"gap_db is {by_row(gap_db, int(beyond.argmax())):g}, which asks for an SNR at which "
            "the constellation is saturated. Lower gap_db or the rate."
        )
    return information if information.ndim else float(information)


def _where_due(request: Request, information: Values) -> Values:
    """Nothing is due from a codeword that has no resources."""
    uses = request.values["uses"]
    if type(uses) is not np.ndarray:
        return information if uses else 0.0
    return information if uses.all() else np.where(uses > 0, information, 0.0)
