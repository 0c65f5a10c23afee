"""The codes that a request can name: list them, and store and find the measured ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._receivers.nr.ldpc import CONSTELLATIONS
from allocators._receivers.nr.mcs import TABLES
from allocators._request import checks
from allocators._storage import table_files
from allocators._types import Array, Directory

BUILT_IN = ("ideal", "nr-ldpc")
SATURATED = 1 - 1e-9  # of a constellation's bits; beyond it, information no longer tells the SNR

_FOLDER, _KIND, _FORMAT_VERSION = "receivers", "receiver", 1


@dataclass(frozen=True)
class Mcs:
    """A modulation and coding scheme. `rate` is in bits a channel use.

    `mcs_table` is None but for nr-ldpc. `snr_db` and `bler` are the stored points of a measured
    curve, whose ends are its range, and are empty for nr-ldpc.
    """

    mcs: int
    mcs_table: int | None
    constellation: str
    code_rate: float
    rate: float
    snr_db: tuple[float, ...] = ()
    bler: tuple[float, ...] = ()


@dataclass(frozen=True)
class Code:
    """A value of `code`, and what `mcs` can choose with it."""

    name: str
    mcs: tuple[Mcs, ...]

    def __repr__(self) -> str:
        return f"<Code {self.name}>"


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

    def described(self) -> Mcs:
        snr_db = tuple(round(10 * math.log10(snr), 9) for snr in self.snr)
        transport = self.constellation.name, self.code_rate, self.rate
        return Mcs(self.mcs, None, *transport, snr_db, tuple(self.bler.tolist()))


@dataclass(frozen=True, eq=False)
class StoredCode:
    """The same object for as long as its file and its constellations stay as they are."""

    name: str
    modes: tuple[MeasuredMcs, ...]  # by rising mcs

    def described(self) -> Code:
        return Code(self.name, tuple(mode.described() for mode in self.modes))


class _Curve(NamedTuple):
    """A mode as its file has it, with the constellation as a name."""

    mcs: int
    constellation: str
    code_rate: float
    snr: Array
    bler: Array


class _File:
    def __init__(self, path: Path) -> None:
        content = table_files.read_named(path, _KIND, _FORMAT_VERSION)
        if is_built_in(path.stem):
            raise InputError("it has the name of a built-in code")
        self.path, self.spelling = path, checks.spelling(path.stem)
        self._curves = [
            _Curve(**mode | {key: np.array(mode[key], float) for key in ("snr", "bler")})
            for mode in content["modes"]
        ]
        names = {curve.constellation for curve in self._curves}
        self._custom = [name for name in names if not catalog.is_built_in(name)]
        self._kept: tuple[list[Constellation], StoredCode] | None = None

    def code(self, tables: Directory) -> StoredCode | str:
        """Return the code with today's constellations, or the reason why there is none."""
        try:
            custom, kept = [_constellation(name, tables) for name in self._custom], self._kept
            if kept is None or kept[0] != custom:
                modes = tuple(_mode(curve, tables) for curve in self._curves)
                kept = self._kept = custom, StoredCode(self.path.stem, modes)
        except InputError as error:
            return str(error)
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


def codes(*, tables: Directory = None) -> list[Code]:
    """Return the built-in codes, then those built from the user's curves.

    >>> codes()
    [<Code ideal>, <Code nr-ldpc>]
    """
    nr = tuple(
        Mcs(index, table, CONSTELLATIONS[bits], share / 1024, bits * share / 1024)
        for table, entries in TABLES.items()
        for index, (bits, share) in enumerate(entries)
    )
    stored = (file.code(tables) for file in _folder(tables).tables())
    own = [code.described() for code in stored if isinstance(code, StoredCode)]
    return [Code("ideal", ()), Code("nr-ldpc", nr), *own]


def find(name: str, tables: Directory) -> StoredCode:
    """Return the user's code of that name."""
    if (file := _file(name, tables)) and isinstance(code := file.code(tables), StoredCode):
        return code
    table_files.refuse_unusable("code", name, problems(tables), "--curves")
    raise checks.unknown("code", name, [known.name for known in codes(tables=tables)])


def problems(tables: Directory) -> dict[Path, str]:
    """Return the reason for each file that is not used."""
    unread, files = _folder(tables).problems(), _folder(tables).tables()
    return unread | {f.path: why for f in files if isinstance(why := f.code(tables), str)}


def write(name: str, modes: Sequence[MeasuredMcs], tables: Directory) -> Path:
    """Store a code, in place of the one whose name is the same but for its hyphens."""
    name = earlier.path.stem if (earlier := _file(name, tables)) else name
    path = Path(table_files.user_directory(tables), _FOLDER, f"{name}.json")
    curves = [mode._asdict() | {"constellation": mode.constellation.name} for mode in modes]
    table_files.write_table(path, _KIND, _FORMAT_VERSION, {"name": name, "modes": curves})
    return path


def _file(name: str, tables: Directory) -> _File | None:
    spelling = checks.spelling(name)
    return next((file for file in _folder(tables).tables() if file.spelling == spelling), None)


def is_built_in(name: str) -> bool:
    return checks.spelling(name) in map(checks.spelling, BUILT_IN)


def _folder(tables: Directory) -> table_files.Folder[_File]:
    return table_files.folder(table_files.user_directory(tables), _FOLDER, _File)
