"""Read one array from a MATLAB file of any version from 5 to 7.3, inside structs and cells too.

Both formats become one tree: a struct is a dict, a cell or struct array is a list, data is a
`Variable`, and text is None unless it is asked for.
"""

import contextlib
import io
import struct
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from allocators import FadepowerError, InputError
from allocators._internal import shown
from service._files import hdf5, unpacking, variables
from service._files.unpacking import Allowance
from service._files.variables import Named, Variable
from service._types import Numbers

if TYPE_CHECKING:
    from h5py import Dataset, File, Group

Tree: TypeAlias = "dict[str, Tree] | list[Tree] | Variable | None"

_HEADER, _COMPRESSED = 128, 15
_VERSION_73 = (b"\0\2IM", b"\2\0MI")  # the header ends so, whatever its text says
_NUMBERS = ("double", "single", "int", "uint")
_TEXTS = ("char", "string", "function_handle", "datetime", "canonical empty")


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB") and data[126:_HEADER] in (b"IM", b"MI")


def read(data: bytes, variable: str | None, allowance: Allowance, kinds: str = "iufc") -> Named:
    """Return the array at `variable`, such as `a.b`, if its type is one of NumPy's `kinds`."""
    with _opened(data, allowance, kinds) as tree:
        return _chosen(tree, variable)


def everything(data: bytes, allowance: Allowance) -> object:
    """Return all numbers and text, as arrays in dicts and lists."""

    def loaded(tree: Tree) -> object:
        if isinstance(tree, dict):
            return {name: loaded(branch) for name, branch in tree.items()}
        if isinstance(tree, list):
            return list(map(loaded, tree))
        return None if tree is None or tree.shape is None else tree.load()

    with _opened(data, allowance, "iufcU") as tree:
        return loaded(tree)


@contextlib.contextmanager
def _opened(data: bytes, allowance: Allowance, kinds: str) -> Iterator[Tree]:
    try:
        if data[124:_HEADER] not in _VERSION_73:
            yield _Version5(kinds).tree(data, allowance)
            return
        h5py = unpacking.library("h5py", "A .mat of version 7.3", "save it with `save -v7`")
        with h5py.File(io.BytesIO(data)) as file:
            yield _Version73(file, allowance, kinds).tree(file)
    except (FadepowerError, MemoryError):
        raise
    except Exception as error:  # both libraries raise errors of many kinds
        raise InputError(
            f"The .mat is damaged: {shown(str(error))}. Save it again with `save -v7`."
        ) from None


def _chosen(tree: Tree, variable: str | None) -> Named:
    found = dict(_leaves(tree, ""))
    inside = [name for name in found if name.startswith(f"{variable}.")]
    if inside:  # a struct stands for its one array
        return variables.choose({name: found[name] for name in inside}, None)
    return variables.choose(found, variable)


def _leaves(tree: Tree, path: str) -> Iterator[tuple[str, Variable]]:
    if isinstance(tree, Variable):
        yield path, tree._replace(nested="." in path)
    elif isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _leaves(branch, f"{path}.{name}" if path else name)
    elif tree is not None:
        gathered = defaultdict(list)
        for branch in tree:
            for name, leaf in _leaves(branch, path):
                gathered[name].append(leaf)
        for name, leaves in gathered.items():
            yield name, _stacked(name, leaves, len(tree))._replace(nested=True)


def _stacked(name: str, leaves: list[Variable], count: int) -> Variable:
    """Return the elements of a cell or struct array as one array, each vector being a row."""

    def load() -> Numbers:
        arrays = [leaf.load() for leaf in leaves]
        arrays = [a.ravel() if a.size == max(a.shape, default=1) else a for a in arrays]
        if len(arrays) < count or len({a.shape for a in arrays}) > 1:
            raise InputError(
                f"The elements of {shown(name)} differ in size. Save one matrix with a codeword in "
                "each row; fill short rows with NaN, and give those blocks resources of 0."
            )
        return np.stack(arrays)

    shape = leaves[0].shape
    return leaves[0] if count == 1 else Variable(None if shape is None else (count, *shape), load)


