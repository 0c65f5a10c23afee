"""Read one variable of an HDF5 file or a MATLAB file of version 5 to 7.3, never by a guess.

Both MATLAB formats become one tree: a struct is a dict, a cell or struct array is a list, data is a
`Variable`, and text is None unless it is asked for.
"""

import contextlib
import io
import math
import struct
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import Role, names, shown, warn
from service._files import unpacking
from service._files.unpacking import Unpacked
from service._types import Numbers

if TYPE_CHECKING:
    from h5py import Dataset, Group

Tree: TypeAlias = "dict[str, Tree] | list[Tree] | Variable | None"

HDF5_MAGIC = b"\x89HDF"
IN_OCTAVES_FORMAT = "The file is in Octave's format. Save it with `save -v7`."
_MOST_LISTED = 12
# netCDF's, for entries that were never written
_DEFAULT_FILLS = {"i2": 1 - 2**15, "u2": 2**16 - 1, "i4": 1 - 2**31, "u4": 2**32 - 1}
_HEADER, _COMPRESSED = 128, 15
_VERSION_73 = (b"\0\2IM", b"\2\0MI")  # the header ends so, whatever its text says
_NUMBERS = ("double", "single", "int", "uint")
_TEXTS = ("char", "string", "function_handle", "datetime", "canonical empty")


class Named(NamedTuple):
    """An array from a file. `name` is that of its variable, if it has one."""

    values: Numbers
    name: str = ""
    axes: tuple[str, ...] = ()  # their names, if the file has them


class Variable(NamedTuple):
    """Data that a file holds. `shape` is None for an object that cannot be read."""

    shape: tuple[int, ...] | None
    load: Callable[[], Numbers]
    nested: bool = False  # whether it lies in a struct or a cell array
    unit: str = ""  # as the file states it
    axes: tuple[str, ...] = ()


def choose(variables: Mapping[str, Variable], wanted: str | None) -> Named:
    """Return the variable that is wanted, or the only one that could be."""
    name = _only(variables) if wanted is None else wanted
    if name not in variables:
        readable = {k: v.shape for k, v in variables.items() if v.shape is not None}
        largest = sorted(readable, key=lambda k: -math.prod(readable[k]))[:_MOST_LISTED]
        listed = ", ".join(map(shown, largest)) + ", ..." * (len(readable) > len(largest))
        remedy = "Name one with --variable." if readable else "Save a numeric array."
        if unread := [k for k in variables if k not in readable]:
            remedy += f" {shown(unread[0])} is an object, such as a table: save it as an array."
        missing = "one numeric variable" if wanted is None else f"a numeric {shown(wanted)}"
        raise InputError(
            f"The file does not hold {missing}; its numeric variables are: {listed or 'none'}. "
            + remedy
        )
    held = list(variables)
    for real, imaginary in names.pairs(held):
        parts = held[real], held[imaginary]
        if name in parts and variables[parts[0]].shape == variables[parts[1]].shape:
            raise InputError(
                f"{shown(parts[0])} and {shown(parts[1])} are the parts of complex numbers. Save "
                f"them as one variable: {parts[0]} + 1j * {parts[1]}."
            )
    found, last = variables[name], name.rpartition(".")[2]
    return Named(found.load(), f"{last} ({found.unit})" if found.unit else last, found.axes)


def _only(variables: Mapping[str, Variable]) -> str:
    """Return the one variable, or the one plain array: what is nested beside it is settings."""
    if len(variables) == 1:
        return next(iter(variables))
    plain = [k for k, v in variables.items() if v.shape is not None and not v.nested]
    found = plain or [k for k, v in variables.items() if _size(v) != 1]
    if len(found) != 1 or (size := _size(variables[found[0]])) == 1:
        return ""
    rivals = [k for k, v in variables.items() if k != found[0] and _size(v) >= size]
    nature = names.nature_of(found[0].rpartition(".")[2])
    if nature.role is not Role.NONE and not nature.quantity and (rivals or not plain):
        return ""
    if larger := [k for k in rivals if variables[k].shape is not None]:
        warn(
            f"{shown(found[0])} was read, as the file's one plain array, but {shown(larger[0])} "
            "is no smaller. Name the one that you mean with --variable."
        )
    return found[0]


def _size(variable: Variable) -> float:
    return math.inf if variable.shape is None else math.prod(variable.shape)


# Plain HDF5, as h5py and C libraries write it.


