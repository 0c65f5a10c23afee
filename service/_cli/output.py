"""Write an answer to standard output or to the file that `--output` names."""

import sys
from collections.abc import Sequence
from pathlib import Path

from allocators import Allocation, InputError
from allocators._internal import replacing
from service._bodies.media import CSV, JSON, NPY, NPZ
from service._bodies.reply_body import WRITERS
from service._files.csv import csv_text

_OUTPUTS = {".csv": CSV, ".txt": CSV, ".npy": NPY, ".npz": NPZ, ".json": JSON}


def check_output(path: Path) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    if path.is_dir():
        raise InputError(f"output {str(path)!r} is a directory. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"output {str(path)!r} lies in a folder that does not exist. Create it.")
    if path.suffix.lower() not in ("", ".mat", *_OUTPUTS):
        raise InputError(f"output ends in {path.suffix}. Use .csv, .npy, .mat, .npz or .json.")


def write(result: Allocation, path: Path | None, warnings: Sequence[str] = ()) -> None:
    """Write the powers, or the whole reply to .json and .npz. Standard output gets CSV."""
    if path is None or str(path) == "-":
        sys.stdout.buffer.writelines(csv_text.write(result.powers))
        sys.stdout.buffer.flush()
        return
    with replacing(path) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, {"powers": result.powers})  # type: ignore[arg-type]
        else:
            file.writelines(WRITERS[_OUTPUTS.get(path.suffix.lower(), CSV)](result, warnings))
