"""The five schemes: their names, their parameters and the defaults of those."""

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from allocators import _checks, _design
from allocators._constellations import approximation
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError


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
# The share of its bits that a block carries at the default beta; see benchmarks/beta_sweep.py.
_DEFAULT_SHARE = 0.99
_GAUSSIAN_BITS = 12.0  # stands in for log2 |X| in the defaults


@dataclass(frozen=True)
class Scheme:
    """A scheme with every parameter settled, for one constellation or one for each block."""

    name: str
    constellations: tuple[Constellation, ...]
    rate: float | None
    beta: float | None = None
    kappa: float | None = None
    alpha: float | None = None
    approximate: bool = False

    @property
    def search_rate(self) -> float:
        """The rate that the level search aims at: R, or R + delta R."""
        form = self.closed_form
        return (self.rate or 0.0) + (form.delta_rate if form else 0.0)

    @property
    def closed_form(self) -> approximation.Approximation | None:
        return self.constellations[0].approximation if self.approximate else None

    @property
    def block_bits(self) -> float:
        """The most that the level search credits one block with."""
        constellation = self.constellations[0]
        if self.beta is None:
            return constellation.bits
        return float((self.closed_form or constellation.mutual_information)(self.beta))

    def snr_for(self, information: float) -> float:
        """Return the SNR at which the level search credits a block with `information`."""
        if self.closed_form:
            return approximation.snr_for(self.closed_form, information)
        return self.constellations[0].snr_for(min(information, 1e3))


def resolve(
    constellations: tuple[Constellation, ...],
    scheme: object,
    rate: object,
    beta: object = None,
    kappa: object = None,
    alpha: object = None,
    rho0: object = None,
    information: object = "exact",
) -> Scheme:
    """Check a scheme's parameters against each other, and fill in the defaults."""
    name = _checks.choice("scheme", scheme, _SPELLINGS)
    approximate = _checks.choice("information", information, _INFORMATION) == "approximate"
    first = constellations[0]
    if len(constellations) > 1 and name != "optimal":
        raise InputError(f"constellation is a list, which {name} cannot use. Use scheme optimal.")
    given = {"beta": beta, "kappa": kappa, "alpha": alpha, "rho0": rho0}
    for field, value in (given | {"information": approximate or None}).items():
        if value is not None and field not in SCHEMES[name].parameters:
            users = " or ".join(k for k, about in SCHEMES.items() if field in about.parameters)
            raise InputError(
                f"{field} means nothing for scheme {name}. Leave it out, or use {users}."
            )
    if approximate and first.approximation is None:
        raise InputError("information=approximate means nothing for gaussian. Leave it out.")

    checked_rate = None
    if rate is not None:
        bits = math.fsum(c.bits for c in constellations) / len(constellations)
        label = first.name if len(constellations) == 1 else "these blocks' constellations"
        checked_rate = _design.checked_rate(rate, bits, label)
    settled = Scheme(name, constellations, checked_rate, approximate=approximate)
    if not SCHEMES[name].parameters:
        return settled
    if settled.search_rate >= first.bits:
        raise InputError(
            f"rate plus the approximation's margin is {settled.search_rate:g}, but must be below "
            f"{first.bits:g} bits. Lower the rate, or use information=exact."
        )
    ceiling = _default_beta(settled) if beta is None else _checks.positive("beta", beta)
    slope, knee = _shape(first, kappa, alpha, rho0) if name == "refined" else (None, None)
    settled = Scheme(name, constellations, checked_rate, ceiling, slope, knee, approximate)
    if settled.search_rate > settled.block_bits:
        raise InputError(
            f"rate is {checked_rate:g}, but with beta {ceiling:g} a block carries at most "
            f"{settled.block_bits - settled.search_rate + (checked_rate or 0):.6g} bits. Lower the "
            f"rate, or raise beta above {settled.snr_for(settled.search_rate):.6g}."
        )
    return settled


def _default_beta(scheme: Scheme) -> float:
    """Return the SNR for a fixed share of the bits, or for half of the way from R to all."""
    bits, rate = scheme.constellations[0].bits, scheme.search_rate
    if bits == math.inf:
        return scheme.snr_for(min(max(_GAUSSIAN_BITS, 2 * rate), 996))
    wanted = max(_DEFAULT_SHARE * bits, (rate + bits) / 2)
    return min(scheme.snr_for(min(wanted, math.nextafter(bits, 0))), _checks.LARGEST)


def _shape(
    constellation: Constellation, kappa: object, alpha: object, rho0: object
) -> tuple[float, float]:
    if kappa is None and alpha is None:
        if rho0 is None:
            return _default_shape(constellation)
        line = _design.tangent_at(constellation, rho0)
        return line.kappa, line.alpha
    if rho0 is not None:
        raise InputError("rho0 and kappa with alpha are two forms of one shape. Give one.")
    if kappa is None or alpha is None:
        raise InputError("kappa and alpha go together. Give both, or give rho0 instead.")
    slope, knee = _checks.positive("kappa", kappa), _checks.positive("alpha", alpha)
    if slope > knee / (1 + knee) * (1 + 1e-13):
        raise InputError(
            f"kappa is {slope:g}, but must be at most alpha / (1 + alpha) = {knee / (1 + knee):g}, "
            "or the curve is not concave. Lower kappa, or raise alpha."
        )
    return slope, knee


@functools.lru_cache(maxsize=64)
def _default_shape(constellation: Constellation) -> tuple[float, float]:
    """Return the paper's shape for QPSK; else the first of a few tangents that crosses."""
    if constellation.name in ("qpsk", "qpsk-bicm"):
        return _PAPER_KAPPA, _PAPER_ALPHA
    bits = constellation.bits if constellation.bits < math.inf else _GAUSSIAN_BITS
    for share in (0.86, 0.95, 0.99, 0.999):  # QPSK has 86 % at the paper's tangent
        with contextlib.suppress(InputError):
            line = _design.tangent_at(constellation, constellation.snr_for(share * bits))
            return line.kappa, line.alpha
    raise InputError(
        f"refined has no default shape for {constellation.name}. Give kappa and alpha."
    )
