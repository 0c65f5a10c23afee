"""Split a batch into pieces that a service takes, and join their results.

A piece keeps the batch's per-codeword axes, with the blocks last, so that its options broadcast as
the batch's do. It is also one run of rows, so that draws and credit carry over in order.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators import _checks
from allocators._errors import InputError
from allocators._request.fields import FIELDS, Question
from allocators._request.gains import check_gains
from allocators._request.request import make_request
from allocators._results import Allocation, Threshold
from allocators._types import Array
from allocators._wire.seeds import MAX_SEED, seed_from_row
from fadepower._messages import plain, size

Place = tuple[slice, ...]


class Batch:
    """A checked request, and the results that it has got so far."""

    def __init__(self, question: Question, gains: Array, fields: Mapping[str, Any]) -> None:
        self._request = request = make_request(question, gains, fields)
        self._layout = layout = request.layout
        self._gains = layout.rows_of(np.asarray(gains)).reshape(*layout.codewords, layout.blocks)
        self._options = {name: plain(name, value) for name, value in request.settings.items()}
        self._options["blocks"] = layout.blocks
        for name, value in request.values.items():
            if name in FIELDS:
                self._options[name] = self._with_axes(name, value)
        if request.names:
            given = plain("constellation", fields["constellation"])
            if type(given) is np.ndarray:
                given = np.array(request.names.distinct).take(self._options["constellation"])
            self._options["constellation"] = given
        self._varying = [name for name in request.values if self._varies(name)]
        self._row = 0
        self._results: list[tuple[Place, Allocation]] = []
        self._spellings: dict[str, str] = {}

    @property
    def is_answered(self) -> bool:
        return self._row == self._layout.rows

    def next_place(self, most_bytes: int) -> Place:
        """Return the longest piece from the next row on that fits, or else one codeword."""
        shape, rows = self._layout.codewords, self._layout.rows
        split = size(self._gains, {name: self._options[name] for name in self._varying})
        repeated = size(self._gains, self._options) - split
        most_rows = max((most_bytes - repeated) * rows // split, 1)
        place, stride = [], rows
        for length in shape:
            stride //= length
            first = self._row // stride % length
            if stride <= most_rows and self._row % stride == 0:
                place.append(slice(first, min(first + most_rows // stride, length)))
                break
            place.append(slice(first, first + 1))
        return tuple(place)

    def piece(self, place: Place) -> tuple[Array, dict[str, Any]]:
        """Return the gains and the options of a piece."""
        options = self._options | {name: self._options[name][place] for name in self._varying}
        if self._row and "seed" in options:
            seed = _checks.whole("seed", options["seed"], 0, MAX_SEED)
            options["seed"] = seed_from_row(seed, self._row)
        return self._gains[place], options

    def add(self, place: Place, options: Mapping[str, Any], result: Allocation) -> None:
        self._results.append((place, result))
        self._row += result.powers.size // result.blocks
        if type(asked := options.get("constellation")) is np.ndarray:
            distinct, first = np.unique(asked, return_index=True)
            echoed = np.array(result.constellation, object).ravel()[first]
            self._spellings.update(zip(distinct.tolist(), echoed, strict=True))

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
        results = [result for _, result in self._results]
        own: dict[str, Any] = {}
        if results[0].threshold is not None:
            own["threshold"] = Threshold(**self._joined([result.threshold for result in results]))
        if self._spellings and (names := self._request.names):
            spelt = np.array([self._spellings[str(name)] for name in names.distinct], object)
            own["constellation"] = spelt.take(names.index).tolist()
        return Allocation(**self._joined(results, own))

    def _joined(self, parts: Sequence[Any], own: Mapping[str, Any] = {}) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(parts[0]) if field.name not in own)
        return {name: self._column([getattr(part, name) for part in parts]) for name in names} | {
            **own
        }

    def _column(self, values: list[Any]) -> Any:
        """Join one field. It stays one value only if every piece has that same one."""
        if all(np.ndim(value) == 0 and value == values[0] for value in values):
            return values[0]
        layout = self._layout
        arrays = [np.asarray(math.inf if value is None else value) for value in values]
        if arrays[0].ndim > len(layout.codewords):
            return layout.like_gains(_concatenated(arrays))
        shapes = (self._gains[place].shape[:-1] for place, _ in self._results)
        whole = _concatenated(list(map(np.broadcast_to, arrays, shapes))).reshape(layout.codewords)
        return whole.tolist() if whole.dtype.kind == "U" else whole

    def _with_axes(self, name: str, value: Any) -> Any:
        """Give a value that is laid out by row the codewords' axes again."""
        if type(value) is not np.ndarray:
            return value
        if len(value) == 1:  # the same for all codewords; a flat list is by block
            return value.ravel() if value.size > 1 else value.item()
        return value.reshape(self._layout.codewords + value.shape[1:])

    def _varies(self, name: str) -> bool:
        value = self._request.values[name]
        return name in FIELDS and type(value) is np.ndarray and len(value) > 1


def _concatenated(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    if len(arrays) == 1 and arrays[0].flags.writeable:
        return arrays[0]
    return np.concatenate(arrays, axis=None)
