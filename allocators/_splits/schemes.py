"""The five schemes: their names, their parameters and the defaults of those."""

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocators._constellations import approximation
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._request import checks
from allocators._request.structure import Structure
from allocators._splits import design


class About(NamedTuple):
    description: str
    parameters: tuple[str, ...] = ()


SCHEMES = {
    "optimal": About("Mercury/water-filling: the exact optimum for the constellation."),
    "truncated": About("Water-filling under an SNR ceiling.", ("beta", "information")),
    "refined": About(
        "Truncated water-filling on a closer fit to the constellation's information.",
        ("beta", "information", "kappa", "alpha", "rho0"),
    ),
    "waterfilling": About("The optimum for Gaussian inputs."),
    "uniform": About("The same power on every block."),
}
ALIASES = {"mercury": "optimal", "tw": "truncated", "ref": "refined"}
_SPELLINGS = {name: name for name in SCHEMES} | ALIASES
_INFORMATION = {"exact": "exact", "approximate": "approximate"}

_PAPER_KAPPA, _PAPER_ALPHA = 0.3528, 1.585
_GAUSSIAN_BITS = 12.0  # stands in for log2 |X| in the default shape


class Choice(NamedTuple):
    """A scheme as the caller set it, before the defaults that depend on what is sent."""

    name: str
    approximate: bool = False
    beta: float | None = None
    kappa: float | None = None
    alpha: float | None = None
    rho0: float | None = None


@dataclass(frozen=True)
class Scheme:
    """A scheme with every parameter settled, for one constellation and one rate."""

    name: str
    constellation: Constellation
    rate: float
    beta: float | None = None
    kappa: float | None = None
    alpha: float | None = None
    approximate: bool = False

    @property
    def closed_form(self) -> approximation.Approximation | None:
        return self.constellation.approximation if self.approximate else None

    @property
    def margin(self) -> float:
        """What the level search adds to the rate: delta R on the closed form, and else 0."""
        return self.closed_form.delta_rate if self.closed_form else 0.0

    @property
    def search_rate(self) -> float:
        return self.rate + self.margin

    @property
    def block_bits(self) -> float:
        """The most that the level search credits one block with."""
        if self.beta is None:
            return self.constellation.bits
        return float((self.closed_form or self.constellation.mutual_information)(self.beta))

    def snr_for(self, information: float) -> float:
        """Return the SNR at which the level search credits a block with `information`."""
        if self.closed_form:
            return float(approximation.snr_for(self.closed_form, np.array(information)))
        return self.constellation.snr_for(information)


def choose(structure: Structure) -> Choice:
    """Check a scheme's parameters against each other."""
    settings = structure.settings
    name = checks.choice("scheme", settings.get("scheme", "optimal"), _SPELLINGS)
    numbers = [field for field in ("beta", "kappa", "alpha", "rho0") if field in settings]
    given = {field: structure.number(field, math.nan) for field in numbers}
    information = checks.choice("information", settings.get("information", "exact"), _INFORMATION)
    choice = Choice(name, information == "approximate", **given)
    for field in [*given, *["information"] * choice.approximate]:
        if field not in SCHEMES[name].parameters:
            users = " or ".join(k for k, about in SCHEMES.items() if field in about.parameters)
            raise InputError(
                f"{field} means nothing for scheme {name}. Leave it out, or use {users}."
            )
    return choice


def for_constellation(choice: Choice, constellation: Constellation) -> Scheme:
    """Settle all but the rate and the default beta, which follows the rate."""
    if choice.approximate and constellation.approximation is None:
        raise InputError("information=approximate means nothing for gaussian. Leave it out.")
    kappa, alpha = _shape(constellation, choice) if choice.name == "refined" else (None, None)
    return Scheme(choice.name, constellation, 0.0, choice.beta, kappa, alpha, choice.approximate)


@functools.lru_cache(maxsize=64)
def default_shape(constellation: Constellation) -> tuple[float, float] | None:
    """Return the paper's kappa and alpha for QPSK; else those of the first tangent that crosses."""
    if constellation.name in ("qpsk", "qpsk-bicm"):
        return _PAPER_KAPPA, _PAPER_ALPHA
    bits = constellation.bits if constellation.bits < math.inf else _GAUSSIAN_BITS
    for share in (0.86, 0.95, 0.99, 0.999):  # QPSK has 86 % at the paper's tangent
        with contextlib.suppress(InputError):
            line = design.tangent_at(constellation, constellation.snr_for(share * bits))
            return line.kappa, line.alpha
    return None


@functools.lru_cache(maxsize=64)
def _shape(constellation: Constellation, choice: Choice) -> tuple[float, float]:
    kappa, alpha, rho0 = choice.kappa, choice.alpha, choice.rho0
    if kappa is None and alpha is None:
        if rho0 is None:
            if shape := default_shape(constellation):
                return shape
            raise InputError(
                f"refined has no default shape for {constellation.name}. Give kappa and alpha."
            )
        line = design.tangent_at(constellation, rho0)
        return line.kappa, line.alpha
    if rho0 is not None:
        raise InputError("rho0 and kappa with alpha are two forms of one shape. Give one.")
    if kappa is None or alpha is None:
        raise InputError("kappa and alpha go together. Give both, or give rho0 instead.")
    if kappa > alpha / (1 + alpha) * (1 + 1e-13):
        raise InputError(
            f"kappa is {kappa:g}, but must be at most alpha / (1 + alpha) = "
            f"{alpha / (1 + alpha):g}, or the curve is not concave. Lower kappa, or raise alpha."
        )
    return kappa, alpha
