"""Fading laws, and the names of laws and traces."""

import math
import re
from dataclasses import dataclass

from allocators._errors import InputError
from allocators._request import checks

LAWS = ("rayleigh", "nakagami:M", "rician:K")
_LAW = re.compile(r"(rayleigh|nakagamim?|rician|ricean|rice)(?::(.*))?")
_LARGEST_PARAMETER = 1000


@dataclass(frozen=True)
class Law:
    """Independent gains of mean 1: Gamma(m + N) / (m + k), where N is Poisson(k).

    k = 0 is Nakagami-m, and m = 1 is the true Rician law.
    """

    m: float = 1.0
    k: float = 0.0

    def makes_unlikely(self, mean: float, count: int) -> bool:
        """Return whether so many gains have this mean with a chance below 1e-12, by Chernoff.

        Neighbours are often correlated, so many count as few, and all as Rayleigh's at best.
        """
        return mean > 0 and min(count, 8) * min(self.m, 1) * (mean - 1 - math.log(mean)) > 27.6

    def __str__(self) -> str:
        if self.k:
            return f"rician:{self.k:.12g}"
        return "rayleigh" if self.m == 1 else f"nakagami:{self.m:.12g}"


@dataclass(frozen=True)
class Sampled:
    """A law, and how calibration samples it."""

    law: Law
    samples: int
    seed: int


def parse(fading: object) -> Law | str:
    """Return the law that `fading` names, or else the name of a trace."""
    checks.folded("fading", fading)
    text = str(checks.unwrapped(fading))
    name, colon, parameter = text.partition(":")
    match = _LAW.fullmatch(checks.folded("fading", name) + colon + parameter.strip())
    if match is None:
        if colon:
            raise checks.unknown("fading", text, (*LAWS, "or the name of a calibrated trace"))
        return checks.user_name("fading", text)
    if match[1] == "rayleigh" and match[2] is None:
        return Law()
    nakagami = match[1].startswith("nakagami")
    try:
        value = float(match[2] or "")
    except ValueError:
        value = -1
    if match[1] == "rayleigh" or not (0.5 if nakagami else 0) <= value <= _LARGEST_PARAMETER:
        raise InputError(
            f"fading is {checks.shown(text)}. Write rayleigh, nakagami:M with M from 0.5 to "
            f"{_LARGEST_PARAMETER}, or rician:K with a linear K from 0 to {_LARGEST_PARAMETER}."
        )
    return Law(m=value) if nakagami else Law(k=value)
