"""Which field a column's heading names, how surely, and which mode."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from allocators._internal import names


class Form(NamedTuple):
    """A field, which is one way to give a quantity."""

    quantity: str
    unit: str
    example: str = ""  # for the field that has its quantity's name


FORMS = {
    "mcs": Form("mcs", "an index", "0"),
    "constellation": Form("constellation", "a name", "16qam"),
    "bits_per_symbol": Form("constellation", "bits a symbol"),
    "constellation_size": Form("constellation", "its number of points"),
    "code_rate": Form("code_rate", "payload bits for each coded bit", "3/4"),
    "code_rate_x1024": Form("code_rate", "1024ths"),
    "spectral_efficiency": Form("code_rate", "bits a channel use"),
    "snr_db": Form("snr_db", "Es/N0 in dB", "5"),
    "snr_linear": Form("snr_db", "linear Es/N0"),
    "ebn0_db": Form("snr_db", "Eb/N0 in dB"),
    "ebn0_linear": Form("snr_db", "linear Eb/N0"),
    "bler": Form("bler", "a share", "0.1"),
    "bler_percent": Form("bler", "percent"),
    "errors": Form("bler", "a count"),
    "frames": Form("frames", "a count", "1000"),
}


class Match(NamedTuple):
    field: str
    places: list[int]  # of the headings that fit equally well
    doubt: str = ""  # what else they may be


_BLER = r"\b(?:t?bler|fer|wer)s?\b|^pers?\b|\bper$"
_SNR = r"\be ?s ?n(?: 0| ?o)\b|si?nr|\b[cs] n\b|\bcnr|signal to noise"
_CODEWORDS = r"(?:frames?|blocks?|packets?|codewords?|tbs?|trials?)"
_LOST = r"(?:err(?:or)?s?|nacks?|lost|failed|failures)"
_COUNT = r"^(?:(?:n|num|nb|no|number|total)(?: of)? ?)?"
PER_BIT = r"\beb\b|\be ?b ?n|per bit"
_AIM = r"\b(?:target|goal|desired|wanted|required|nominal|tgt|thresh|max|lim|set ?point)|target\b"
_BITS = r"bpcu|bits? (?:per )?(?:s hz|sym|channel|cu\b)"
_CODE_RATE = rf"cod(?:e|ing) ?rate(?!.*(?:{_BITS}))|\bfec\b"
_EFFICIENCY = r"\bspec\w* ?eff|^(?:se|efficiency)$|bpcu|bits? s hz"
_OTHER_RATE = re.compile(r"(?:bit|symbol) error|\b[bs]er\b")
_NO_FIELD = re.compile(
    r"(?:bit|symbol) error|\b(?:std|lower|upper|ci|snr (?:type|unit|step))\b|^1 [bfp]l?er$"
)
# The first pattern that fits a heading has it, and the first that fits any has the quantity.
_PATTERNS = (
    ("ebn0_db", PER_BIT, ""),
    ("snr_db", r"^(?!.*(?:bler|[fpw]er\b).*es ?n).*\bes ?n(?: 0|o)\b", ""),
    ("snr_db", rf"^(?:(?!{_BLER}).)*(?:{_SNR}).*(?:{_BLER})", ""),  # a threshold
    ("snr_db", rf"^[\d ]+[bfp]l?er .*(?:{_SNR})", ""),
    ("bler", rf"^(?!.*(?:{_AIM})).*(?:{_BLER})", ""),
    ("bler", rf"^(?!.*(?:{_AIM})).*(?:frame|block|packet|word) error (?:rat|prob)", ""),
    ("errors", rf"^fe$|{_COUNT}(?:{_CODEWORDS} ?)?{_LOST}(?: {_CODEWORDS}| count)?$", ""),
    ("bler", rf"^(?!.*(?:{_AIM})).*error (?:rat|prob)", "a rate of bits, which is of no use here"),
    ("bler", rf"{_BLER}|error (?:rat|prob)", "a target, and not what was measured"),
    ("frames", rf"^fra$|^total$|{_COUNT}(?:{_CODEWORDS}|sent)(?: sent| total| count)?$", ""),
    ("snr_db", _SNR, ""),
    ("code_rate", rf"{_CODE_RATE}|^(?:rc|cr|coding)$|^(?:r|rates?)(?: x)? 1024$", ""),
    ("code_rate", r"^(?:r|rates?)$", "bits a channel use (--use spectral_efficiency={})"),
    ("spectral_efficiency", rf"{_EFFICIENCY}|rate .*(?:{_BITS})", ""),
    ("constellation", r"constellation|^mod(?:ulation)?s?(?: type| scheme| name)?$", ""),
    ("constellation", r"^mod(?!e|cod)|^q? ?m\b|bits per sym", ""),
    ("mcs", r"^(?:i ?)?mcs(?: ?(?:index|idx|id|no|nr|number))?(?: i ?mcs)?$", ""),
    ("mcs", r"^(?:mode|cqi|modcod)\b", ""),
)  # fmt: skip
SETTING = re.compile(r"length|size|\btbs\b|\bp?rbs?\b|^[nk]$|\biter|antenna|channel$|^rv$")
_INDEX = re.compile(r"(?:mcs|\bcqi|\bmode)[\s_=:#-]*(\d+)(?![\d/.])", re.IGNORECASE)
_MODULATION = re.compile(
    r"(?<![a-z\d/])(?:[bq]psk|\d+[ -]?(?:a?psk|qam)|qam[ -]?\d+(?![\d/]))", re.IGNORECASE
)
_RATE = re.compile(r"(?<![\d.])(?:\d+[/_]\d+|0\.\d+)")
_LEVEL = re.compile(r"(?i)(\d*[.,]?\d+) ?(?:%|pct|percent)|(?<![\d.,])([\d.]+e-\d+|0?[.,]\d+)")


def matches(header: Iterable[str]) -> dict[str, Match]:
    """Return the headings that fit each quantity best."""
    spoken = {place: names.words(name) for place, name in enumerate(header)}
    spoken = {place: words for place, words in spoken.items() if not _NO_FIELD.search(words)}
    found: list[Match] = []
    for field, pattern, doubt in _PATTERNS:
        if places := [place for place, words in spoken.items() if re.search(pattern, words)]:
            found.append(Match(field, places, doubt))
        spoken = {place: words for place, words in spoken.items() if place not in places}
    counts = any(match.field == "frames" for match in found)
    found = [match for match in found if counts or match.field != "errors"]
    found.sort(key=lambda match: match.field == "ebn0_db")  # it serves only if nothing else does
    return {FORMS[match.field].quantity: match for match in reversed(found)}


def mode_in(text: str) -> dict[str, str]:
    """Return the fields that a name such as `MCS 4` or `8PSK 3/5` gives."""
    text, found = re.sub(r"_(?!\d+(?:$|_\D))|(?<=[a-zA-Z])_", " ", text), {}
    for field, pattern in (("mcs", _INDEX), ("constellation", _MODULATION), ("code_rate", _RATE)):
        if match := pattern.search(text):
            found[field] = match[match.lastindex or 0].replace("_", "/")
            text = pattern.sub(" ", text, 1)
    return found if "mcs" in found or len(found) > 1 else {}


def is_a_modes_bler(heading: str) -> bool:
    if not mode_in(heading) or _OTHER_RATE.search(names.words(heading)):
        return False
    return matches([heading]).keys() <= {"bler", "mcs"}


def level_in(heading: str) -> str | None:
    """Return the error rate that a heading such as `SNR @ 10% BLER` names."""
    is_level = re.search(rf"^(?!.*(?:through|tput)).*(?:{_BLER})", names.words(heading))
    found = _LEVEL.search(heading) if is_level else None
    return found and (found[2] or f"{found[1]}%")
