"""Split a batch into pieces that a service takes, and join their results.

A piece keeps the batch's per-codeword axes, with the blocks last, so that its options broadcast as
the batch's do. It is also one run of rows, so that draws and credit carry over in order.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators import Allocation, InputError, Threshold
from allocators._request import checks, entries
from allocators._request.fields import FIELDS, Per, Question
from allocators._request.gains import check_gains
from allocators._request.request import Request, make_request
from allocators._request.structure import packed_name
from allocators._types import Array
from allocators._wire.seeds import MAX_SEED, seed_from_row
from fadepower._messages import plain, size

Place = tuple[slice, ...]
"""A slice for each of the codewords' axes."""


class Piece(NamedTuple):
    place: Place
    gains: Array
    options: dict[str, Any]


class Batch:
    """A checked request, and the results that it has got so far."""

    def __init__(self, question: Question, gains: Array, fields: Mapping[str, Any]) -> None:
        self._request = request = make_request(question, gains, fields)
        self._layout = layout = request.layout
        self._gains = layout.rows_of(np.asarray(gains)).reshape(*layout.codewords, layout.blocks)
        self._credit = _Credit(request) if "credit" in fields else None
        self._names = (
            entries.names("constellation", fields["constellation"])
            if "constellation" in fields
            else None
        )
        settings = {k: v for k, v in fields.items() if FIELDS[k].per is Per.REQUEST}
        self._common = {name: plain(name, value) for name, value in settings.items()}
        self._common["blocks"] = layout.blocks
        self._by_row: dict[str, NDArray[np.generic]] = {}
        structure = request.structure
        for entry in filter(None, (structure.resources, *structure.inputs)):
            name = entry.field.form_of or entry.name
            value: NDArray[np.generic] = request[packed_name(name)]
            if self._names and name == "constellation":
                plain(name, fields[name])  # refuses what is no name
                value = np.array(self._names.distinct).take(value.astype(np.intp))
            by_block = entry.field.per is Per.BLOCK
            if len(value) > 1:
                self._by_row[name] = value.reshape(layout.codewords + value.shape[1:] * by_block)
            elif value.size > 1:  # as a row, which no number of codewords makes ambiguous
                self._common[name] = value if layout.codewords else value.ravel()
            else:
                self._common[name] = value.item()
        self._by_row.pop("credit", None)
        self._row = 0
        self._shapes: list[tuple[int, ...]] = []
        self._results: list[Allocation] = []
        self._spellings: dict[str, str] = {}

    @property
    def is_answered(self) -> bool:
        return self._row == self._layout.rows

    def next_piece(self, most_bytes: int) -> Piece:
        """Return the longest piece from the next row on that fits, or else one codeword."""
        room = most_bytes - size(np.empty(0), self._common)
        place = self._next_place(room * self._layout.rows // size(self._gains, self._by_row))
        options = self._common | {name: value[place] for name, value in self._by_row.items()}
        if self._credit:
            options["credit"] = self._credit.of(place)
        if self._row and "seed" in options:
            seed = checks.whole("seed", options["seed"], 0, MAX_SEED)
            options["seed"] = seed_from_row(seed, self._row)
        return Piece(place, self._gains[place], options)

    def _next_place(self, most_rows: int) -> Place:
        place, stride, left = [], self._layout.rows, max(most_rows, 1)
        for length in self._layout.codewords:
            stride //= length
            first = self._row // stride % length
            count = 0 if self._row % stride else left // stride
            place.append(slice(first, first + max(count, 1)))
        return tuple(place)

    def add(self, piece: Piece, result: Allocation) -> None:
        self._shapes.append(piece.gains.shape[:-1])
        self._results.append(result)
        self._row += math.prod(self._shapes[-1])
        if self._credit:
            self._credit.settle(piece.place, result.credit)
        if self._names:
            asked, first = np.unique(piece.options["constellation"], return_index=True)
            echoed = np.array(result.constellation, object).ravel()[first]
            self._spellings.update(zip(asked.tolist(), echoed, strict=True))

    def explained(self, error: InputError) -> InputError:
        """Return the error for the next piece, whose own indices start from 0."""
        try:
            check_gains(self._gains.reshape(-1, self._layout.blocks), self._request)
        except InputError as in_whole_batch:
            return in_whole_batch
        if not self._row:
            return error
        start = self._layout.codeword(self._row)
        return InputError(f"{error} The batch was split, and indices count from codeword {start}.")

    def joined(self) -> Allocation:
        own: dict[str, Any] = {}
        if self._results[0].threshold is not None:
            thresholds = [result.threshold for result in self._results]
            own["threshold"] = Threshold(**self._fields(thresholds, {}))
        if self._credit:
            own["credit"] = self._credit.left()
        if names := self._names:  # they come back in the shape that they were given in
            spelt = [self._spellings[str(name)] for name in names.distinct]
            own["constellation"] = np.take(spelt, names.places).tolist()
        return Allocation(**self._fields(self._results, own))

    def _fields(self, parts: Sequence[Any], own: dict[str, Any]) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(parts[0]) if field.name not in own)
        return own | {name: self._field([getattr(part, name) for part in parts]) for name in names}

    def _field(self, values: list[Any]) -> Any:
        """Join one field. It stays one value only if every piece has that same one."""
        if all(np.ndim(value) == 0 and value == values[0] for value in values):
            return values[0]
        layout = self._layout
        arrays = [np.asarray(math.inf if value is None else value) for value in values]
        if arrays[0].ndim > len(layout.codewords):
            return layout.like_gains(np.concatenate(arrays, None) if arrays[1:] else arrays[0])
        whole = np.concatenate(list(map(np.broadcast_to, arrays, self._shapes)), None)
        whole = whole.reshape(layout.codewords)
        return whole.tolist() if whole.dtype.kind == "U" else whole


class _Credit:
    """What each link has saved, as the pieces draw on it."""

    def __init__(self, request: Request) -> None:
        self._saved = np.array(request.fields["credit"], float, order="C")
        links, codewords = np.asarray(request.credit_links()), request.layout.codewords
        links = links.reshape(codewords if len(links) > 1 else (1,) * len(codewords))
        # Along an axis on which codewords share a link, a piece must be sent only one entry.
        self._own = [np.diff(links, axis=axis).any() for axis in range(links.ndim)]
        self._links = links

    def of(self, place: Place) -> Any:
        return plain("credit", self._saved.take(self._links_at(place)))

    def settle(self, place: Place, credit: Any) -> None:
        self._saved.put(self._links_at(place), credit)

    def left(self) -> Any:
        return self._saved if self._saved.ndim else self._saved.item()

    def _links_at(self, place: Place) -> Any:
        parts = zip(place, self._own, strict=True)
        return self._links[tuple(part if own else slice(1) for part, own in parts)]
