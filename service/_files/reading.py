"""The options that say how to read a file of gains. They never reach the library."""

import dataclasses
from collections.abc import Mapping
from typing import Self

from allocators import InputError
from allocators._internal import FIELDS, Field, Kind, Per
from service._types import Fields

FILE_FIELDS = {
    "unit": Field(
        Kind.NAME, Per.REQUEST, "What a file's real numbers are: linear (default), db or amplitude."
    ),
    "header": Field(Kind.FLAG, Per.REQUEST, "Whether a first CSV row of numbers is a header."),
    "index": Field(Kind.FLAG, Per.REQUEST, "Whether the first CSV column is an index, not gains."),
    "columns": Field(
        Kind.NAME, Per.REQUEST, "The columns that are gains: names or numbers, as in 2,4:7."
    ),
}
GAIN_FIELDS = [name for name, field in FIELDS.items() if field.per is Per.GAIN]
# What can go with a file of gains, in a query string or as flags.
OPTION_FIELDS = {k: v for k, v in (FIELDS | FILE_FIELDS).items() if k not in GAIN_FIELDS}


@dataclasses.dataclass(frozen=True)
class Reading:
    """The file fields that were given, and the rest of the request, which may settle a doubt."""

    unit: str | None = None
    header: bool | None = None
    index: bool | None = None
    columns: object = None
    request: Mapping[str, object] = dataclasses.field(default_factory=dict)
    trace: bool = False  # whether the gains are to calibrate on, so that none may be missing

    @classmethod
    def taken_from(cls, fields: Fields) -> Self:
        """Move the file fields out of a request."""
        given = {name: fields.pop(name, None) for name in FILE_FIELDS}
        return cls(**given, request=dict(fields))  # type: ignore[arg-type]

    def refuse_table_options(self) -> None:
        if (self.header, self.index, self.columns) != (None, None, None):
            raise InputError(
                "header and index mean nothing but for CSV and sheets, and columns but for those "
                "and a file of one matrix. Leave them out."
            )
