"""The options that say how to read a file of gains. They never reach the library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from allocators import InputError
from allocators._internal import FIELDS, GAIN_FIELDS, Field, Kind, Per

FILE_FIELDS = {
    "unit": Field(
        Kind.NAME, Per.REQUEST, "What a file's real numbers are: linear (default), db or amplitude."
    ),
    "header": Field(Kind.FLAG, Per.REQUEST, "Whether a first CSV row of numbers is a header."),
    "index": Field(Kind.FLAG, Per.REQUEST, "Whether the first CSV column is an index, not gains."),
    "columns": Field(
        Kind.NAME, Per.REQUEST, "The CSV columns that are gains: names or numbers, as in 2,4:7."
    ),
}
# What can go with a file of gains, in a query string or as flags.
OPTION_FIELDS = {k: v for k, v in (FIELDS | FILE_FIELDS).items() if k not in GAIN_FIELDS}


@dataclass(frozen=True)
class Reading:
    """The file fields that were given, and the rest of the request, which may settle a doubt."""

    unit: str | None = None
    header: bool | None = None
    index: bool | None = None
    columns: object = None
    request: Mapping[str, Any] = field(default_factory=dict)
    trace: bool = False  # whether the gains are to calibrate on, so that none may be missing

    @classmethod
    def taken_from(cls, fields: dict[str, Any]) -> Self:
        """Move the file fields out of a request."""
        return cls(**{name: fields.pop(name, None) for name in FILE_FIELDS}, request=dict(fields))

    def refuse_table_options(self) -> None:
        if (self.header, self.index, self.columns) != (None, None, None):
            raise InputError(
                "header, index and columns mean nothing but for CSV and sheets. Leave them out."
            )
