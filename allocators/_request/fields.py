"""The one table of request fields. Checks, flags, OpenAPI and the client all come from it.

After it come the keywords of each question, which say who takes a field, and the fields that
compiled code reads.
"""

import functools
import math
from collections.abc import Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple, TypedDict

from numpy.typing import ArrayLike

from allocators import _jit as jit
from allocators._request.checks import LARGEST, MAX_BLOCKS, SMALLEST


class Question(StrEnum):
    SHORT_TERM = "short-term"
    MIN_POWER = "min-power"
    LONG_TERM = "long-term"
    MAX_RATE = "max-rate"
    EVALUATE = "evaluate"
    SCHEDULE = "schedule"


ADAPTING = (Question.MAX_RATE, Question.SCHEDULE)  # they choose the MCS


class Kind(Enum):
    """What one entry of a field is."""

    NUMBER = auto()
    INTEGER = auto()
    NAME = auto()
    FLAG = auto()


class Per(Enum):
    """What a field has one entry for. All but REQUEST may be arrays."""

    REQUEST = auto()
    LIST = auto()  # a flat list that does not broadcast
    GAIN = auto()  # a form of the gains themselves
    BLOCK = auto()
    CODEWORD = auto()
    CELL = auto()  # the codewords along their last axis, who are its users


PACKED = (Per.BLOCK, Per.CODEWORD, Per.CELL)


class Range(NamedTuple):
    """The numbers that a field allows."""

    least: float
    most: float
    noun: str = "a number"
    zero_too: bool = False
    stand_in: float = 1.0  # for an entry that is out of range, but has no resources


class Field(NamedTuple):
    kind: Kind
    per: Per
    meaning: str
    range: Range | None = None
    default: float = 0.0  # what is packed if it is not given
    form_of: str | None = None  # the field that this one is given instead of
    booleans: bool = False  # whether true and false count as 1 and 0


MOST_RESOURCES, MOST_MCS = 1e30, 9999
DECIBELS = Range(-3000, 3000, "a number of dB", stand_in=0)
_POSITIVE = Range(SMALLEST, LARGEST, "a positive, linear number")
_POWER = Range(0, LARGEST, "a linear power", stand_in=0)
_BUDGET = Range(SMALLEST, LARGEST, "a linear power", zero_too=True, stand_in=0)
_RATE = Range(SMALLEST, LARGEST, "a positive number", stand_in=0)
_ERROR_RATE, _BITS = Range(1e-15, 0.999, stand_in=0.1), Range(0, math.inf, stand_in=0)
_WEIGHT, _BLOCKS, _MCS = Range(1e-30, 1e30), Range(1, MAX_BLOCKS), Range(0, MOST_MCS, stand_in=0)

_number, _whole = functools.partial(Field, Kind.NUMBER), functools.partial(Field, Kind.INTEGER)
_name, _flag = functools.partial(Field, Kind.NAME), functools.partial(Field, Kind.FLAG)
_REQUEST, _GAIN, _BLOCK, _CODEWORD = Per.REQUEST, Per.GAIN, Per.BLOCK, Per.CODEWORD

