"""All that a request's structure settles: the names of its fields, and their shapes.

A simulator repeats those in every slot and changes only the numbers, so this is worked out once.
"""

import copy
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from allocators._errors import InputError
from allocators._request import arrays, checks, entries
from allocators._request.fields import (
    ADAPTING,
    DECIBELS,
    FIELDS,
    PACKED,
    Field,
    Kind,
    Per,
    Question,
    fields_of,
)
from allocators._request.layout import ONE_NUMBER, Layout, Placement, layout_of
from allocators._request.packing import Packing
from allocators._types import Shape

MAX_USERS, MAX_GROUPS = 128, 275  # of a cell
_OPTIONS = frozenset(name for name, field in FIELDS.items() if field.per in PACKED and field.range)
_CHANGING = _OPTIONS | {"seed"}
_SIMPLE = frozenset({str, type(None), type(Path())})
_ENTRIES = frozenset({np.float64, np.int64})
_NOWHERE = Placement((0,), None, (0,), 0, 1)
_PACKED_AS = {"powers": "max_power"}  # given powers are caps that a boundless budget fills


def outline(fields: dict[str, object]) -> list[object]:
    """Return what tells one structure from another. Lists and tensors in `fields` become arrays."""
    parts: list[object] = [*fields]
    for name, value in fields.items():
        kind = type(value)
        if kind in _ENTRIES and name in _OPTIONS:  # Python's own numbers are checked far sooner
            fields[name] = cast(np.generic, value).item()
            kind = type(fields[name])
        if kind is float or kind is int:
            parts.append(() if name in _CHANGING else value)
        elif kind in _SIMPLE:
            parts.append(value)
        elif name in _OPTIONS:
            given = fields[name] = entries.option(name, value)
            parts.append(given.shape or ((),))
        elif name == "constellation":
            names = fields[name] = entries.names(name, value)
            parts.append((tuple(map(repr, names.distinct)), names.places.shape))
        else:  # with its type, since True equals 1
            own = arrays.numbers(name, value, booleans=True) if hasattr(value, "detach") else value
            parts.append((kind.__name__, repr(own.tolist() if hasattr(own, "tolist") else own)))
    return parts


class Slot(NamedTuple):
    """A field by block or by codeword, and its way into the packed numbers."""

    name: str
    field: Field
    placement: Placement
    room: slice
    least: float  # a plain number in this range needs no other check
    most: float
    whole: bool
    in_db: bool


