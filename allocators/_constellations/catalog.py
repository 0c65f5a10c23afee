"""Store constellations, and find them by name among the shipped tables and the user's."""

import functools
from pathlib import Path

from allocators._constellations import builtin
from allocators._constellations.constellation import Constellation, Gaussian, Tabulated
from allocators._errors import InputError
from allocators._request import checks
from allocators._storage import table_files
from allocators._types import Directory

_KIND, _FORMAT_VERSION = "information", 1


def constellation(name: str, *, tables: Directory = None) -> Constellation:
    """Return a built-in constellation, or one built into the directory `tables`.

    >>> round(float(constellation("16-QAM").mutual_information(10.0)), 6)
    3.163943
    """
    return find("constellation", name, tables)


def constellations(*, tables: Directory = None) -> list[Constellation]:
    """Return the built-in constellations, then the user's."""
    return [*map(_built_in, builtin.NAMES), *_custom(tables).values()]


def find(field: str, name: object, tables: Directory) -> Constellation:
    if type(name) is str and name in builtin.SPELLINGS:
        return _built_in(builtin.SPELLINGS[name])
    spelling = checks.folded(field, name)
    if spelling in builtin.SPELLINGS:
        return _built_in(builtin.SPELLINGS[spelling])
    custom = _custom(tables)
    if spelling in custom:
        return custom[spelling]
    table_files.refuse_unusable(field, name, user_folder(tables).problems(), "--points")
    raise checks.unknown(field, name, [known.name for known in constellations(tables=tables)])


def is_built_in(name: str) -> bool:
    return checks.spelling(name) in builtin.SPELLINGS


def write(name: str, content: dict[str, object], tables: Directory) -> Path:
    path = Path(table_files.user_directory(tables), _KIND, f"{name}.json")
    table_files.write_table(path, _KIND, _FORMAT_VERSION, content)
    return path


def _read(path: Path) -> Tabulated:
    return Tabulated(table_files.read_named(path, _KIND, _FORMAT_VERSION))


def user_folder(tables: Directory) -> table_files.Folder[Tabulated]:
    return table_files.folder(table_files.user_directory(tables), _KIND, _read)


def _custom(tables: Directory) -> dict[str, Tabulated]:
    found = user_folder(tables).tables()
    return {checks.spelling(t.name): t for t in found if not is_built_in(t.name)}


@functools.cache
def _built_in(name: str) -> Constellation:
    if name == builtin.GAUSSIAN:
        return Gaussian()
    path = table_files.SHIPPED / _KIND / f"{name}.json"
    try:
        return _read(path)
    except (InputError, OSError) as error:
        raise InputError(f"Cannot use the shipped table {path.name}: {error}. Reinstall.") from None