def read_hdf5(file: Unpacked, variable: str | None, kinds: str) -> Named:
    """Return the dataset at `variable`, such as `run/h`, or the only one of NumPy's `kinds`."""
    h5py = unpacking.library("h5py", "An HDF5 file", "save the array as .npy")
    found: dict[str, Variable] = {}

    def note(path: str, node: "Group | Dataset") -> None:
        if "OCTAVE_NEW_FORMAT" in node.attrs:  # whose axes are in reverse
            raise InputError(IN_OCTAVES_FORMAT)
        if _is_data(node) and ("c" if _parts(node) else node.dtype.kind) in kinds:
            load, name = partial(_load_dataset, node, file), path.replace("/", ".")
            found[name] = Variable(node.shape, load, unit=_unit(node), axes=_axes(node))

    with unpacking.refusing_damage("The HDF5 file"), h5py.File(io.BytesIO(file.data)) as root:
        root.visititems(note)  # which follows no link to elsewhere
        return choose(found, variable and variable.strip("/").replace("/", "."))


def read_whole_hdf5(file: Unpacked) -> object:
    """Return each group as a dict of its attributes, datasets and groups. A name has its unit."""
    h5py = unpacking.library("h5py", "An HDF5 file", "save it as CSV")
    groups, notes = dict[str, dict[str, object]](), list[str]()

    def note(path: str, node: "Group | Dataset") -> None:
        parent, _, name = path.rpartition("/")
        if isinstance(node, h5py.Group):
            groups[parent][name] = groups[path] = dict(node.attrs)
        elif _is_data(node):
            values: NDArray[np.void] = np.asarray(_load_dataset(node, file))
            values = values.astype(bytes) if values.dtype.kind == "O" else values
            if values.ndim == 2 and names.is_ratio(_axes(node)[0]):  # SNRs go along a row
                values = values.T
            notes.append(_text(node.attrs.get("long_name", "")))
            members = {member: values[member] for member in values.dtype.names or ()}
            groups[parent][f"{name} ({_unit(node)})" if _unit(node) else name] = members or values

    with unpacking.refusing_damage("The HDF5 file"), h5py.File(io.BytesIO(file.data)) as root:
        groups[""] = tree = dict(root.attrs)
        root.visititems(note)
    return tree | {"notes": notes} if any(notes) else tree


def _is_data(node: "Group | Dataset") -> bool:
    is_a_dimension = "not a netCDF variable" in str(node.attrs.get("NAME"))
    return getattr(node, "shape", None) is not None and not is_a_dimension


def _axes(dataset: "Dataset") -> tuple[str, ...]:
    return tuple(axis.label or "".join(s.name for s in axis.values()) for axis in dataset.dims)


def _unit(dataset: "Dataset") -> str:
    unit = next((dataset.attrs[k] for k in dataset.attrs if k.lower() in ("unit", "units")), "")
    title = _text(dataset.attrs.get("long_name", ""))
    return _text(unit) or ("dB" if names.unit_in(names.without_settings(title)) == "db" else "")


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _load_dataset(dataset: "Dataset", file: Unpacked) -> Numbers:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its data is in another file")
    file.spend(dataset.nbytes)
    values, parts = np.asarray(dataset[()]), _parts(dataset)
    if parts:
        return np.asarray(values[parts[0]] + 1j * values[parts[1]])
    return _decoded(values, dataset.attrs) if values.dtype.kind in "iuf" else values


def _decoded(values: Numbers, attributes: Mapping[str, Numbers]) -> Numbers:
    """Follow netCDF's conventions for missing and for scaled numbers."""
    marks = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    if "DIMENSION_LIST" in attributes and "_FillValue" not in attributes:
        marks.append(np.array(_DEFAULT_FILLS.get(values.dtype.str[1:], 15 * 2.0**119)))
    missing = np.isin(values, np.hstack([[], *marks]))
    if values.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower():
        values = values.view(values.dtype.str.replace("i", "u"))
    ends = attributes.get("valid_min", -math.inf), attributes.get("valid_max", math.inf)
    least, most = attributes.get("valid_range", ends)
    missing |= (values < least) | (values > most)
    if not (missing.any() or "scale_factor" in attributes or "add_offset" in attributes):
        return values
    factor, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return np.where(missing, np.nan, values * np.float64(np.ravel(factor)[0]) + np.ravel(offset)[0])


def _parts(dataset: "Dataset") -> list[str]:
    """Return the members that are the real and imaginary parts, if the type has just those."""
    members = list(dataset.dtype.names or ())
    return [members[i] for pair in names.pairs(members) for i in pair] if len(members) == 2 else []


# MATLAB, inside structs and cells too.


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB") and data[126:_HEADER] in (b"IM", b"MI")


