"""The request fields: their kinds, their meaning, and the questions that take them."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple


class Question(StrEnum):
    SHORT_TERM = "short-term"
    MIN_POWER = "min-power"
    LONG_TERM = "long-term"


class Kind(Enum):
    GAINS = auto()
    NUMBER = auto()
    NUMBERS = auto()
    INTEGER = auto()
    NAME = auto()
    NAMES = auto()
    FLAG = auto()


LIST_KINDS = (Kind.GAINS, Kind.NUMBERS, Kind.NAMES)


class Field(NamedTuple):
    kind: Kind
    meaning: str
    questions: tuple[Question, ...] = tuple(Question)


_BUDGETED = (Question.SHORT_TERM, Question.LONG_TERM)
_LONG_TERM = (Question.LONG_TERM,)

FIELDS = {
    "gamma": Field(Kind.GAINS, "Power gains |h|^2: a vector, or a matrix with one codeword a row."),
    "gamma_db": Field(Kind.GAINS, "The gains in dB, instead of gamma."),
    "h_real": Field(Kind.GAINS, "With h_imag, complex coefficients instead of gamma."),
    "h_imag": Field(Kind.GAINS, "The imaginary parts that go with h_real."),
    "blocks": Field(Kind.INTEGER, "B. Checked if given; required for an N x 1 matrix."),
    "scheme": Field(Kind.NAME, "optimal (default), truncated, refined, waterfilling or uniform."),
    "constellation": Field(Kind.NAMES, "A name (default qpsk), or for optimal one for each block."),
    "power": Field(Kind.NUMBER, "P, the mean power per block (default 1).", _BUDGETED),
    "power_db": Field(Kind.NUMBER, "P in dB, instead of power.", _BUDGETED),
    "total_power": Field(Kind.NUMBER, "B x P, instead of power.", _BUDGETED),
    "noise_power": Field(Kind.NUMBERS, "In the unit of power (default 1); or one for each block."),
    "noise_power_db": Field(Kind.NUMBERS, "The noise power in dB, instead of noise_power."),
    "rate": Field(Kind.NUMBER, "R, in bits per channel use."),
    "beta": Field(Kind.NUMBER, "The linear SNR ceiling of truncated and refined."),
    "kappa": Field(Kind.NUMBER, "With alpha, the shape of refined."),
    "alpha": Field(Kind.NUMBER, "With kappa, the shape of refined."),
    "rho0": Field(Kind.NUMBER, "The SNR whose tangent shapes refined, instead of kappa and alpha."),
    "information": Field(Kind.NAME, "exact (default), or approximate for the paper's closed form."),
    "max_power": Field(Kind.NUMBERS, "A cap on each block's power: one number, or one for each."),
    "fading": Field(
        Kind.NAME, "rayleigh (default), nakagami:M, rician:K, or the name of a trace.", _LONG_TERM
    ),
    "mean_gain": Field(Kind.NUMBER, "E[gamma] under a fading law (default 1).", _LONG_TERM),
    "seed": Field(Kind.INTEGER, "Makes the draw against w* repeatable.", _LONG_TERM),
    "peak_power": Field(Kind.NUMBER, "A cap on one codeword's mean power.", _LONG_TERM),
}
GAIN_FIELDS = tuple(name for name, field in FIELDS.items() if field.kind is Kind.GAINS)
TABLE_FIELDS = {
    name: FIELDS[name]
    for name in (
        "constellation", "blocks", "rate", "fading", "scheme",
        "beta", "kappa", "alpha", "rho0", "information",
    )
}  # fmt: skip

# How to read a CSV or .npy body.
FILE_FIELDS = {
    "unit": Field(Kind.NAME, "linear (default) or db: the unit of the gains in a file."),
    "header": Field(Kind.FLAG, "Whether a first CSV row of numbers is a header."),
    "index": Field(Kind.FLAG, "Whether the first CSV column is an index, and not gains."),
}
# What can go with a file of gains, in a query string or as flags.
OPTION_FIELDS = {k: v for k, v in (FIELDS | FILE_FIELDS).items() if k not in GAIN_FIELDS}


def fields_of(question: Question) -> dict[str, Field]:
    return {name: field for name, field in FIELDS.items() if question in field.questions}
