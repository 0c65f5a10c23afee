"""Split a batch into pieces that a service takes, and join their results.

A piece keeps the batch's per-codeword axes, with the blocks last, so that its options broadcast as
the batch's do. It is also one run of rows, so that draws and credit carry over in order. A cell
is never split.
"""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators import Allocation, InputError, Threshold
from allocators._request import checks, entries
from allocators._request.fields import FIELDS, Per, Question
from allocators._request.gains import check_gains
from allocators._request.request import Request, make_request
from allocators._types import Array, Rows
from allocators._warnings import warn
from allocators._wire.seeds import MAX_SEED, seed_from_row
from fadepower._messages import Option, plain, size

Place = tuple[slice, ...]
"""A slice for each of the codewords' axes."""
_Part = TypeVar("_Part", Allocation, Threshold)
_FIGURE = re.compile(r"\d[\d.e+-]*")


class Piece(NamedTuple):
    place: Place
    gains: Array
    options: dict[str, Option]


class Batch:
    """A checked request, and the results that it has got so far."""

    def __init__(self, question: Question, gains: Array, fields: Mapping[str, object]) -> None:
        self._request = request = make_request(question, gains, fields)
        self._layout = layout = request.layout
        self._axes, self._fewest_rows = layout.codewords, 1
        if question is Question.SCHEDULE:
            self._axes, self._fewest_rows = (*layout.cells, layout.users), layout.users
        self.fewest_gains = self._fewest_rows * layout.blocks  # of a piece
        self._gains = layout.rows_of(np.asarray(gains)).reshape(*self._axes, layout.blocks)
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
        plan = request.plan
        for entry in filter(None, (plan.resources, *plan.slots)):
            name = entry.field.form_of or entry.name
            value: NDArray[np.generic] = request[plan.packed_name(name)]
            if self._names and name == "constellation":
                plain(name, fields[name])  # refuses what is no name
                value = np.array(self._names.distinct).take(value.astype(np.intp))
            by_block = entry.field.per is Per.BLOCK
            if len(value) > 1 and entry.field.per is Per.CELL:
                self._by_row[name] = value.reshape(*self._axes, 1)[..., :1, :]
            elif len(value) > 1:
                self._by_row[name] = value.reshape(self._axes + value.shape[1:] * by_block)
            else:  # a flat list has one entry for each block, in every release
                self._common[name] = value.item() if value.size == 1 else value.ravel()
        self._by_row.pop("credit", None)
        self._row = 0
        self._shapes: list[tuple[int, ...]] = []
        self._results: list[Allocation] = []
        self._spellings: dict[str, str] = {}
        self._warnings: dict[str, str] = {}  # by their words, since each piece has its own figures

    @property
    def size(self) -> int:
        """The bytes of the arrays, with any sweep written out."""
        return size(self._gains, self._common | self._by_row)

    def next_piece(self, most_bytes: int) -> Piece | None:
        """Return the longest piece from the next row on that fits, or else one codeword or cell."""
        if self._results and self._row == self._layout.rows:
            return None
        if not self._layout.rows:
            return Piece((), self._gains, self._common)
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
        place, stride, left = [], self._layout.rows, max(most_rows, self._fewest_rows)
        for length in self._axes:
            stride //= length
            first = self._row // stride % length
            count = 0 if self._row % stride else left // stride
            place.append(slice(first, first + max(count, 1)))
        return tuple(place)

    def add(self, piece: Piece, result: Allocation, warnings: Sequence[str]) -> None:
        if warnings:  # those about a piece's shapes and options need not hold for the batch
            own = make_request(self._request.plan.question, piece.gains, piece.options).warnings
            for warning in warnings:
                if warning not in own:
                    self._warnings.setdefault(_FIGURE.sub("", warning), warning)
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

    def warn(self) -> None:
        """Raise each of the batch's warnings once."""
        self._request.warn()
        code = checks.folded("code", self._common.get("code", "nr-ldpc"))
        if self._results[0].bler is not None and code == "nrldpc":
            self._request.warn_of_a_mask()  # which the pieces have as resources
        for warning in self._warnings.values():
            warn(warning)

    def joined(self) -> Allocation:
        own: dict[str, object] = {}
        if thresholds := [result.threshold for result in self._results if result.threshold]:
            own["threshold"] = self._joined(thresholds, {})
        if self._credit:
            own["credit"] = self._credit.left()
        if names := self._names:  # they come back in the shape that they were given in
            spelt = [self._spellings[str(name)] for name in names.distinct]
            own["constellation"] = np.take(spelt, names.places).tolist()
        return self._joined(self._results, own)

    def _joined(self, parts: Sequence[_Part], own: Mapping[str, object]) -> _Part:
        names = (field.name for field in dataclasses.fields(parts[0]) if field.name not in own)
        fields = {name: self._field([getattr(part, name) for part in parts]) for name in names}
        return dataclasses.replace(parts[0], **fields, **own)  # type: ignore[arg-type]

    def _field(self, values: list[ArrayLike | None]) -> object:
        """Join one field. It stays one value only if every piece has that same one."""
        if all((value is None or not np.ndim(value)) and value == values[0] for value in values):
            return values[0]
        layout = self._layout
        arrays = [np.asarray(math.inf if value is None else value) for value in values]
        if arrays[0].ndim > len(self._axes):
            return layout.like_gains(np.concatenate(arrays, None) if arrays[1:] else arrays[0])
        whole = np.concatenate(list(map(np.broadcast_to, arrays, self._shapes)), None)
        whole = whole.reshape(layout.codewords)
        return whole.tolist() if isinstance(values[0], str | list) else whole


class _Credit:
    """What each link has saved, as the pieces draw on it."""

    def __init__(self, request: Request) -> None:
        self._saved = np.array(request.fields["credit"], float, order="C")
        links, codewords = np.asarray(request.credit_links()), request.layout.codewords
        links = links.reshape(codewords if len(links) > 1 else (1,) * len(codewords))
        # Along an axis on which codewords share a link, a piece must be sent only one entry.
        self._own = [np.diff(links, axis=axis).any() for axis in range(links.ndim)]
        self._links = links

    def of(self, place: Place) -> Option:
        return plain("credit", self._saved.take(self._links_at(place)))

    def settle(self, place: Place, credit: float | Array) -> None:
        self._saved.put(self._links_at(place), credit)

    def left(self) -> float | Array:
        return self._saved if self._saved.ndim else self._saved.item()

    def _links_at(self, place: Place) -> Rows:
        parts = zip(place, self._own, strict=True)
        return self._links[tuple(part if own else slice(1) for part, own in parts)]