FIELDS = {
    # The channel
    "gamma": _number(_GAIN, "Power gains |h|^2, with one codeword along the last axis."),
    "gamma_db": _number(_GAIN, "The gains in dB, instead of gamma."),
    "h_real": _number(_GAIN, "With h_imag, complex coefficients instead of gamma."),
    "h_imag": _number(_GAIN, "The imaginary parts that go with h_real."),
    "axis": _whole(Per.LIST, "The axis or axes of one codeword, from 0 (the last)."),
    "blocks": _whole(_REQUEST, "B. Checked if given; it settles an N x 1 matrix."),
    "resources": _number(
        _BLOCK,
        "The channel uses in each block (default 1); 0 leaves a block out.",
        Range(1e-30, MOST_RESOURCES, zero_too=True),
        default=1,
        booleans=True,
    ),
    "symbols": _number(
        _CODEWORD,
        "The OFDM symbols of data, filled in turn; a half-full one counts 0.5. 0 if interleaved.",
        Range(1, 65_536, zero_too=True, stand_in=0),
    ),
    "noise_power": _number(_BLOCK, "The noise, in the unit of power (default 1).", _POSITIVE, 1),
    "noise_power_db": _number(
        _BLOCK, "The noise power in dB, instead of noise_power.", DECIBELS, form_of="noise_power"
    ),
    # The budget
    "power": _number(_CODEWORD, "P, the mean power a channel use (default 1).", _BUDGET, 1),
    "power_db": _number(_CODEWORD, "P in dB, instead of power.", DECIBELS, form_of="power"),
    "total_power": _number(
        _CODEWORD, "P times the resources, instead of power.", _BUDGET, form_of="power"
    ),
    "max_power": _number(_BLOCK, "A cap on each block's power.", _POWER, math.inf),
    "floor_power": _number(_BLOCK, "The least power of each block that has resources.", _POWER),
    "group_size": _whole(_REQUEST, "So many neighbouring blocks share a power (1).", _BLOCKS),
    "powers": _number(_BLOCK, "The powers to evaluate (default 1).", _POWER),
    # What is maximised
    "weights": _number(
        _BLOCK, "Each block's weight, or for schedule each user's (default 1).", _WEIGHT, 1
    ),
    "fairness": _number(
        _REQUEST, "0 (default) is sum rate, 1 proportional fairness.", Range(0, 100)
    ),
    # What is sent
    "constellation": _name(_BLOCK, "A name (default qpsk), or one for each block."),
    "rate": _number(_CODEWORD, "R, in bits per channel use.", _RATE),
    "mcs": _whole(_CODEWORD, "An MCS index, instead of constellation and rate.", _MCS, -1),
    "mcs_table": _whole(_CODEWORD, "The MCS table of TS 38.214: 1 (default) to 4.", Range(1, 4), 1),
    "max_mcs": _whole(_CODEWORD, "The highest MCS index to choose.", Range(0, MOST_MCS), math.inf),
    "tbs": _whole(
        _CODEWORD,
        "The payload in bits, without CRCs, instead of the standard's size or of rate.",
        Range(1, 1e15),
    ),
    # The receiver
    "code": _name(_REQUEST, "ideal, nr-ldpc (the default with an MCS), or your own curves."),
    "target_bler": _number(
        _CODEWORD, "The error rate that a real code must meet (0.1).", _ERROR_RATE, 0.1
    ),
    "gap_db": _number(
        _CODEWORD, "The dB that the receiver needs beyond its code.", Range(-100, 100, stand_in=0)
    ),
    # The scheme
    "scheme": _name(_REQUEST, "How power is split (default optimal)."),
    "beta": _number(
        _REQUEST, "The linear SNR ceiling of truncated and refined.", _POSITIVE, math.inf
    ),
    "kappa": _number(_REQUEST, "With alpha, the shape of refined.", _POSITIVE, 1),
    "alpha": _number(_REQUEST, "With kappa, the shape of refined.", _POSITIVE, math.inf),
    "rho0": _number(
        _REQUEST, "The SNR whose tangent shapes refined, instead of kappa and alpha.", _POSITIVE
    ),
    "information": _name(_REQUEST, "exact (default), or approximate for the paper's closed form."),
    # The long-term gate
    "peak_power": _number(_CODEWORD, "A cap on a codeword's mean power.", _POSITIVE, math.inf),
    "credit": _number(
        _CODEWORD, "The budget saved so far: 0, then the last reply's. No table.", _POWER
    ),
    "memory": _number(_REQUEST, "K: a codeword may cost 1/K of the credit (32).", Range(1, 1e12)),
    "fading": _name(_REQUEST, "rayleigh (default), nakagami:M, rician:K, or the name of a trace."),
    "mean_gain": _number(_CODEWORD, "E[gamma] under a fading law (1).", _POSITIVE, 1),
    "seed": _whole(_REQUEST, "Makes the draw against w* repeatable."),
    # A cell
    "backlog": _number(_CODEWORD, "The bits that wait for each user (no limit).", _BITS, math.inf),
    "power_range": _name(
        _REQUEST, "free (default), or nr for a base station's least range around power."
    ),
    "contiguous": _flag(
        _REQUEST,
        "Whether each user gets one run of neighbouring groups.",
        Range(0, 1),
        booleans=True,
    ),
    "max_users": _whole(
        Per.CELL, "The most users that a slot serves.", Range(0, math.inf), math.inf
    ),
}
# A cell has one budget, which may differ from its nominal power, and a weight for each user.
_IN_A_CELL = {
    "power": FIELDS["power"]._replace(per=Per.CELL),
    "power_db": FIELDS["power_db"]._replace(per=Per.CELL),
    "total_power": FIELDS["total_power"]._replace(per=Per.CELL, form_of=None),
    "weights": FIELDS["weights"]._replace(per=_CODEWORD, range=_WEIGHT._replace(zero_too=True)),
}
GAIN_FIELDS = tuple(name for name, field in FIELDS.items() if field.per is Per.GAIN)
# With any of these, the reply says what information the codeword needs.
CODE_FIELDS = ("mcs", "mcs_table", "tbs", "code", "target_bler", "gap_db")
# What a threshold table is made for. Each takes one value there.
TABLE_FIELDS = {
    name: FIELDS[name]._replace(per=Per.REQUEST)
    for name in (
        *("constellation", "blocks", "rate", "fading", "scheme"),
        *("beta", "kappa", "alpha", "rho0", "information"),
        *CODE_FIELDS,
        "symbols",
    )
} | {"resources": FIELDS["resources"]._replace(per=Per.LIST)}