def read_mat(file: Unpacked, variable: str | None, kinds: str) -> Named:
    """Return the array at `variable`, such as `a.b`, if its type is one of NumPy's `kinds`."""
    with _opened_mat(file, kinds) as tree:
        found = dict(_leaves(tree, ""))
        # A struct stands for its one array.
        inside = {name: leaf for name, leaf in found.items() if name.startswith(f"{variable}.")}
        return choose(inside, None) if inside else choose(found, variable)


def read_whole_mat(file: Unpacked) -> object:
    """Return all numbers and text, as arrays in dicts and lists."""
    with _opened_mat(file, "iufcU") as tree:
        return _loaded(tree)


@contextlib.contextmanager
def _opened_mat(file: Unpacked, kinds: str) -> Iterator[Tree]:
    with unpacking.refusing_damage("The .mat", "Save it again with `save -v7`"):
        if file.data[124:_HEADER] not in _VERSION_73:
            yield _version_5(file, kinds)
            return
        h5py = unpacking.library("h5py", "A .mat of version 7.3", "save it with `save -v7`")
        with h5py.File(io.BytesIO(file.data)) as root:
            yield _version_73(root, file, kinds)


def _loaded(tree: Tree) -> object:
    if isinstance(tree, dict):
        return {name: _loaded(branch) for name, branch in tree.items()}
    if isinstance(tree, list):
        return list(map(_loaded, tree))
    return None if tree is None or tree.shape is None else tree.load()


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


def _version_5(file: Unpacked, kinds: str) -> Tree:
    from scipy.io import loadmat

    order, position = "<" if file.data[126:_HEADER] == b"IM" else ">", _HEADER
    while position + 8 <= len(file.data):  # SciPy would unpack whatever it is given
        kind, size = struct.unpack_from(f"{order}II", file.data, position)
        start, position = position + 8, position + 8 + size
        if kind == _COMPRESSED:
            file.spend_on_zlib(start, position)
    if position > len(file.data):
        raise EOFError("it is cut short")
    with warnings.catch_warnings(action="ignore"):
        # Only mat_dtype tells a logical array from uint8, and it drops imaginary parts.
        stream = cast(str, io.BytesIO(file.data))  # SciPy takes streams, though its stubs do not
        typed, held = (loadmat(stream, mat_dtype=exact) for exact in (True, False))
    return {k: _branch(v, typed[k], kinds) for k, v in held.items() if not k.startswith("__")}


def _branch(value: object, typed: np.ndarray, kinds: str) -> Tree:
    if type(value) is not np.ndarray:
        return None if _is_text_object(value) else Variable(None, _unreadable)
    pairs = zip(value.T.flat, typed.T.flat, strict=True)  # in MATLAB's order
    if value.dtype.names:
        return [{k: _branch(a[k], b[k], kinds) for k in value.dtype.names} for a, b in pairs]
    if value.dtype.kind == "O":
        return [_branch(a, b, kinds) for a, b in pairs]
    if typed.dtype.kind not in kinds or not value.size:
        return None
    return Variable(value.shape, lambda: typed if typed.dtype.kind == "b" else value)


def _is_text_object(value: object) -> bool:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):  # its name, its type system and its class
        held = [t.decode() if isinstance(t, bytes) else t for t in value.item(0)[:3]]
        return any(isinstance(text, str) and text in _TEXTS for text in held)
    return value is None or isinstance(value, MatlabFunction)


def _version_73(node: "Group | Dataset", file: Unpacked, kinds: str) -> Tree:
    """An HDF5 file, whose axes are MATLAB's in reverse. Arrays are read only once chosen."""
    kind = _text(node.attrs.get("MATLAB_class", ""))
    if hasattr(node, "keys"):
        if kind in ("", "struct"):
            # A link to elsewhere would read another file.
            held = (k for k in node if type(node.get(k, getlink=True)).__name__ == "HardLink")
            return {k: _version_73(node[k], file, kinds) for k in held if not k.startswith("#")}
    elif node.attrs.get("MATLAB_empty"):
        return None
    elif node.dtype.kind == "O":  # a cell array, or one field of a struct array
        root, references = node.file, _load_dataset(node, file)
        return [_version_73(root[reference], file, kinds) for reference in references.flat]
    elif kind.startswith(_NUMBERS):
        return Variable(node.shape[::-1], lambda: _load_dataset(node, file).T)
    elif kind == "logical" and "b" in kinds:
        return Variable(node.shape[::-1], lambda: _load_dataset(node, file).T.astype(bool))
    elif kind == "char" and "U" in kinds:
        rows = np.array([row.tobytes().decode("utf-16-le") for row in _load_dataset(node, file).T])
        return Variable(rows.shape, lambda: rows)
    return None if kind in (*_TEXTS, "logical") else Variable(None, _unreadable)
