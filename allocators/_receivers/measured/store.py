"""Keep measured curves in the user's tables directory, and find them by name."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._request import checks
from allocators._storage import table_files
from allocators._types import Array, Directory

BUILT_IN = ("ideal", "nr-ldpc")
SATURATED = 1 - 1e-9  # of a constellation's bits; beyond it, information no longer tells the SNR

_FOLDER, _KIND, _FORMAT_VERSION = "receivers", "receiver", 1


class MeasuredMcs(NamedTuple):
    """One MCS and its curve: `snr` is linear and rises, and `bler` falls inside 0 to 1."""

    mcs: int
    constellation: Constellation
    code_rate: float
    snr: Array
    bler: Array

    @property
    def rate(self) -> float:
        return self.constellation.bits * self.code_rate


@dataclass(frozen=True, eq=False)
class StoredCode:
    """The same object for as long as its file and its constellations stay as they are."""

    name: str
    modes: tuple[MeasuredMcs, ...]  # by rising mcs


class _Curve(NamedTuple):
    """A mode as its file has it, with the constellation as a name."""

    mcs: int
    constellation: str
    code_rate: float
    snr: Array
    bler: Array


class _File:
    def __init__(self, path: Path) -> None:
        content = table_files.read_table(path, _KIND, _FORMAT_VERSION)
        self.path, self.name = path, str(content["name"])
        if self.name != path.stem:
            raise InputError(f"it holds {checks.shown(self.name)}, and must be named after that")
        if is_built_in(self.name):
            raise InputError("it has the name of a built-in code")
        self.spelling = _spelling(self.name)
        self._curves = [
            _Curve(**mode | {key: np.array(mode[key], float) for key in ("snr", "bler")})
            for mode in content["modes"]
        ]
        names = {curve.constellation for curve in self._curves}
        self._custom = [name for name in names if not catalog.is_built_in(name)]
        self._kept: tuple[list[Constellation], StoredCode] | None = None

    def code(self, tables: Directory) -> StoredCode:
        """Return the code with today's constellations, or raise with why there is none."""
        custom = [_constellation(name, tables) for name in self._custom]
        kept = self._kept
        if kept is None or kept[0] != custom:
            modes = tuple(_mode(curve, tables) for curve in self._curves)
            kept = self._kept = custom, StoredCode(self.name, modes)
        return kept[1]


def _constellation(name: str, tables: Directory) -> Constellation:
    try:
        return catalog.find("constellation", name, tables)
    except InputError:
        raise InputError(f"its constellation {name} is missing or unusable") from None


def _mode(curve: _Curve, tables: Directory) -> MeasuredMcs:
    constellation = _constellation(curve.constellation, tables)
    if constellation.mutual_information(curve.snr[-1]) >= SATURATED * constellation.bits:
        raise InputError(f"its constellation {constellation.name} no longer fits its curves")
    return MeasuredMcs(curve.mcs, constellation, curve.code_rate, curve.snr, curve.bler)


def find(name: str, tables: Directory) -> StoredCode:
    """Return the user's code of that name."""
    spelling, folder = _spelling(name), _folder(tables)
    for file in folder.tables():
        if file.spelling == spelling:
            try:
                return file.code(tables)
            except InputError as error:
                raise _unusable(name, file.path, str(error)) from None
    for path, reason in folder.problems().items():
        if _spelling(path.stem) == spelling:
            raise _unusable(name, path, reason)
    raise checks.unknown("code", name, [*BUILT_IN, *(code.name for code in stored(tables))])


def _unusable(name: str, path: Path, reason: str) -> InputError:
    return InputError(
        f"code {checks.shown(name)} cannot be used: its file {path.name} is left out because "
        f"{reason}. Build it again with `fadepower tables build --curves`."
    )


def stored(tables: Directory) -> list[StoredCode]:
    return [found for found in _codes_or_reasons(tables).values() if isinstance(found, StoredCode)]


def problems(tables: Directory) -> dict[Path, str]:
    """Return the reason for each file that is not used."""
    unread = _folder(tables).problems()
    return unread | {
        path: why for path, why in _codes_or_reasons(tables).items() if isinstance(why, str)
    }


def _codes_or_reasons(tables: Directory) -> dict[Path, StoredCode | str]:
    found: dict[Path, StoredCode | str] = {}
    for file in _folder(tables).tables():
        try:
            found[file.path] = file.code(tables)
        except InputError as error:
            found[file.path] = str(error)
    return found


def write(name: str, modes: Sequence[MeasuredMcs], tables: Directory) -> Path:
    """Store a code, in place of the one whose name is the same but for its hyphens."""
    name = next((f.name for f in _folder(tables).tables() if f.spelling == _spelling(name)), name)
    path = Path(table_files.user_directory(tables), _FOLDER, f"{name}.json")
    curves = [mode._asdict() | {"constellation": mode.constellation.name} for mode in modes]
    table_files.write_table(path, _KIND, _FORMAT_VERSION, {"name": name, "modes": curves})
    return path


def is_built_in(name: str) -> bool:
    return _spelling(name) in map(_spelling, BUILT_IN)


@functools.lru_cache(maxsize=256)
def _spelling(name: str) -> str:
    return checks.folded("code", name)


def _folder(tables: Directory) -> table_files.Folder[_File]:
    return table_files.folder(table_files.user_directory(tables), _FOLDER, _File)
