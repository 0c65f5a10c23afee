"""The schemes: the one table of them, their parameters, and the defaults of those."""

import contextlib
import functools
import math
from dataclasses import dataclass
from enum import auto
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._allocation import diversity
from allocators._constellations import approximation, flat
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._request import checks
from allocators._request.plan import Plan


class CurveKind(jit.Enum):
    MERCURY = auto()
    PIECEWISE = auto()  # water-filling, with alpha and beta infinite unless the scheme sets them
    UNIFORM = auto()
    FAIR = auto()  # which stands in for the first two under fairness


class Rule(NamedTuple):
    """All that compiled code knows of a scheme."""

    curve: int
    has_ceiling: bool  # beta
    has_tangent: bool  # kappa and alpha


class Scheme(NamedTuple):
    description: str
    curve: CurveKind
    has_ceiling: bool = False
    has_tangent: bool = False
    maximises: bool = False  # information, so that weights and fairness mean something
    aliases: tuple[str, ...] = ()

    @property
    def rule(self) -> Rule:
        return Rule(int(self.curve), self.has_ceiling, self.has_tangent)

    @property
    def parameters(self) -> tuple[str, ...]:
        of_a_ceiling, of_a_tangent = ("beta", "information"), ("kappa", "alpha", "rho0")
        return of_a_ceiling * self.has_ceiling + of_a_tangent * self.has_tangent


SCHEMES = {
    "optimal": Scheme(  # Lemma 1
        "Mercury/water-filling: the exact optimum for the constellation.",
        CurveKind.MERCURY,
        maximises=True,
        aliases=("mercury",),
    ),
    "truncated": Scheme(  # Lemma 3
        "Water-filling under an SNR ceiling.",
        CurveKind.PIECEWISE,
        has_ceiling=True,
        aliases=("tw",),
    ),
    "refined": Scheme(  # Lemma 5
        "Truncated water-filling on a closer fit to the constellation's information.",
        CurveKind.PIECEWISE,
        has_ceiling=True,
        has_tangent=True,
        aliases=("ref",),
    ),
    "waterfilling": Scheme("The optimum for Gaussian inputs.", CurveKind.PIECEWISE, maximises=True),
    "uniform": Scheme("The same power on every block.", CurveKind.UNIFORM),
}
OPTIMAL, UNIFORM = SCHEMES["optimal"].rule, SCHEMES["uniform"].rule
# Under a real code, these may beat the paper's optimum by being more even. The others never did.
RIVALS = SCHEMES["refined"].rule, UNIFORM

_SPELLINGS = {alias: name for name, scheme in SCHEMES.items() for alias in (name, *scheme.aliases)}
_INFORMATION = {"exact": "exact", "approximate": "approximate"}
_PAPER_KAPPA, _PAPER_ALPHA = 0.3528, 1.585
# The share of its bits that a block carries at the default beta; see benchmarks/beta_sweep.py.
_DEFAULT_SHARE = 0.99
_GAUSSIAN_BITS, _MOST_GAUSSIAN_BITS = 12.0, 996.0  # stand in for log2 |X| in the defaults


class Choice(NamedTuple):
    """A scheme as the caller set it, before the defaults that depend on what is sent."""

    name: str
    approximate: bool = False
    beta: float | None = None
    kappa: float | None = None
    alpha: float | None = None
    rho0: float | None = None


@dataclass(frozen=True)
class Settled:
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
    def delta_rate(self) -> float:
        """What the level search adds to the rate: delta R on the closed form, and else 0."""
        return self.closed_form.delta_rate if self.closed_form else 0.0

    @property
    def search_rate(self) -> float:
        return self.rate + self.delta_rate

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


@dataclass
class Constants:
    """What a choice settles for one constellation, for compiled code."""

    bits_at_beta: float  # if beta was given, and else all the bits
    kappa: float
    alpha: float
    # The closed form of I_X, if it is searched on.
    delta_rate: float = 0.0
    c1: float = 0.0
    c2: float = 0.0
    c3: float = 0.0


class Parameters(NamedTuple):
    """A scheme's inputs to the split, for one codeword."""

    beta: float
    kappa: float
    alpha: float
    delta_rate: float


