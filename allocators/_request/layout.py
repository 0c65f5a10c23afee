"""From gains of any shape to a matrix with one codeword a row, for options too, and back."""

import contextlib
import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays, checks
from allocators._request.checks import MAX_BLOCKS
from allocators._types import Shape

_Entry = TypeVar("_Entry", bound=np.generic)


class Placement(NamedTuple):
    """How an option becomes a matrix by row and block, whose sides are 1 where it does not vary."""

    aligned: Shape  # the option's shape, with an axis for each of `spread`
    order: Shape | None  # the transposition that follows
    spread: Shape  # what it then broadcasts to
    rows: int
    blocks: int

    def arranged(self, option: NDArray[_Entry]) -> NDArray[_Entry]:
        aligned = option.reshape(self.aligned)
        return aligned.transpose(self.order) if self.order else aligned

    def matrix(self, option: NDArray[_Entry]) -> NDArray[_Entry]:
        return np.broadcast_to(self.arranged(option), self.spread).reshape(self.rows, self.blocks)


ONE_NUMBER = Placement((1,), None, (1,), 1, 1)


@dataclass(frozen=True, slots=True)
class Layout:
    given: Shape  # of the gains, as they were given
    shape: Shape  # the same, with the axes that a sweep adds
    order: Shape | None  # the transposition that puts a codeword's axes last, if needed
    codewords: Shape  # the shape that is left without those axes
    rows: int
    blocks: int

    def rows_of(self, array: NDArray[_Entry]) -> NDArray[_Entry]:
        """Return an array of the gains' shape as a C-ordered matrix."""
        if self.shape is not self.given:
            array = np.broadcast_to(array, self.shape)
        if self.order:
            array = array.transpose(self.order)
        flags = array.flags
        if not (flags.c_contiguous and flags.aligned):
            array = array.copy()
        return array.reshape(self.rows, self.blocks)

    def like_gains(self, matrix: NDArray[_Entry]) -> NDArray[_Entry]:
        """The reverse of `rows_of`."""
        if not self.order:
            return matrix.reshape(self.shape)
        moved = matrix.reshape([self.shape[axis] for axis in self.order])
        return np.ascontiguousarray(moved.transpose(np.argsort(self.order)))

    def spread(self, matrix: NDArray[_Entry]) -> NDArray[_Entry]:
        """The same for a matrix whose sides are 1 where it does not vary."""
        return self.like_gains(np.broadcast_to(matrix, (self.rows, self.blocks)))

    def codeword(self, row: int) -> str:
        """Return a row's index among the codewords, such as [2][0]."""
        return checks.subscript(np.unravel_index(row, self.codewords)) if self.codewords else ""

    def by_block(self, name: str, shape: Shape) -> Placement:
        blocks = self.blocks
        flat = Placement((blocks,), None, (blocks,), 1, blocks)
        if shape == (blocks,):
            return flat
        if len(shape) == 1:
            raise InputError(
                f"{name} has {shape[0]} entries, but a codeword has {blocks} blocks: gamma has "
                f"shape {self.given} and {name} {shape}. A flat list is one entry for each block. "
                f"For one entry for each codeword, give it the shape {self.column}; for one along "
                "another axis, give it as many axes as gamma has, with length 1 in the others."
            )
        aligned = _aligned(shape, self.shape)
        if aligned is None:
            if shape == (blocks, 1) or (shape == (1, blocks) and len(self.given) == 1):
                return flat
            raise InputError(
                f"{name} has shape {shape}, which does not broadcast to gamma's shape "
                f"{self.shape}. Give one number, a flat list of {blocks}, the shape "
                f"{self.column} for one entry for each codeword, or gamma's own shape."
            )
        outer, inner = (tuple(aligned[axis] for axis in axes) for axes in self._axes)
        if math.prod(outer) > 1:
            outer = self.codewords
        if math.prod(inner) > 1:
            inner = tuple(self.shape[axis] for axis in self._axes[1])
        return Placement(aligned, self.order, outer + inner, math.prod(outer), math.prod(inner))

    def among_codewords(self, name: str, shape: Shape) -> Shape:
        """Return a per-codeword option's shape on the codewords' axes, and any that it adds."""
        if (aligned := _aligned(shape, self.codewords)) is not None:
            return aligned
        # A column beside a matrix, as MATLAB, a CSV file and NumPy's keepdims give it.
        if len(shape) == len(self.shape) and _aligned(shape, self.column) is not None:
            return tuple(shape[axis] for axis in self._axes[0])
        remedy = "one number, an array that broadcasts to that, or one with more axes for a sweep"
        if shape == self.shape or (shape == (self.blocks,) and self.rows == 1):
            remedy = (
                f"one number, since that many look meant for the blocks, or for a sweep the shape "
                f"{(*shape, 1)}"
            )
        elif _broadcast([shape, self.codewords]) is not None:
            return shape
        raise InputError(
            f"{name} has shape {shape}, but takes one value for each codeword, and gamma's "
            f"shape {self.shape} holds codewords in the shape {self.codewords}. Give {remedy}."
        )

    def among_cells(self, name: str, shape: Shape) -> Shape:
        """The same for an option by cell, which all its users share."""
        if not self._has_users:
            return self.among_codewords(name, shape)
        is_column = len(shape) == len(self.shape) and _aligned(shape, self.column) is not None
        with contextlib.suppress(InputError):
            if (found := self.among_codewords(name, shape if is_column else (*shape, 1)))[-1] == 1:
                return found
        raise InputError(
            f"{name} has shape {shape}, but takes one value for each cell and not for each user, "
            f"and gamma's shape {self.shape} holds cells in the shape {self.cells}. Give one "
            "number, or an array that broadcasts to that. For a sweep, give both a leading axis."
        )

    def swept(self, shapes: dict[str, Shape]) -> "Layout":
        """Return the layout whose codewords are enough for options of these shapes."""
        if (codewords := _broadcast([self.codewords, *shapes.values()])) is None:
            listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise InputError(
                f"The shapes of {listed} do not broadcast together. Give each sweep an axis of "
                "its own, with length 1 in the others."
            )
        if codewords == self.codewords:
            return self
        added, (outer, inner) = len(codewords) - len(self.codewords), self._axes
        lengths = dict(zip(outer, codewords[added:], strict=True))
        shape = (*codewords[:added], *(lengths.get(*axis) for axis in enumerate(self.shape)))
        if len(shape) > arrays.MAX_DIMENSIONS:
            raise arrays.too_deep("The sweep")
        return _arranged(self.given, shape, tuple(added + axis for axis in inner))

    @property
    def users(self) -> int:
        """The codewords along their last axis share a cell. One vector of gains is one user."""
        return self.codewords[-1] if self._has_users else 1

    @property
    def cells(self) -> Shape:
        return self.codewords[:-1] if self._has_users else self.codewords

    @property
    def _has_users(self) -> bool:
        return len(self.given) + len(self.codewords) > len(self.shape)

    @property
    def column(self) -> Shape:
        """The gains' shape with 1 for a codeword's axes."""
        return tuple(n if axis in self._axes[0] else 1 for axis, n in enumerate(self.shape))

    @property
    def line(self) -> Shape:
        """The gains' shape with 1 for all other axes."""
        return tuple(n if axis in self._axes[1] else 1 for axis, n in enumerate(self.shape))

    @property
    def _axes(self) -> tuple[Shape, Shape]:
        """The axes that count codewords, and those of one codeword."""
        order, count = self.order or tuple(range(len(self.shape))), len(self.codewords)
        return order[:count], order[count:]


