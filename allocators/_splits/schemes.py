"""The five schemes: their names, their parameters and the defaults of those."""

import contextlib
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from allocators._constellations import approximation
from allocators._constellations.constellation import Constellation
from allocators._constellations.selection import Selection
from allocators._errors import InputError
from allocators._request import checks
from allocators._splits import design
from allocators._types import Array, Values

_Curve = Constellation | approximation.Approximation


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
_PARAMETERS = frozenset(field for about in SCHEMES.values() for field in about.parameters)
_INFORMATION = {"exact": "exact", "approximate": "approximate"}

_PAPER_KAPPA, _PAPER_ALPHA = 0.3528, 1.585
# The share of its bits that a block carries at the default beta; see benchmarks/beta_sweep.py.
_DEFAULT_SHARE = 0.99
COMMON_BETA_UP_TO = 2 * _DEFAULT_SHARE - 1  # rates up to this share of the bits have that beta
_GAUSSIAN_BITS = 12.0  # stands in for log2 |X| in the defaults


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
    """A scheme with every parameter settled, for one constellation and one rate or many."""

    name: str
    constellation: Constellation
    rate: Values  # None if there is none
    beta: Values = None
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
    def search_rate(self) -> Values:
        return (0.0 if self.rate is None else self.rate) + self.margin

    @property
    def block_bits(self) -> float:
        """The most that the level search credits one block with."""
        if self.beta is None:
            return self.constellation.bits
        return _bits_at(self.closed_form or self.constellation, self.beta)

    def snr_for(self, information: Values) -> Values:
        """Return the SNR at which the level search credits a block with `information`."""
        curve = self.closed_form or self.constellation
        if type(information) is np.ndarray:
            return _snrs_for(curve, information)
        return _snr_for(curve, information)

    def inputs(self) -> dict[str, Values]:
        """Return the parameters that the scheme has, by their names in the kernel."""
        values = {"beta": self.beta, "kappa": self.kappa, "alpha": self.alpha}
        return {k: v for k, v in values.items() if v is not None} | {"margin": self.margin}


def choose(settings: Mapping[str, Any]) -> Choice:
    """Check a scheme's parameters against each other."""
    name = checks.choice("scheme", settings.get("scheme", "optimal"), _SPELLINGS)
    if _PARAMETERS.isdisjoint(settings):
        return _BARE[name]
    given = {
        field: settings[field] for field in ("beta", "kappa", "alpha", "rho0") if field in settings
    }
    information = checks.choice("information", settings.get("information", "exact"), _INFORMATION)
    choice = Choice(name, information == "approximate", **given)
    for field in [*given, *["information"] * choice.approximate]:
        if field not in SCHEMES[name].parameters:
            users = " or ".join(k for k, about in SCHEMES.items() if field in about.parameters)
            raise InputError(
                f"{field} means nothing for scheme {name}. Leave it out, or use {users}."
            )
    return choice


_BARE = {name: Choice(name) for name in SCHEMES}


def parameters(choice: Choice, selection: Selection, rate: Values) -> dict[str, Values]:
    """Return the kernel's inputs for a scheme, with each codeword's own defaults."""
    if not SCHEMES[choice.name].parameters:
        return {}
    if selection.by_block:
        raise InputError(
            f"constellation is a list of blocks, which {choice.name} cannot use: its ceiling and "
            "shape belong to one constellation. Use scheme optimal."
        )
    return selection.each(lambda one, rate: settle(choice, one, rate).inputs(), rate)


def settle(choice: Choice, constellation: Constellation, rate: Values) -> Scheme:
    """Fill in the defaults for a constellation, and check them against the rate or rates."""
    if choice.approximate and constellation.approximation is None:
        raise InputError("information=approximate means nothing for gaussian. Leave it out.")
    bare = Scheme(choice.name, constellation, rate, approximate=choice.approximate)
    if not SCHEMES[choice.name].parameters:
        return bare
    highest = bare.search_rate.max() if type(rate) is np.ndarray else bare.search_rate
    if highest >= constellation.bits:
        raise InputError(
            f"rate plus the approximation's margin is {highest:g}, but must be below "
            f"{constellation.bits:g} bits. Lower the rate, or use information=exact."
        )
    ceiling = choice.beta or _default_beta(bare, highest)
    kappa, alpha = _shape(constellation, choice) if choice.name == "refined" else (None, None)
    settled = Scheme(choice.name, constellation, rate, ceiling, kappa, alpha, choice.approximate)
    if choice.beta and highest > settled.block_bits:
        raise InputError(
            f"rate is {highest - bare.margin:g}, but with beta {ceiling:g} a block carries at most "
            f"{settled.block_bits - bare.margin:.6g} bits. Lower the rate, or raise beta above "
            f"{settled.snr_for(highest):.6g}."
        )
    return settled


def _default_beta(scheme: Scheme, highest: float) -> Values:
    """Return the SNR for a fixed share of the bits, or for half of the way from R to all."""
    bits = scheme.constellation.bits

    def for_rate(rate: Values) -> Values:
        return 2 * rate if bits == math.inf else (rate + bits) / 2

    least, most = _GAUSSIAN_BITS, 996.0
    if bits < math.inf:
        least, most = _DEFAULT_SHARE * bits, math.nextafter(bits, 0)
    if for_rate(highest) <= least:
        return scheme.snr_for(least)
    snr = np.minimum(
        scheme.snr_for(np.clip(for_rate(scheme.search_rate), least, most)), checks.LARGEST
    )
    return snr if snr.ndim else float(snr)


def _snrs_for(curve: _Curve, information: Array) -> Array:
    if isinstance(curve, Constellation):
        return curve._snr_for(information)
    return approximation.snr_for(curve, information)


@functools.lru_cache(maxsize=256)
def _snr_for(curve: _Curve, information: float) -> float:
    return _snrs_for(curve, np.array([information])).item()


@functools.lru_cache(maxsize=256)
def _bits_at(curve: _Curve, snr: float) -> float:
    return float(curve.mutual_information(snr) if isinstance(curve, Constellation) else curve(snr))


@functools.lru_cache(maxsize=64)
def _shape(constellation: Constellation, choice: Choice) -> tuple[float, float]:
    kappa, alpha, rho0 = choice.kappa, choice.alpha, choice.rho0
    if kappa is None and alpha is None:
        if rho0 is None:
            return _default_shape(constellation)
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


def _default_shape(constellation: Constellation) -> tuple[float, float]:
    """Return the paper's shape for QPSK; else the first of a few tangents that crosses."""
    if constellation.name in ("qpsk", "qpsk-bicm"):
        return _PAPER_KAPPA, _PAPER_ALPHA
    bits = constellation.bits if constellation.bits < math.inf else _GAUSSIAN_BITS
    for share in (0.86, 0.95, 0.99, 0.999):  # QPSK has 86 % at the paper's tangent
        with contextlib.suppress(InputError):
            line = design.tangent_at(constellation, constellation.snr_for(share * bits))
            return line.kappa, line.alpha
    raise InputError(
        f"refined has no default shape for {constellation.name}. Give kappa and alpha."
    )
