"""One checked request: a plan, and its numbers in their linear form."""

import copy
import functools
from collections.abc import Mapping
from typing import Self

import numpy as np

from allocators._errors import InputError
from allocators._request import checks, entries
from allocators._request.fields import MOST_RESOURCES, Per, Question
from allocators._request.packing import Inputs
from allocators._request.plan import Plan, Slot, outline
from allocators._types import Array, Mask, Rows
from allocators._warnings import warn

_ROUNDING = 1e-12  # floors that were computed to add up to the budget may pass it by this much


class Request:
    """All that was asked, apart from the values of the gains.

    `request[name]` is an input of `packing.py`, given or not. It is always a matrix by row and
    block, whose sides are 1 where it does not vary.

    Attributes:
        inputs: The numbers, for compiled code.
        fields: What the caller gave, in the caller's shapes, with stand-ins for unused entries.
        warnings: Those that are due with every answer.
    """

    def __init__(self, plan: Plan, fields: dict[str, object], mask: Mask | None = None) -> None:
        """`fields` has been through `outline`, and `mask` is that of masked gains."""
        self.plan, self.layout, self.fields = plan, plan.layout, fields
        self.warnings: list[str] = []
        self._packing, self.inputs = plan.packing, plan.packing.new_inputs()
        fills_symbols = not plan.resources or self._take_resources(plan.resources, mask)
        for slot in plan.slots:
            self._take(slot, fields[slot.name])
        if not fills_symbols and "symbols" in plan.given:
            self._check_symbols()
        if plan.is_total:
            uses = self["uses"]
            with np.errstate(over="ignore"):
                self["power"][...] /= np.where(uses > 0, uses, np.inf)
        for name in plan.ambiguous:
            self._warn_of_a_flat_list(name)

    def __getitem__(self, name: str) -> Array:
        return self._packing.matrix(name, self.inputs)

    def at(self, name: str, row: int) -> float:
        """Return an input of one codeword, or of its first block."""
        matrix = self[name]
        return float(matrix[row % len(matrix), 0])

    def with_input(self, name: str, matrix: Array) -> Self:
        changed = copy.copy(self)
        changed._replace(name, matrix)
        return changed

    def weighted_sum(self, per_block: Array) -> Array:
        """Return the sum of n_b x_b over each codeword, as a column."""
        resources = self["resources"]
        if resources.shape == per_block.shape == (self.layout.rows, self.layout.blocks):
            return np.asarray(np.einsum("ij,ij->i", resources, per_block))[:, None]
        return self._row_sum(resources * per_block)

    def credit_links(self) -> Rows:
        """Return the entry of the flattened `credit` that each row draws on, or that all do."""
        placement = self.plan.placement("credit")
        if placement.rows < 2:
            return np.zeros(1, np.intp)
        return placement.matrix(np.arange(np.prod(placement.aligned))).flatten()

    def warn(self) -> None:
        for warning in self.warnings:
            warn(warning)

    def warn_of_a_mask(self) -> None:
        """Warn if a mask alone gives the length, which matters to NR's code."""
        if self.plan.masked and self.plan.given.isdisjoint(("resources", "symbols")):
            warn(
                "gamma is masked and resources is not given, so each gain that is left counts "
                "as one channel use of the nr-ldpc codeword. Give resources or symbols."
            )

    def _replace(self, name: str, matrix: Array) -> None:
        self._packing = packing = self._packing.copy()
        packing.point(name, packing.reserve(matrix.size).start, *matrix.shape)
        self.inputs = Inputs(packing.places, np.append(self.inputs.numbers, matrix))

    def _take(self, slot: Slot, value: object, checked: bool = False) -> None:
        """Check a field's entries, and copy them in."""
        name, field, placement, room, least, most, whole, in_db = slot
        if (type(value) is int or (type(value) is float and not whole)) and least <= value <= most:
            self.inputs.numbers[room.start] = entries.linear(np.float64(value)) if in_db else value
            return
        if not placement.rows:
            return
        if field.range is None:
            given: entries.Option = entries.names(name, value).places
        else:
            given = entries.option(name, value)
            if not (checked or entries.all_allowed(field, given)):
                spares = self.plan.resources not in (None, slot)
                is_used = functools.partial(self._is_used, slot, given) if spares else None
                given = self.fields[name] = entries.mended(name, field, given, is_used)
        if in_db:
            given = entries.linear(given.astype(np.float64))
        if room.stop - room.start == placement.rows * placement.blocks:
            self.inputs.numbers[room].reshape(placement.spread)[...] = placement.arranged(given)
        else:
            self[self.plan.packed_name(name)][...] = placement.matrix(given)

    def _take_resources(self, slot: Slot, mask: Mask | None) -> bool:
        """Return whether each used block is known to have a channel use in every symbol."""
        plan, resources = self.plan, self["resources"]
        is_enough = False
        if "resources" in plan.given:
            # Most requests pass the check of `symbols`, which then settles the field's own too.
            given, symbols = self.fields["resources"], self.fields.get("symbols")
            if isinstance(symbols, int | float) and symbols > 0:
                if type(given) is np.ndarray and given.size:
                    is_enough = entries.reaches(given, symbols) and given.max() <= MOST_RESOURCES
                elif type(given) in (int, float) and resources.size == 1 and mask is None:
                    self._take(slot, given)
                    if resources.item() >= symbols:
                        self["uses"].fill(resources.item() * self.layout.blocks)
                        return True
            self._take(slot, given, checked=is_enough)
        elif "symbols" in plan.given and self.layout.rows:
            symbols = entries.option("symbols", self.fields["symbols"])
            symbols = entries.mended("symbols", plan.fields["symbols"], symbols)
            resources[...] = np.maximum(plan.placement("symbols").matrix(symbols), 1)
        else:
            resources[...] = 1
        if mask is not None:
            resources[self.layout.rows_of(mask)] = 0
        uses = self["uses"]
        uses[...] = self._row_sum(resources)
        if self.layout.rows and not np.count_nonzero(uses):
            self.warnings.append(
                "No codeword has resources, so nothing is sent and nothing is an outage. Give "
                "resources, the channel uses in each block."
            )
        return is_enough

    def _row_sum(self, matrix: Array) -> Array:
        blocks = self.layout.blocks
        if matrix.shape[1] == 1:
            return matrix * blocks
        # Either way a row gets the same sum in a batch as alone. `sum` is slow on short rows.
        sums: Array = np.einsum("ij->i", matrix) if blocks <= 64 else np.add.reduce(matrix, 1)
        return sums[:, None]

    def _is_used(self, slot: Slot, given: entries.Option) -> Mask:
        """Return which entries of a field have resources."""
        places = slot.placement.matrix(np.arange(given.size))
        used = self["resources" if slot.field.per is Per.BLOCK else "uses"] > 0
        found = np.zeros(given.shape, bool)
        everywhere = np.broadcast_arrays(places, used)
        found.flat[everywhere[0][everywhere[1]]] = True
        return found

    def _check_symbols(self) -> None:
        resources, symbols = self["resources"], self["symbols"]
        if symbols.size == 1 and entries.reaches(resources, symbols.item()):
            return
        short = (resources < symbols) & (resources > 0)
        if short.any():
            checks.require(
                "resources",
                self.layout.spread(resources),
                self.layout.spread(~short),
                "a block that is used has a channel use in each of the symbols. Count resources "
                "over the whole slot, such as 12 x symbols for a resource block",
            )

    def _warn_of_a_flat_list(self, name: str) -> None:
        values, layout = self[self.plan.packed_name(name)], self.layout
        if (values != values.flat[0]).any():
            self.warnings.append(
                f"{name} is a flat list, and there are as many codewords as blocks. It was read as "
                f"one entry for each block. Give {name} the shape {layout.line} to mean that, or "
                f"{layout.column} for one entry for each codeword."
            )


