"""How the names of fields may be spelt, and the fields that say how to read a file of gains."""

import dataclasses
import functools
from collections.abc import Collection, Mapping
from typing import Self, TypeVar

from allocators import InputError
from allocators._internal import FIELDS, GAIN_FIELDS, Field, Kind, Per, shown, spelling
from service._types import Fields

T = TypeVar("T")

# They never reach the library.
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
ALL_FIELDS = FIELDS | FILE_FIELDS
# What can go with a file of gains, in a query string or as flags.
OPTION_FIELDS = {k: v for k, v in ALL_FIELDS.items() if k not in GAIN_FIELDS}


@dataclasses.dataclass(frozen=True)
class Reading:
    """The file fields that were given, and the rest of the request, which may say more."""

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


def field_named(name: str, known: Collection[str]) -> str:
    """Return the field that `name` spells, as `totalPower` does total_power; else `name`."""
    return name if name in known else _by_spelling(tuple(known)).get(spelling(name), name)


def respelled(given: Mapping[str, T], known: Collection[str]) -> dict[str, T]:
    """Return the values under their fields' own names."""
    spellings: dict[str, str] = {}
    for name in given:
        if (first := spellings.setdefault(field_named(name, known), name)) != name:
            raise given_twice(first, name)
    return {field: given[name] for field, name in spellings.items()}


def given_twice(first: str, second: str) -> InputError:
    also = f", the second time as {shown(second)}" * (first != second)
    return InputError(f"The field {shown(first)} is given twice{also}. Give it once.")


@functools.lru_cache(maxsize=16)
def _by_spelling(known: tuple[str, ...]) -> dict[str, str]:
    return {spelling(name): name for name in known}
