"""The shapes of the JSON replies."""

from typing import TypeAlias, TypeVar

from pydantic import BaseModel, Field

T = TypeVar("T")
Lists: TypeAlias = list[T] | list[list[T]] | list[list[list[object]]]
"""Nested to any depth."""
Each: TypeAlias = T | Lists[T]


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str = Field(description="The field, the index, the rule and the remedy.")


class Threshold(BaseModel):
    """Each field is one value unless it differs between codewords."""

    s_star: Each[float | None] = Field(description="The gate; null if every codeword is paid for.")
    w_star: Each[float] = Field(description="The probability of sending at the gate.")
    outage_probability: Each[float]
    standard_error: Each[float] = Field(description="Of outage_probability, for this gate.")
    resolved: Each[bool] = Field(description="False if the figures lie beyond the table.")


class Allocation(BaseModel):
    """Per-codeword fields have the axes of the gains that are left without a codeword's own.

    Settings are one value unless they differ between codewords. A field that was not asked for is
    left out.
    """

    powers: Lists[float] = Field(description="For each channel use; shaped like the gains.")
    mean_power: Each[float] = Field(description="Spent for each channel use.")
    mutual_information: Each[float] = Field(description="I_B in bits.")
    outage: Each[bool] | None = Field(
        description="I_B is below the rate, or below required_information; null without a rate."
    )
    scheme: str
    constellation: Each[str] = Field(
        description="One name if all blocks have the same, and otherwise a list. For max-rate, "
        "that depends on the gains: a typed client can leave it unread, and go by mcs."
    )
    blocks: int
    power: Each[float] | None = None
    beta: Each[float] | None = None
    kappa: Each[float] | None = None
    alpha: Each[float] | None = None
    threshold: Threshold | None = Field(None, description="Long-term with a table.")
    required_information: Each[float] | None = Field(None, description="The I_B that is needed.")
    effective_snr: Each[float | None] = Field(
        None, description="The linear SNR of the flat channel with the same I_B, or bler."
    )
    bler: Each[float] | None = Field(None, description="The predicted block error rate.")
    mcs: Each[int] | None = None
    rate: Each[float] | None = None
    credit: Each[float] | None = Field(None, description="What is saved now; shaped as given.")
    block_information: Lists[float] | None = Field(
        None, description="With weights, fairness or evaluate, each block's I_b, as the gains lie."
    )
    tbs: Each[int] | None = Field(None, description="The payload of NR's transport block, in bits.")
    code_blocks: Each[int] | None = Field(None, description="Of that transport block.")
    bler_resolved: Each[bool] | None = Field(
        None, description="False where the prediction was not validated on a decoder."
    )
    resources: Lists[float] | None = Field(
        None,
        description="For schedule, the channel uses that each user was given, as the gains lie.",
    )
    warnings: list[str] | None = Field(
        None, description="Warnings about the input, each with the option that settles it."
    )


class Scheme(BaseModel):
    name: str
    aliases: list[str]
    parameters: list[str]
    description: str


class Schemes(BaseModel):
    schemes: list[Scheme]


class Constellation(BaseModel):
    name: str
    bits: float | None = Field(description="The limit of I_X; null for gaussian.")


class Constellations(BaseModel):
    constellations: list[Constellation]


class InformationCurve(Constellation):
    snr_db: list[float]
    mutual_information: list[float]
    mmse: list[float]
    ln_mmse: list[float] = Field(description="Stays exact where mmse underflows to 0.")


class Mcs(BaseModel):
    mcs: int
    mcs_table: int | None = Field(description="Null but for nr-ldpc.")
    constellation: str
    code_rate: float
    rate: float = Field(description="In bits a channel use.")
    snr_db: list[float] = Field(description="A measured curve's points; its ends are the range.")
    bler: list[float] = Field(description="At each snr_db.")


class Code(BaseModel):
    name: str
    mcs: list[Mcs]


class Codes(BaseModel):
    codes: list[Code]


class ThresholdTable(BaseModel):
    constellation: str
    blocks: int
    rate: float = Field(description="For a real code or a gap, its required_information.")
    fading: str
    scheme: str
    beta: float | None
    kappa: float | None
    alpha: float | None
    information: str
    tuned: bool = Field(description="Whether requests without beta use this table.")
    short_term_beta: float | None = Field(description="If tuned, the best short-term beta.")
    diversity: int
    zero_outage_power: float | None = Field(description="Linear; null if there is none.")
    zero_outage_power_error: float | None = Field(description="Its standard error.")
    least_outage: float = Field(description="The smallest outage that the table resolves.")
    drifts: bool | None = Field(
        description="Whether a trace's parts differ too much for one gate; null if unchecked."
    )
    seed: int | None
    samples: int


class UnusedFile(BaseModel):
    file: str
    reason: str


class ThresholdTables(BaseModel):
    thresholds: list[ThresholdTable]
    problems: list[UnusedFile] = Field(description="Corrupt, stale or newer files.")


class OutageCurve(BaseModel):
    """Probabilities and their errors are null where a fading law's tail is not resolved."""

    power_db: list[float]
    short_term: list[float | None]
    short_term_standard_error: list[float | None]
    short_term_resolved: list[bool]
    long_term: list[float | None]
    long_term_standard_error: list[float | None]
    long_term_resolved: list[bool]
    table: ThresholdTable


class Status(BaseModel):
    status: str
