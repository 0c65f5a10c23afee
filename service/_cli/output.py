"""Write an answer to standard output or to the file that `--output` names."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from allocators import Allocation, InputError
from allocators._internal import replacing
from service._bodies.media import CSV, JSON, NPY, NPZ
from service._bodies.reply_body import WRITERS
from service._files.csv import csv_text
from service._types import Numbers

_OUTPUTS = {".csv": CSV, ".txt": CSV, ".npy": NPY, ".npz": NPZ, ".json": JSON}
_FIGURES = (
    *("mean_power", "mutual_information", "required_information", "effective_snr"),
    *("bler", "bler_resolved", "outage", "tbs", "code_blocks"),
)


def check_output(path: Path, *, figures: bool = False) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    if path.is_dir():
        raise InputError(f"output {str(path)!r} is a directory. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"output {str(path)!r} lies in a folder that does not exist. Create it.")
    if path.suffix.lower() not in ("", ".mat", *_OUTPUTS):
        raise InputError(f"output ends in {path.suffix}. Use .csv, .npy, .mat, .npz or .json.")
    if figures and path.suffix.lower() == ".npy":
        raise InputError("output ends in .npy, which holds only one array. Use .npz.")


def write(
    result: Allocation, path: Path | None, warnings: Sequence[str] = (), *, figures: bool = False
) -> None:
    """Write the powers or else the `figures`, or the whole reply to .json and .npz."""
    chosen = _FIGURES if figures else ("powers",)
    arrays = {name: value for name in chosen if (value := getattr(result, name)) is not None}
    text = _table(arrays) if figures else csv_text.write(result.powers)
    if path is None or str(path) == "-":
        sys.stdout.buffer.writelines(text)
        sys.stdout.buffer.flush()
        return
    media = _OUTPUTS.get(path.suffix.lower(), CSV)
    with replacing(path) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, arrays)  # type: ignore[arg-type]
        else:
            file.writelines(text if media == CSV else WRITERS[media](result, warnings))


def _table(columns: dict[str, Numbers]) -> Iterator[bytes]:
    """Yield a header, and a row for each codeword. True and false are 1 and 0."""
    yield ",".join(columns).encode() + b"\n"
    flat = (np.ravel(column * 1).tolist() for column in np.broadcast_arrays(*columns.values()))
    for row in zip(*flat, strict=True):
        yield ",".join(map(repr, row)).encode() + b"\n"
