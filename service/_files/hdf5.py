"""Read one dataset of a plain HDF5 file, as h5py and C libraries write it."""

import io
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from allocators import FadepowerError, InputError
from allocators._internal import shown
from service._files import names, unpacking, variables
from service._files.unpacking import Allowance
from service._files.variables import Named, Variable
from service._types import Numbers

if TYPE_CHECKING:
    from h5py import Dataset, Group

MAGIC = b"\x89HDF"


def read(data: bytes, variable: str | None, allowance: Allowance, kinds: str) -> Named:
    """Return the dataset at `variable`, such as `run/h`, or the only one of NumPy's `kinds`."""
    h5py = unpacking.library("h5py", "An HDF5 file", "save the array as .npy")
    found: dict[str, Variable] = {}

    def note(path: str, node: "Group | Dataset") -> None:
        if "OCTAVE_NEW_FORMAT" in node.attrs:  # whose axes are in reverse
            raise InputError("The file is in Octave's format. Save it with `save -v7`.")
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            unit = next((node.attrs[k] for k in node.attrs if k.lower() in ("unit", "units")), "")
            unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
            if ("c" if _parts(node) else node.dtype.kind) in kinds:
                reader = partial(load, node, allowance)
                found[path.replace("/", ".")] = Variable(node.shape, reader, unit=unit)

    try:
        with h5py.File(io.BytesIO(data)) as file:
            file.visititems(note)  # which follows no link to elsewhere
            return variables.choose(found, variable and variable.strip("/").replace("/", "."))
    except (FadepowerError, MemoryError):
        raise
    except Exception as error:  # h5py raises errors of many kinds
        raise InputError(f"The HDF5 file is damaged: {shown(str(error))}. Save it again.") from None


def load(dataset: "Dataset", allowance: Allowance) -> Numbers:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its data is in another file")
    allowance.spend(dataset.nbytes)
    values, parts = np.asarray(dataset[()]), _parts(dataset)
    return np.asarray(values[parts[0]] + 1j * values[parts[1]]) if parts else values


def _parts(dataset: "Dataset") -> list[str]:
    """Return the members that are the real and imaginary parts, if the type has just those."""
    members = list(dataset.dtype.names or ())
    return [members[i] for pair in names.pairs(members) for i in pair] if len(members) == 2 else []
