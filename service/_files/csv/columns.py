"""Read and write the value of `columns`: names or numbers from 1, with first:last for a range."""

import itertools
import re
from collections import defaultdict

from allocators import InputError
from allocators._internal import shown

_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]$")
_NUMBER = re.compile(r"[0-9]{1,9}")
_LONGEST = 600


def chosen(columns: object, names: list[str], width: int) -> list[int]:
    """Return the positions, from 0, that `columns` names."""
    places: dict[str, list[int]] = defaultdict(list)
    for position, name in enumerate(names):
        folded = name.casefold()
        for spelling in {name, folded, _BRACKETED.sub("", folded).strip()}:
            places[spelling].append(position)

    def place(text: str) -> int:
        if _NUMBER.fullmatch(text) and 1 <= int(text) <= width:
            return int(text) - 1
        found = places.get(text) or places.get(text.casefold(), [])
        if len(found) > 1:
            raise InputError(f"Several columns are headed {shown(text)}. Give columns by number.")
        if not found or not text:
            headed = f", or names from the header: {listed(names)}" if names else ""
            raise InputError(
                f"columns has {shown(text)}, which is no column of the file. Give numbers from 1 "
                f"to {width}{headed}."
            )
        return found[0]

    positions: list[int] = []
    for entry in columns if isinstance(columns, list) else str(columns).split(","):
        text = str(entry).strip()
        ends = [text] if text.casefold() in places else text.split(":", 1)
        first, last = place(ends[0].strip()), place(ends[-1].strip())
        if last < first:
            raise InputError(f"columns has {shown(text)}, which runs backwards. Give first:last.")
        positions += range(first, last + 1)
        if len(positions) > width:
            break
    if not positions or len(set(positions)) < len(positions):
        raise InputError("columns names a column twice, or none at all. Name each gain once.")
    return positions


def spelled(positions: list[int]) -> str:
    """Return the option that chooses these positions."""
    entries = []
    for _, members in itertools.groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
        run = [position + 1 for _, position in members]
        entries.append(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]))
    text = ",".join(entries)
    return "columns=" + (
        text if len(text) <= _LONGEST else ",".join(entries[:8]) + ",... and so on"
    )


def listed(names: list[str]) -> str:
    """Return a few names for a message."""
    if len(names) > 6:
        return f"{', '.join(map(shown, names[:4]))}, ..., {shown(names[-1])}"
    return ", ".join(map(shown, names))