NO_PARAMETERS = Parameters(math.inf, 1.0, math.inf, 0.0)


def choose(plan: Plan) -> Choice:
    """Check a scheme's parameters against each other."""
    settings = plan.settings
    name = checks.choice("scheme", settings.get("scheme", "optimal"), _SPELLINGS)
    numbers = [field for field in ("beta", "kappa", "alpha", "rho0") if field in settings]
    given = {field: plan.number(field, math.nan) for field in numbers}
    information = checks.choice("information", settings.get("information", "exact"), _INFORMATION)
    choice = Choice(name, information == "approximate", **given)
    for field in [*given, *["information"] * choice.approximate]:
        if field not in SCHEMES[name].parameters:
            users = " or ".join(k for k, scheme in SCHEMES.items() if field in scheme.parameters)
            raise InputError(
                f"{field} means nothing for scheme {name}. Leave it out, or use {users}."
            )
    return choice


def for_constellation(choice: Choice, constellation: Constellation) -> Settled:
    """Settle all but the rate and the default beta, which follows the rate."""
    if choice.approximate and constellation.approximation is None:
        raise InputError("information=approximate means nothing for gaussian. Leave it out.")
    kappa, alpha = (
        _shape(constellation, choice) if SCHEMES[choice.name].has_tangent else (None, None)
    )
    return Settled(choice.name, constellation, 0.0, choice.beta, kappa, alpha, choice.approximate)


@functools.lru_cache(maxsize=64)
def constants(choice: Choice, constellations: tuple[Constellation, ...]) -> jit.Records[Constants]:
    found = []
    for constellation in constellations:
        settled, shape = for_constellation(choice, constellation), None
        if settled.kappa and settled.alpha:
            shape = settled.kappa, settled.alpha
        elif SCHEMES[choice.name].rule == OPTIMAL:  # for its rivals
            shape = default_shape(constellation)
        form = settled.closed_form
        closed_form = (form.delta_rate, form.c1, form.c2, form.c3) if form else ()
        found.append(Constants(settled.block_bits, *(shape or (1.0, math.inf)), *closed_form))
    return jit.records(Constants, found)


@jit.inlined
def parameters_of(
    rule: Rule, beta: float, own: Constants, channel: flat.FlatChannel, required: float
) -> Parameters:
    """A beta of 0 asks for the default, which follows the codeword's required information."""
    kappa, alpha = (own.kappa, own.alpha) if rule.has_tangent else (1.0, math.inf)
    if not rule.has_ceiling:
        return Parameters(math.inf, kappa, alpha, 0.0)
    if beta == 0:
        beta = _default_beta(own, channel, required + own.delta_rate)
    return Parameters(beta, kappa, alpha, own.delta_rate)


@jit.inlined
def _default_beta(own: Constants, channel: flat.FlatChannel, rate: float) -> float:
    """Return the SNR for a fixed share of the bits, or for half of the way from R to all."""
    entropy = channel.entropy
    if entropy == math.inf:
        bits = min(max(2 * rate, _GAUSSIAN_BITS), _MOST_GAUSSIAN_BITS)
    else:
        bits = min(max((rate + entropy) / 2, _DEFAULT_SHARE * entropy), entropy * (1 - 2.0**-53))
    snr = flat.snr_for(channel, bits)
    if own.c1 > 0:
        share = (bits / entropy) ** (1 / own.c3)
        snr = (-np.log1p(-share) / own.c1) ** (1 / own.c2)
    return min(snr, checks.LARGEST)


@functools.lru_cache(maxsize=64)
def default_shape(constellation: Constellation) -> tuple[float, float] | None:
    """Return the paper's kappa and alpha for QPSK; else those of the first tangent that crosses."""
    if constellation.name in ("qpsk", "qpsk-bicm"):
        return _PAPER_KAPPA, _PAPER_ALPHA
    bits = constellation.bits if constellation.bits < math.inf else _GAUSSIAN_BITS
    for share in (0.86, 0.95, 0.99, 0.999):  # QPSK has 86 % at the paper's tangent
        with contextlib.suppress(InputError):
            line = diversity.tangent_at(constellation, constellation.snr_for(share * bits))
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
        line = diversity.tangent_at(constellation, rho0)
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
