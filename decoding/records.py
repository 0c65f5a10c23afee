"""The counts that the tests hold the model to."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

Row: TypeAlias = dict[str, object]


def keep(name: str, rows: Iterable[Row]) -> None:
    """Print the rows as they are measured, and store them all at the end."""
    kept: list[Row] = []
    for row in rows:
        if not kept:
            print(*row)
        print(*row.values(), flush=True)
        kept.append(row)
    with Path("tests/data/decoding", f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, kept[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(kept)
