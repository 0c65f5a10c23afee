"""One checked request: linear values, laid out by row and block."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import checks, entries, units
from allocators._request.entries import Names
from allocators._request.fields import DECIBELS, FIELDS, Per, Question, fields_of
from allocators._request.layout import Layout, layout_of
from allocators._types import Values

_ALLOWED = {question: frozenset(fields_of(question)) for question in Question}
_REQUEST, _BLOCK = Per.REQUEST, Per.BLOCK


@dataclasses.dataclass(slots=True)
class Request:
    """All that was asked, apart from the values of the gains.

    Attributes:
        values: The per-block and per-codeword fields that were given, each in its linear form. One
            is a number, a vector by row, or a matrix whose sides are 1 where it does not vary.
            `uses` is each codeword's sum of resources, and `constellation` an index into `names`.
        given: The same fields before they were laid out, in the caller's shapes.
        settings: The fields that hold for the whole request.
    """

    question: Question
    layout: Layout
    values: dict[str, Values]
    given: dict[str, Values]
    settings: dict[str, Any]
    names: Names | None

    def has(self, name: str) -> bool:
        return name in self.values or name in self.settings

    def credit_links(self) -> Values:
        """Return the entry of the flattened `credit` that each row draws on; 0 if it has one."""
        credit = self.given["credit"]
        if type(credit) is not np.ndarray:
            return 0
        return _laid_out(self.layout, "credit", np.arange(credit.size).reshape(credit.shape))

    def with_values(self, more: dict[str, Values]) -> "Request":
        return dataclasses.replace(self, values=self.values | more)


def make_request(question: Question, gains: NDArray[Any], fields: Mapping[str, Any]) -> Request:
    """Check the fields that go with gains, of which only the shape and the mask are read."""
    check_names(question, fields)
    layout = layout_of(gains.shape, fields.get("axis"), fields.get("blocks"))
    values: dict[str, Values] = {"uses": float(layout.blocks)}
    given: dict[str, Values] = {}
    settings: dict[str, Any] = {}
    names = needed = None
    if "resources" in fields or type(gains) is not np.ndarray:
        values = _resources(layout, gains, fields.get("resources", 1.0))
        needed = functools.partial(_needed, layout, values)
    for name, value in fields.items():
        field = FIELDS[name]
        if field.per is _REQUEST:
            settings[name] = _setting(name, value) if field.range else value
            continue
        if name in ("axis", "resources"):
            continue
        if field.range:
            value = entries.numbers(name, field, value, needed)
        else:
            names = entries.names(name, value)
            value = names.index
        if field.range is DECIBELS:
            value = units.linear(value)
        if field.form_of:
            _refuse_two_forms(field.form_of, fields)
        key = field.form_of or name
        given[key] = value
        values[key] = _laid_out(layout, name, value)
    if "total_power" in fields:
        uses = values["uses"]
        with np.errstate(over="ignore"):
            values["power"] = _plain(values["power"] / np.where(uses > 0, uses, np.inf))
    elif "power" in _ALLOWED[question]:
        values.setdefault("power", 1.0)
    return Request(question, layout, values, given, settings, names)


def by_row(value: Values, rows: Any) -> Values:
    return value[rows] if type(value) is np.ndarray and len(value) > 1 else value


def alike_in_each_row(per_block: Values) -> Values:
    """Return each row's one value; None if the blocks of some row differ."""
    if type(per_block) is not np.ndarray:
        return per_block
    if (per_block != per_block[:, :1]).any():
        return None
    return per_block[:, 0] if len(per_block) > 1 else per_block.item(0)


def weighted_sum(request: Request, per_block: Values) -> Values:
    """Return the sum of n_b x_b over each codeword."""
    resources = request.values.get("resources", 1.0)
    if np.shape(resources) == np.shape(per_block) == (request.layout.rows, request.layout.blocks):
        return _plain(np.einsum("ij,ij->i", resources, per_block))
    return _row_sum(resources * per_block, request.layout)


def check_names(question: Question, fields: Mapping[str, Any]) -> None:
    if _ALLOWED[question].issuperset(fields):
        return
    name = next(name for name in fields if name not in _ALLOWED[question])
    if name not in FIELDS:
        raise checks.unknown("The field", name, fields_of(question))
    users = " or ".join(FIELDS[name].questions)
    raise InputError(f"{name} means nothing for {question}. Leave it out, or ask {users}.")


def _refuse_two_forms(quantity: str, fields: Mapping[str, Any]) -> None:
    forms = [name for name in fields if quantity in (name, FIELDS[name].form_of)]
    if len(forms) > 1:
        raise InputError(f"{forms[0]} and {forms[1]} are two forms of one quantity. Give one.")


def _setting(name: str, value: object) -> Values:
    number = _plain(entries.numbers(name, FIELDS[name], value))
    if type(number) is np.ndarray:
        raise InputError(f"{name} has shape {number.shape}, but must be one number for all.")
    return number


def _laid_out(layout: Layout, name: str, array: Values) -> Values:
    if type(array) is not np.ndarray:
        return array
    if array.size == 1:
        return array.item()
    per_block = FIELDS[name].per is _BLOCK
    return layout.by_block(name, array) if per_block else layout.by_codeword(name, array)


def _resources(layout: Layout, gains: NDArray[Any], value: object) -> dict[str, Values]:
    resources = entries.numbers("resources", FIELDS["resources"], value)
    resources = _laid_out(layout, "resources", resources)
    if type(gains) is not np.ndarray:
        resources = np.where(layout.rows_of(np.ma.getmaskarray(gains)), 0.0, resources)
    return {"resources": resources, "uses": _row_sum(resources, layout)}


def _row_sum(matrix: Values, layout: Layout) -> Values:
    if type(matrix) is not np.ndarray:
        return matrix * layout.blocks
    if matrix.shape[1] == 1:
        return _plain(matrix[:, 0] * layout.blocks)
    # Either way a row gets the same sum in a batch as alone. `sum` is slow on short rows.
    matrix = np.ascontiguousarray(matrix)
    return _plain(np.einsum("ij->i", matrix) if layout.blocks <= 64 else matrix.sum(axis=1))


def _plain(values: Values) -> Values:
    return (
        values.item()
        if isinstance(values, np.ndarray | np.generic) and values.size == 1
        else values
    )


def _needed(
    layout: Layout, values: Mapping[str, Values], name: str, shape: tuple[int, ...]
) -> NDArray[np.bool_]:
    needed = np.zeros(shape, bool)
    places = np.arange(needed.size).reshape(shape)
    used = np.greater(values["resources" if FIELDS[name].per is _BLOCK else "uses"], 0)
    places, used = np.broadcast_arrays(_laid_out(layout, name, places), used)
    needed.flat[places[used]] = True
    return needed