class Plan:
    """A request without the values of its gains and options. The client needs no more of it.

    Attributes:
        fields: Those that the question takes.
        settings: The fields that hold for the whole request, as they were given.
        names: The distinct names in `constellation`, each with where it first stands.
        packing: Where the numbers go. Later steps may add room for what they work out.
        resources: That field, which comes first since it says which entries count.
        is_total: Whether `power` is given as a total, and so must be divided by the channel uses.
        slots: The other fields by block or by codeword.
        ambiguous: Those that are flat lists, and would fit the codewords as well as the blocks.
    """

    def __init__(
        self, question: Question, shape: Shape, fields: Mapping[str, object], masked: bool = False
    ) -> None:
        """`fields` has been through `outline`. None stands for a field that is not given."""
        fields = {name: value for name, value in fields.items() if value is not None}
        check_names(question, fields)
        self.question, self.fields, self.masked = question, fields_of(question), masked
        self.given = frozenset(fields)
        self.settings = {k: copy.copy(v) for k, v in fields.items() if FIELDS[k].per is Per.REQUEST}
        self.settings.pop("seed", None)
        self.names: dict[object, str] = {"qpsk": ""}
        shapes = {k: getattr(value, "shape", ()) for k, value in fields.items() if k in _OPTIONS}
        if "constellation" in fields:
            names = entries.names("constellation", fields["constellation"])
            shapes["constellation"] = names.places.shape
            self.names = names.subscripts() or self.names
        own = _layout(question, shape, fields)
        self.layout, placements = _placed(own, shapes, self.fields)
        if question is Question.SCHEDULE:
            self._check_the_cell(own)
        self.ambiguous = [
            name
            for name in shapes
            if self.fields[name].per is Per.BLOCK
            and shapes[name] == own.codewords[-1:] == (own.blocks,)
        ]
        self.packing = packing = Packing()
        packing.fix("uses", own.blocks)
        if "power" not in self.fields:
            packing.fix("power", math.inf)
        self.resources = self._resources(placements)
        rows = self.layout.rows if "resources" in packing.by_row() else 1
        packing.add("uses", rows)
        self.is_total = "total_power" in fields and bool(self.fields["total_power"].form_of)
        self.slots = [
            self._slot(name, placement, rows if name == "total_power" and self.is_total else 1)
            for name, placement in placements.items()
            if name != "resources"
        ]

    def number(self, name: str, default: float) -> float:
        """Return a setting that is a number."""
        return entries.one_number(name, self.settings[name]) if name in self.settings else default

    def placement(self, name: str) -> Placement:
        return next(slot.placement for slot in self.slots if slot.name == name)

    def packed_name(self, name: str) -> str:
        return _PACKED_AS.get(name) or self.fields[name].form_of or name

    def _check_the_cell(self, own: Layout) -> None:
        users, size = self.layout.users, int(self.number("group_size", 1))
        if users != own.users:
            raise InputError(
                f"gamma has shape {own.given}, with one user, but an option has entries for "
                f"{users}. Give gamma a row for each user, or for a sweep give the option the "
                f"shape {(users, 1)}."
            )
        if users > MAX_USERS:
            raise InputError(
                f"gamma has {users} users in a cell, but the limit is {MAX_USERS}. Send those "
                "with the largest weights, and give separate slots a leading axis."
            )
        if (groups := -(-own.blocks // size)) > MAX_GROUPS:
            raise InputError(
                f"The band has {groups} groups, but the limit is {MAX_GROUPS}. Set group_size to "
                f"{-(-own.blocks // MAX_GROUPS)} or more."
            )

    def _resources(self, placements: Mapping[str, Placement]) -> Slot | None:
        placement = placements.get("resources", ONE_NUMBER)
        if self.masked:
            return self._slot("resources", placement, self.layout.rows, self.layout.blocks)
        if "resources" in placements:
            return self._slot("resources", placement)
        if "symbols" in placements:
            return self._slot("resources", placement, placements["symbols"].rows)
        return None

    def _slot(self, name: str, placement: Placement, rows: int = 1, blocks: int = 1) -> Slot:
        """Make room for a field, and for more rows or blocks if what follows makes them differ."""
        field = self.fields[name]
        if field.form_of:
            forms = [k for k, other in self.fields.items() if field.form_of in (k, other.form_of)]
            checks.one_form(form for form in forms if form in self.given)
        rows, blocks = placement.rows if rows == 1 else rows, max(blocks, placement.blocks)
        room = self.packing.add(self.packed_name(name), rows, blocks)
        plain = field.range is not None and rows * blocks == 1
        least, most = field.range[:2] if field.range and plain else (math.inf, -math.inf)
        whole, in_db = field.kind is Kind.INTEGER, field.range is DECIBELS
        return Slot(name, field, placement, room, least, most, whole, in_db)


def check_names(question: Question, fields: Mapping[str, object]) -> None:
    for name in fields:
        if name not in FIELDS:
            raise checks.unknown("The field", name, fields_of(question))
        if name not in fields_of(question):
            others = " or ".join(other for other in Question if name in fields_of(other))
            raise InputError(f"{name} means nothing for {question}. Leave it out, or ask {others}.")


def _layout(question: Question, shape: Shape, fields: Mapping[str, object]) -> Layout:
    # An empty list is a slot with no users if the request is a scheduler's, and else a mistake.
    scheduled = question in ADAPTING or fields.keys() & {"blocks", "resources", "symbols"}
    if shape == (0,) and not scheduled:
        raise InputError("gamma is empty. Give at least one number, or set blocks for no users.")
    return layout_of(shape, fields.get("axis"), fields.get("blocks"))


def _placed(
    own: Layout, shapes: Mapping[str, Shape], fields: Mapping[str, Field]
) -> tuple[Layout, dict[str, Placement]]:
    """Return the layout with the axes that sweeps add, and the placement of each option."""
    placements = dict.fromkeys(shapes, ONE_NUMBER)
    many = {name: shape for name, shape in shapes.items() if math.prod(shape) != 1}
    if not own.rows:
        return own, placements | dict.fromkeys(many, _NOWHERE)
    for name, shape in many.items():
        if 0 in shape:
            raise arrays.empty(name)
    among = {Per.CELL: own.among_cells, Per.CODEWORD: own.among_codewords}
    by_codeword = {k: among[fields[k].per](k, many[k]) for k in many if fields[k].per in among}
    added = many.get("powers", ())[: -len(own.shape)]  # as in the answer to a sweep
    swept = {"powers": added + (1,) * len(own.codewords)} if math.prod(added) > 1 else {}
    column = many.get("powers") == (own.blocks, 1)
    layout = own.swept(by_codeword if column else by_codeword | swept)
    for name, shape in many.items():
        if name in by_codeword:
            placements[name] = Placement(by_codeword[name], None, layout.codewords, layout.rows, 1)
        else:
            placements[name] = layout.by_block(name, shape)
    return layout, placements
