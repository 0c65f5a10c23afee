"""From gains of any shape to a matrix with one codeword a row, for options too, and back."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays, checks
from allocators._request.checks import MAX_BLOCKS
from allocators._types import Values


@dataclass(frozen=True, slots=True)
class Layout:
    shape: tuple[int, ...]  # of the gains, as they were given
    order: tuple[int, ...] | None  # the transposition that puts a codeword's axes last, if needed
    codewords: tuple[int, ...]  # the shape that is left without those axes
    rows: int
    blocks: int

    def rows_of(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return an array of the gains' shape as a C-ordered matrix."""
        if self.order:
            array = array.transpose(self.order)
        flags = array.flags
        if not (flags.c_contiguous and flags.aligned):
            array = array.copy()
        return array.reshape(self.rows, self.blocks)

    def like_gains(self, matrix: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `rows_of`."""
        if not self.order:
            return matrix.reshape(self.shape)
        moved = matrix.reshape([self.shape[axis] for axis in self.order])
        return np.ascontiguousarray(moved.transpose(np.argsort(self.order)))

    def like_codewords(self, values: Values) -> Any:
        """Return one value a row, or one for all, as an array; as a number for one vector."""
        if type(values) is not np.ndarray:
            return np.full(self.codewords, values) if self.codewords else values
        return values.reshape(self.codewords) if self.codewords else values.item()

    def where_varying(self, values: Values) -> Any:
        """Like `like_codewords`, but one value if all rows have the same, and never a view."""
        if type(values) is not np.ndarray:
            return values
        return (
            values.item(0)
            if (values == values[0]).all()
            else np.array(values).reshape(self.codewords)
        )

    def codeword(self, row: int) -> str:
        """Return a row's index among the codewords, such as [2][0]."""
        return checks.subscript(np.unravel_index(row, self.codewords)) if self.codewords else ""

    def by_block(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        """Return a per-block option as a matrix, whose sides are 1 where it does not vary."""
        shape, blocks = array.shape, self.blocks
        if shape == (blocks,):
            return array.reshape(1, blocks)
        if len(shape) == 1:
            raise InputError(
                f"{name} has {shape[0]} entries, but a codeword has {blocks} blocks: gamma has "
                f"shape {self.shape} and {name} {shape}. A flat list is one entry for each block. "
                f"For one entry for each codeword, give it the shape {self._kept()}; for one along "
                "another axis, give it as many axes as gamma has, with length 1 in the others."
            )
        aligned = _aligned(array, self.shape)
        if aligned is None:
            if shape == (blocks, 1) or (shape == (1, blocks) and not self.codewords):
                return array.reshape(1, blocks)
            raise InputError(
                f"{name} has shape {shape}, which does not broadcast to gamma's shape "
                f"{self.shape}. Give one number, a flat list of {blocks}, the shape "
                f"{self._kept()} for one entry for each codeword, or gamma's own shape."
            )
        order, count = self.order or range(len(self.shape)), len(self.codewords)
        aligned, within = aligned.transpose(order), tuple(self.shape[i] for i in order[count:])
        outer, inner = aligned.shape[:count], aligned.shape[count:]
        outer = self.codewords if math.prod(outer) > 1 else outer
        inner = within if math.prod(inner) > 1 else inner
        return _expanded(aligned, outer + inner).reshape(math.prod(outer), -1)

    def by_codeword(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        """Return a per-codeword option as a vector with one entry a row."""
        aligned = _aligned(array, self.codewords)
        if aligned is not None:
            return _expanded(aligned, self.codewords).reshape(-1)
        # A column beside a matrix, as MATLAB, a CSV file and NumPy's keepdims give it.
        if array.ndim == len(self.shape) and _aligned(array, self._kept()) is not None:
            return _expanded(array, self._kept()).reshape(-1)
        remedy = (
            "one number, or an array that broadcasts to that" if self.codewords else "one number"
        )
        raise InputError(
            f"{name} has shape {array.shape}, but takes one value for each codeword, and gamma's "
            f"shape {self.shape} holds codewords in the shape {self.codewords}. Give {remedy}."
        )

    def _kept(self) -> tuple[int, ...]:
        """Return the gains' shape with 1 for a codeword's axes."""
        outer = (self.order or range(len(self.shape)))[: len(self.codewords)]
        return tuple(length if axis in outer else 1 for axis, length in enumerate(self.shape))


def _aligned(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any] | None:
    """Return the array with as many axes as `shape`; None if it does not broadcast to it."""
    extra = array.ndim - len(shape)
    own = array.shape[extra:] if extra > 0 else (1,) * -extra + array.shape
    fits = all(length in (1, wanted) for length, wanted in zip(own, shape, strict=True))
    return array.reshape(own) if fits and math.prod(own) == array.size else None


def _expanded(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return array if array.shape == shape else np.broadcast_to(array, shape)


def layout_of(shape: tuple[int, ...], axis: object = None, blocks: object = None) -> Layout:
    count = None if blocks is None else checks.block_count(blocks)
    return _layout(shape, None if axis is None else _axes(axis, shape), count)


def _axes(axis: object, shape: tuple[int, ...]) -> tuple[int, ...]:
    given = [axis] if type(axis) is int else arrays.numbers("axis", axis).ravel().tolist()
    rank = len(shape)
    try:
        axes = tuple(checks.whole("axis", entry, -rank, rank - 1) % rank for entry in given)
    except InputError as error:
        raise InputError(f"{error} gamma has shape {shape}, and axes count from 0.") from None
    if len(set(axes)) < len(axes):
        raise InputError(f"axis names one axis of gamma's shape {shape} twice. Name each once.")
    return axes


@functools.lru_cache(maxsize=256)
def _layout(shape: tuple[int, ...], axes: tuple[int, ...] | None, blocks: int | None) -> Layout:
    axes = axes or _default_axes(shape, blocks)
    count = math.prod(shape[axis] for axis in axes)
    if blocks not in (None, count):
        raise InputError(
            f"blocks is {blocks}, but gamma has shape {shape}, with {count} blocks a codeword. "
            "Set axis to the axis along which a codeword lies, or correct blocks."
        )
    if count > MAX_BLOCKS:
        raise InputError(
            f"gamma has {count} blocks a codeword, but the limit is {MAX_BLOCKS}. Give a "
            "batch as a matrix with one codeword a row."
        )
    outer = tuple(axis for axis in range(len(shape)) if axis not in axes)
    order, codewords = outer + axes, tuple(shape[axis] for axis in outer)
    moved = order != tuple(range(len(shape)))
    return Layout(shape, order if moved else None, codewords, math.prod(codewords), count)


def _default_axes(shape: tuple[int, ...], blocks: int | None) -> tuple[int, ...]:
    last = len(shape) - 1
    longer = [axis for axis, length in enumerate(shape) if length > 1]
    if not longer or longer[-1] == last:
        return (last,)
    length = shape[longer[-1]]
    if blocks is None:
        raise InputError(
            f"gamma has shape {shape}, and its last axis of length 1 is ambiguous. Set "
            f"blocks={length} or axis={longer[-1]} if a codeword has {length} blocks, or blocks=1 "
            "if each gain is a codeword."
        )
    return tuple(range(longer[-1], last + 1)) if blocks == length else (last,)
