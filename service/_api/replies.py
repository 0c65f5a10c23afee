"""The shapes of the JSON replies."""

from pydantic import BaseModel, Field


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str = Field(description="The field, the index, the rule and the remedy.")


class Threshold(BaseModel):
    s_star: float | None = Field(description="The gate; null if every codeword is paid for.")
    w_star: float = Field(description="The probability of sending at the gate.")
    outage_probability: float
    standard_error: float = Field(description="Of outage_probability, for this gate.")
    resolved: bool = Field(description="False if the budget is beyond what the table resolves.")


class Allocation(BaseModel):
    """For a matrix, each per-codeword field is a list with one entry a row."""

    powers: list[float] | list[list[float]] = Field(description="Shaped like the gains.")
    mean_power: float | list[float] = Field(description="Spent per block.")
    mutual_information: float | list[float] = Field(description="I_B in bits.")
    outage: bool | list[bool] | None = Field(description="I_B < R; null without a rate.")
    scheme: str
    constellation: str | list[str]
    blocks: int
    power: float | None = None
    beta: float | None = None
    kappa: float | None = None
    alpha: float | None = None
    threshold: Threshold | None = None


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


class ThresholdTable(BaseModel):
    constellation: str
    blocks: int
    rate: float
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