def make_request(question: Question, gains: Array, fields: Mapping[str, object]) -> Request:
    """Check the fields that go with gains, of which only the shape and the mask are read."""
    own, mask = dict(fields), mask_of(gains)
    outline(own)
    return Request(Plan(question, gains.shape, own, mask is not None), own, mask)


def mask_of(gains: Array) -> Mask | None:
    return None if type(gains) is np.ndarray else np.ma.getmaskarray(gains)


def is_alike_in_each_row(per_block: Array) -> bool:
    return per_block.shape[1] == 1 or bool((per_block == per_block[:, :1]).all())


def check_floors(request: Request, group_size: int) -> None:
    layout, floors, caps = request.layout, request["floor_power"], request["max_power"]
    if group_size > 1:
        floors = _in_groups(request, floors, group_size, np.maximum, 0)
        caps = _in_groups(request, caps, group_size, np.minimum, np.inf)
    above = floors > caps
    if above.any() and (above := above & (request["resources"] > 0)).any():
        index = np.unravel_index(layout.spread(above).argmax(), layout.shape)
        floor, cap = layout.spread(floors)[index], layout.spread(caps)[index]
        raise InputError(
            f"The {'group of' if group_size > 1 else 'block'} gamma{checks.subscript(index)} has a "
            f"floor_power of {floor:.12g}, above its max_power of {cap:.12g}. Lower the floor, "
            "or raise the cap."
        )
    if request.plan.question is Question.SCHEDULE:  # which pays only for the blocks that it gives
        return
    with np.errstate(over="ignore", invalid="ignore"):
        needed, budget, uses = np.broadcast_arrays(
            request.weighted_sum(floors), request["power"] * request["uses"], request["uses"]
        )
        beyond = needed > budget * (1 + _ROUNDING)
    if beyond.any():
        row = int(beyond.argmax())
        need, has, length = (x.item(row) for x in (needed, budget, uses))
        whose = f" of codeword {layout.codeword(row)}" * bool(layout.codewords)
        raise InputError(
            f"The floors{whose} need a mean power of {need / length:.13g} ({need:.13g} in all), "
            f"but its budget is {has / length:.13g} ({has:.13g} in all). Lower floor_power, or "
            "raise the budget."
        )


def _in_groups(request: Request, bound: Array, size: int, tighter: np.ufunc, free: float) -> Array:
    """Give each block the tightest bound in its group, whose blocks must share one power."""
    if bound.shape[1] == 1:
        return bound
    blocks = request.layout.blocks
    binding = np.where(request["resources"] > 0, bound, free)
    tightest: Array = tighter.reduceat(binding, np.arange(0, blocks, size), axis=1)
    return tightest[:, np.arange(blocks) // size]
