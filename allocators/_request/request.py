"""One checked request: a structure, and its numbers in their linear form."""

import functools
from collections.abc import Mapping

import numpy as np

from allocators._request import checks, entries, units
from allocators._request.fields import MOST_RESOURCES, Per, Question
from allocators._request.packing import ENTRIES, HEADER
from allocators._request.structure import Input, Structure, as_names, outline, packed_name
from allocators._types import Array, Mask, Rows
from allocators._warnings import warn


class Request:
    """All that was asked, apart from the values of the gains.

    `request[name]` is an input of `packing.py`, given or not. It is always a matrix by row and
    block, whose sides are 1 where it does not vary.

    Attributes:
        packed: The numbers, for compiled code.
        fields: What the caller gave, in the caller's shapes, with stand-ins for unused entries.
        doubts: Warnings that are due with every answer.
    """

    __slots__ = ("doubts", "fields", "layout", "packed", "structure")

    def __init__(
        self, structure: Structure, fields: dict[str, object], mask: Mask | None = None
    ) -> None:
        """`fields` has been through `outline`, and `mask` is that of masked gains."""
        self.structure, self.layout, self.fields = structure, structure.layout, fields
        self.doubts: list[str] = []
        packing = structure.packing
        self.packed = np.empty(packing.size)
        self.packed[: len(HEADER)] = packing.header
        fills_symbols = not structure.resources or self._take_resources(structure.resources, mask)
        for entry in structure.inputs:
            self._take(entry, fields[entry.name])
        if not fills_symbols and "symbols" in structure.given:
            self._check_symbols()
        if "total_power" in structure.given:
            uses = self["uses"]
            with np.errstate(over="ignore"):
                self["power"][...] /= np.where(uses > 0, uses, np.inf)
        for name in structure.ambiguous:
            self._doubt_flat_list(name)

    def __getitem__(self, name: str) -> Array:
        entry = ENTRIES[name]
        start, by_row, by_block = self.packed[entry + 1 : entry + 4].tolist()
        rows, blocks = self.layout.rows if by_row else 1, self.layout.blocks if by_block else 1
        return self.packed[int(start) : int(start) + rows * blocks].reshape(rows, blocks)

    def at(self, name: str, row: int) -> float:
        """Return an input of one codeword, or of its first block."""
        matrix = self[name]
        return float(matrix[row % len(matrix), 0])

    def with_input(self, name: str, matrix: Array) -> "Request":
        changed = object.__new__(Request)
        changed.structure, changed.layout = self.structure, self.layout
        changed.fields, changed.doubts = self.fields, self.doubts
        changed.packed, entry = np.append(self.packed, matrix), ENTRIES[name]
        rows, blocks = matrix.shape
        changed.packed[entry + 1 : entry + 4] = len(self.packed), blocks * (rows != 1), blocks > 1
        return changed

    def weighted_sum(self, per_block: Array) -> Array:
        """Return the sum of n_b x_b over each codeword, as a column."""
        resources = self["resources"]
        if resources.shape == per_block.shape == (self.layout.rows, self.layout.blocks):
            return np.asarray(np.einsum("ij,ij->i", resources, per_block))[:, None]
        return self._row_sum(resources * per_block)

    def credit_links(self) -> Rows:
        """Return the entry of the flattened `credit` that each row draws on, or that all do."""
        placement = self.structure.placement("credit")
        if placement.rows < 2:
            return np.zeros(1, np.intp)
        return placement.matrix(np.arange(np.prod(placement.aligned))).flatten()

    def warn(self) -> None:
        for doubt in self.doubts:
            warn(doubt)

    def doubt_the_mask(self) -> None:
        """Warn if a mask alone gives the length, which matters to NR's code."""
        if self.structure.masked and self.structure.given.isdisjoint(("resources", "symbols")):
            warn(
                "gamma is masked and resources is not given, so each gain that is left counts "
                "as one channel use of the nr-ldpc codeword. Give resources or symbols."
            )

    def _take(self, entry: Input, value: object, checked: bool = False) -> None:
        """Check a field's entries, and copy them in."""
        name, field, placement, room, least, most, whole, in_db = entry
        if (type(value) is int or (type(value) is float and not whole)) and least <= value <= most:
            self.packed[room.start] = units.linear(np.float64(value)) if in_db else value
            return
        if not placement.rows:
            return
        if field.range is None:
            given: entries.Option = as_names(value).places
        else:
            given = entries.option(name, value)
            if not (checked or entries.all_allowed(field, given)):
                spares = self.structure.resources not in (None, entry)
                is_used = functools.partial(self._is_used, entry, given) if spares else None
                given = self.fields[name] = entries.mended(name, given, is_used)
        if in_db:
            given = units.linear(given.astype(np.float64))
        if room.stop - room.start == placement.rows * placement.blocks:
            self.packed[room].reshape(placement.spread)[...] = placement.arranged(given)
        else:
            self[packed_name(name)][...] = placement.matrix(given)

    def _take_resources(self, entry: Input, mask: Mask | None) -> bool:
        """Return whether each used block is known to have a channel use in every symbol."""
        structure, resources = self.structure, self["resources"]
        is_enough = False
        if "resources" in structure.given:
            # Most requests pass the check of `symbols`, which then settles the field's own too.
            given, symbols = self.fields["resources"], self.fields.get("symbols")
            if type(symbols) is int and symbols > 0 and type(given) is np.ndarray and given.size:
                is_enough = entries.reaches(given, symbols) and given.max() <= MOST_RESOURCES
            self._take(entry, given, checked=is_enough)
        elif "symbols" in structure.given and self.layout.rows:
            symbols = entries.mended("symbols", entries.option("symbols", self.fields["symbols"]))
            resources[...] = np.maximum(structure.placement("symbols").matrix(symbols), 1)
        else:
            resources[...] = 1
        if mask is not None:
            resources[self.layout.rows_of(mask)] = 0
        uses = self["uses"]
        uses[...] = self._row_sum(resources)
        if self.layout.rows and not np.count_nonzero(uses):
            self.doubts.append(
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

    def _is_used(self, entry: Input, given: entries.Option) -> Mask:
        """Return which entries of a field have resources."""
        places = entry.placement.matrix(np.arange(given.size))
        used = self["resources" if entry.field.per is Per.BLOCK else "uses"] > 0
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
            shape = self.layout.rows, self.layout.blocks
            checks.require(
                "resources",
                self.layout.like_gains(np.broadcast_to(resources, shape)),
                self.layout.like_gains(np.broadcast_to(~short, shape)),
                "a block that is used has a channel use in each of the symbols. Count resources "
                "over the whole slot, such as 12 x symbols for a resource block",
            )

    def _doubt_flat_list(self, name: str) -> None:
        values, layout = self[packed_name(name)], self.layout
        if (values != values.flat[0]).any():
            self.doubts.append(
                f"{name} is a flat list, and there are as many codewords as blocks. It was read as "
                f"one entry for each block. Give {name} the shape {layout.line} to mean that, or "
                f"{layout.column} for one entry for each codeword."
            )


def make_request(question: Question, gains: Array, fields: Mapping[str, object]) -> Request:
    """Check the fields that go with gains, of which only the shape and the mask are read."""
    own, mask = dict(fields), mask_of(gains)
    outline(own)
    return Request(Structure(question, gains.shape, own, mask is not None), own, mask)


def mask_of(gains: Array) -> Mask | None:
    return None if type(gains) is np.ndarray else np.ma.getmaskarray(gains)


def is_alike_in_each_row(per_block: Array) -> bool:
    return per_block.shape[1] == 1 or bool((per_block == per_block[:, :1]).all())