class _Channel(TypedDict, total=False):
    gamma_db: ArrayLike | None
    h_real: ArrayLike | None
    h_imag: ArrayLike | None
    axis: int | Sequence[int] | None
    blocks: int | None
    resources: ArrayLike | None
    symbols: ArrayLike | None
    noise_power: ArrayLike | None
    noise_power_db: ArrayLike | None


class _Receiver(TypedDict, total=False):
    mcs_table: ArrayLike | None
    code: str | None
    target_bler: ArrayLike | None
    gap_db: ArrayLike | None


class _Format(TypedDict, total=False):
    constellation: ArrayLike | None
    rate: ArrayLike | None
    mcs: ArrayLike | None
    tbs: ArrayLike | None


class _Split(TypedDict, total=False):
    max_power: ArrayLike | None
    floor_power: ArrayLike | None
    group_size: int | None
    scheme: str
    beta: float | None
    kappa: float | None
    alpha: float | None
    rho0: float | None
    information: str


class _Budget(TypedDict, total=False):
    power: ArrayLike | None
    power_db: ArrayLike | None
    total_power: ArrayLike | None


class EvaluateOptions(_Format, _Receiver, _Channel, total=False):
    powers: ArrayLike | None


class MinPowerOptions(_Format, _Receiver, _Channel, _Split, total=False):
    pass


class ShortTermOptions(_Budget, MinPowerOptions, total=False):
    weights: ArrayLike | None
    fairness: float | None


class MaxRateOptions(_Budget, _Receiver, _Channel, _Split, total=False):
    max_mcs: ArrayLike | None


class ScheduleOptions(MaxRateOptions, total=False):
    weights: ArrayLike | None
    backlog: ArrayLike | None
    power_range: str
    contiguous: bool | None
    max_users: ArrayLike | None


class LongTermOptions(_Budget, MinPowerOptions, total=False):
    peak_power: ArrayLike | None
    credit: ArrayLike | None
    memory: float | None
    fading: str
    mean_gain: ArrayLike | None
    seed: int | None


_KEYWORDS = {
    Question.SHORT_TERM: ShortTermOptions,
    Question.MIN_POWER: MinPowerOptions,
    Question.LONG_TERM: LongTermOptions,
    Question.MAX_RATE: MaxRateOptions,
    Question.EVALUATE: EvaluateOptions,
    Question.SCHEDULE: ScheduleOptions,
}


@functools.cache
def fields_of(question: Question) -> dict[str, Field]:
    fields = FIELDS | _IN_A_CELL if question is Question.SCHEDULE else FIELDS
    taken = {"gamma", *_KEYWORDS[question].__annotations__}
    return {name: field for name, field in fields.items() if name in taken}


class Input(jit.Enum):
    """What compiled code reads: the field of that name, or a number that follows from fields."""

    # The split reads these for each block.
    NOISE_POWER = auto()
    MAX_POWER = auto()
    FLOOR_POWER = auto()
    RESOURCES = auto()
    WEIGHTS = auto()
    CONSTELLATION = auto()  # an index into the stack's
    # It reads these for each codeword.
    POWER = auto()
    USES = auto()  # the sum of the resources
    REQUIRED = auto()  # the information that is due; 0 if there is no rate
    DELTA_RATE = auto()  # what a search on the closed form of I_X adds to that
    BETA = auto()
    KAPPA = auto()
    ALPHA = auto()
    # The link, the gates and the scheduler read the rest.
    RATE = auto()
    MCS = auto()
    MCS_TABLE = auto()
    MAX_MCS = auto()
    TBS = auto()
    SYMBOLS = auto()
    TARGET_BLER = auto()
    GAP_DB = auto()
    GIVEN_BETA = auto()  # 0 for the default, which follows the required information
    PEAK_POWER = auto()
    TOTAL_POWER = auto()
    BACKLOG = auto()
    MAX_USERS = auto()


BLOCK_INPUTS, SPLIT_INPUTS = int(Input.POWER), int(Input.RATE)  # how many there are