def _broadcast(shapes: list[Shape]) -> Shape | None:
    """Like NumPy's, which refuses shapes that are too large before a limit can name them."""
    axes = itertools.zip_longest(*map(reversed, shapes), fillvalue=1)
    lengths = [set(axis) - {1} or {1} for axis in axes][::-1]
    return None if any(len(axis) > 1 for axis in lengths) else tuple(map(max, lengths))


def _aligned(shape: Shape, target: Shape) -> Shape | None:
    """Return `shape` with as many axes as `target`; None if it does not broadcast to it."""
    extra = len(shape) - len(target)
    own = shape[extra:] if extra > 0 else (1,) * -extra + shape
    fits = all(length in (1, wanted) for length, wanted in zip(own, target, strict=True))
    return own if fits and math.prod(own) == math.prod(shape) else None


def layout_of(shape: Shape, axis: object = None, blocks: object = None) -> Layout:
    count = None if blocks is None else checks.block_count(blocks)
    return _layout(shape, None if axis is None else _axes(axis, shape), count)


def _axes(axis: object, shape: Shape) -> Shape:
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
def _layout(shape: Shape, axes: Shape | None, blocks: int | None) -> Layout:
    if not any(shape):  # a list of no codewords does not say how long one is
        return Layout(shape, shape, None, (0,), 0, blocks or 1)
    layout = _arranged(shape, shape, axes or _default_axes(shape, blocks))
    count = layout.blocks
    if not count:
        raise arrays.empty("gamma")
    if blocks not in (None, count):
        remedy = "Set axis to the axis along which a codeword lies"
        if blocks not in shape:
            remedy = f"Nest the list, or reshape the array, so that each row has {blocks} gains"
        raise InputError(
            f"blocks is {blocks}, but gamma has shape {shape}, with {count} blocks a codeword. "
            f"{remedy}, or correct blocks."
        )
    if count > MAX_BLOCKS:
        raise InputError(
            f"gamma has {count} blocks a codeword, but the limit is {MAX_BLOCKS}. Give a "
            "batch as a matrix with one codeword a row."
        )
    return layout


def _arranged(given: Shape, shape: Shape, axes: Shape) -> Layout:
    outer = tuple(axis for axis in range(len(shape)) if axis not in axes)
    order, codewords = outer + axes, tuple(shape[axis] for axis in outer)
    moved, blocks = order != tuple(range(len(shape))), math.prod(shape[axis] for axis in axes)
    return Layout(given, shape, order if moved else None, codewords, math.prod(codewords), blocks)


def _default_axes(shape: Shape, blocks: int | None) -> Shape:
    last = len(shape) - 1
    longer = [axis for axis, length in enumerate(shape) if length != 1]
    if not longer or longer[-1] == last or 0 in shape:
        return (last,)
    length = shape[longer[-1]]
    if blocks is None:
        raise InputError(
            f"gamma has shape {shape}, and its last axis of length 1 is ambiguous. Set "
            f"blocks={length} or axis={longer[-1]} if a codeword has {length} blocks, or blocks=1 "
            "if each gain is a codeword."
        )
    return tuple(range(longer[-1], last + 1)) if blocks == length else (last,)