def _unreadable() -> Numbers:
    raise InputError(
        "The variable is an object, such as a table, or is sparse. Save it as a full numeric "
        "array, as table2array or full gives."
    )


class _Version5:
    def __init__(self, kinds: str) -> None:
        self._kinds = kinds

    def tree(self, data: bytes, allowance: Allowance) -> Tree:
        from scipy.io import loadmat

        order, position = "<" if data[126:_HEADER] == b"IM" else ">", _HEADER
        while position + 8 <= len(data):  # SciPy would unpack whatever it is given
            kind, size = struct.unpack_from(f"{order}II", data, position)
            start, position = position + 8, position + 8 + size
            if kind == _COMPRESSED:
                unpacking.measure_zlib(memoryview(data)[start:position], allowance)
        if position > len(data):
            raise EOFError("it is cut short")
        with warnings.catch_warnings(action="ignore"):
            # Only mat_dtype tells a logical array from uint8, and it drops imaginary parts.
            stream = cast(str, io.BytesIO(data))  # SciPy takes streams, though its stubs do not
            typed, held = (loadmat(stream, mat_dtype=exact) for exact in (True, False))
        return {k: self._branch(v, typed[k]) for k, v in held.items() if not k.startswith("__")}

    def _branch(self, value: object, typed: np.ndarray) -> Tree:
        if type(value) is not np.ndarray:
            return None if _is_text_object(value) else Variable(None, _unreadable)
        if value.dtype.names or value.dtype.kind == "O":
            pairs = zip(value.ravel("F"), typed.ravel("F"), strict=True)
            if not value.dtype.names:
                return [self._branch(*pair) for pair in pairs]
            return [{k: self._branch(a[k], b[k]) for k in value.dtype.names} for a, b in pairs]
        if typed.dtype.kind not in self._kinds or not value.size:
            return None
        array = typed if typed.dtype.kind == "b" else value
        return Variable(array.shape, lambda: array)


def _is_text_object(value: object) -> bool:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):  # its name, its type system and its class
        held = [t.decode() if isinstance(t, bytes) else t for t in value.item(0)[:3]]
        return any(isinstance(text, str) and text in _TEXTS for text in held)
    return value is None or isinstance(value, MatlabFunction)


class _Version73:
    """An HDF5 file, whose axes are MATLAB's in reverse. Arrays are read only once chosen."""

    def __init__(self, file: "File", allowance: Allowance, kinds: str) -> None:
        self._file, self._allowance = file, allowance
        self._classes = (*_NUMBERS, "logical") if "b" in kinds else _NUMBERS
        self._texts = "U" in kinds

    def tree(self, node: "Group | Dataset") -> Tree:
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if hasattr(node, "keys"):
            if kind in ("", "struct"):
                # A link to elsewhere would read another file.
                held = (k for k in node if type(node.get(k, getlink=True)).__name__ == "HardLink")
                return {k: self.tree(node[k]) for k in held if not k.startswith("#")}
        elif node.attrs.get("MATLAB_empty"):
            return None
        elif node.dtype.kind == "O":  # a cell array, or one field of a struct array
            return [self.tree(self._file[reference]) for reference in self._load(node).ravel("F")]
        elif kind.startswith(self._classes):
            return Variable(node.shape[::-1], lambda: self._load(node, kind == "logical"))
        elif kind == "char" and self._texts:
            rows = np.array([row.tobytes().decode("utf-16-le") for row in self._load(node)])
            return Variable(rows.shape, lambda: rows)
        return None if kind in (*_TEXTS, "logical") else Variable(None, _unreadable)

    def _load(self, node: "Dataset", logical: bool = False) -> Numbers:
        values = hdf5.load(node, self._allowance).T
        return values.astype(bool) if logical else values
