"""The one table of request fields. Checks, flags, OpenAPI and the client all come from it."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple


class Question(StrEnum):
    SHORT_TERM = "short-term"
    MIN_POWER = "min-power"
    LONG_TERM = "long-term"


class Kind(Enum):
    """What one entry of a field is."""

    NUMBER = auto()
    INTEGER = auto()
    NAME = auto()
    FLAG = auto()


class Per(Enum):
    """What a field has one entry for. All but REQUEST may be arrays."""

    REQUEST = auto()
    LIST = auto()  # a flat list that has nothing to do with the shape of the gains
    GAIN = auto()  # a form of the gains themselves
    BLOCK = auto()
    CODEWORD = auto()


class Field(NamedTuple):
    kind: Kind
    per: Per
    meaning: str
    questions: tuple[Question, ...] = tuple(Question)


_BUDGETED = (Question.SHORT_TERM, Question.LONG_TERM)
_LONG_TERM = (Question.LONG_TERM,)
_N, _I, _S = Kind.NUMBER, Kind.INTEGER, Kind.NAME

FIELDS = {
    "gamma": Field(_N, Per.GAIN, "Power gains |h|^2, with one codeword a row."),
    "gamma_db": Field(_N, Per.GAIN, "The gains in dB, instead of gamma."),
    "h_real": Field(_N, Per.GAIN, "With h_imag, complex coefficients instead of gamma."),
    "h_imag": Field(_N, Per.GAIN, "The imaginary parts that go with h_real."),
    "blocks": Field(_I, Per.REQUEST, "B. Checked if given; required for an N x 1 matrix."),
    "scheme": Field(
        _S, Per.REQUEST, "optimal (default), truncated, refined, waterfilling or uniform."
    ),
    "constellation": Field(_S, Per.BLOCK, "A name (default qpsk), or one for each block."),
    "power": Field(_N, Per.REQUEST, "P, the mean power per block (default 1).", _BUDGETED),
    "power_db": Field(_N, Per.REQUEST, "P in dB, instead of power.", _BUDGETED),
    "total_power": Field(_N, Per.REQUEST, "B x P, instead of power.", _BUDGETED),
    "noise_power": Field(_N, Per.BLOCK, "In the unit of power (default 1)."),
    "noise_power_db": Field(_N, Per.BLOCK, "The noise power in dB, instead of noise_power."),
    "rate": Field(_N, Per.REQUEST, "R, in bits per channel use."),
    "beta": Field(_N, Per.REQUEST, "The linear SNR ceiling of truncated and refined."),
    "kappa": Field(_N, Per.REQUEST, "With alpha, the shape of refined."),
    "alpha": Field(_N, Per.REQUEST, "With kappa, the shape of refined."),
    "rho0": Field(_N, Per.REQUEST, "The SNR whose tangent shapes refined."),
    "information": Field(_S, Per.REQUEST, "exact (default), or approximate."),
    "max_power": Field(_N, Per.BLOCK, "A cap on each block's power."),
    "fading": Field(_S, Per.REQUEST, "rayleigh, nakagami:M, rician:K, or a trace.", _LONG_TERM),
    "mean_gain": Field(_N, Per.REQUEST, "E[gamma] under a fading law (default 1).", _LONG_TERM),
    "seed": Field(_I, Per.REQUEST, "Makes the draw against w* repeatable.", _LONG_TERM),
    "peak_power": Field(_N, Per.REQUEST, "A cap on one codeword's mean power.", _LONG_TERM),
}
GAIN_FIELDS = tuple(name for name, field in FIELDS.items() if field.per is Per.GAIN)
# What a threshold table is made for. Each takes one value there.
TABLE_FIELDS = {
    name: FIELDS[name]._replace(per=Per.REQUEST)
    for name in (
        *("constellation", "blocks", "rate", "fading", "scheme"),
        *("beta", "kappa", "alpha", "rho0", "information"),
    )
}


def fields_of(question: Question) -> dict[str, Field]:
    return {name: field for name, field in FIELDS.items() if question in field.questions}
