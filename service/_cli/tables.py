"""`fadepower tables`."""

import math
from pathlib import Path
from typing import Annotated

import typer

import allocators
from allocators import InputError
from allocators._internal import TABULATED, table_problems, title, user_directory
from service._cli import progress
from service._cli.flags import Tables, Variable
from service._cli.inputs import points as point_files

app = typer.Typer(help="List tables, and build I_X and MMSE tables.", no_args_is_help=True)


@app.command("list")
def list_tables(tables: Tables = None) -> None:
    """List the constellations, the threshold tables, and the files that cannot be used."""
    print(f"Directory: {user_directory(tables)}\n\nConstellations")
    for constellation in allocators.constellations(tables=tables):
        print(f"  {constellation.name:<16} {constellation.bits:g} bits")
    print("\nThreshold tables")
    for table in allocators.threshold_tables(tables=tables):
        print(f"  {title(table)}")
    if problems := table_problems(tables):
        print("\nNot used")
        for path, reason in problems.items():
            print(f"  {str(path)!r}: {reason}")


@app.command()
def build(
    name: Annotated[
        str | None, typer.Option(help="The name for --points, or one built-in to recompute.")
    ] = None,
    points: Annotated[
        Path | None,
        typer.Option(help="One point a row: complex, or I and Q; and perhaps its probability."),
    ] = None,
    probabilities: Annotated[
        Path | None, typer.Option(help="A file with one probability for each point.")
    ] = None,
    variable: Variable = None,
    tables: Tables = None,
) -> None:
    """Build the table of your own constellation; without --points, recompute the built-in ones."""
    if points is None:
        if probabilities or variable:
            raise InputError("--probabilities and --variable go with --points. Give that too.")
        for built_in in [name] if name else TABULATED:
            with progress.shown(f"Building {built_in}") as report:
                built = allocators.build_constellation(built_in, tables=tables, progress=report)
            print(f"Wrote {built.path}", flush=True)
        return
    if name is None:
        raise InputError("--points needs --name, the name that requests will use.")
    plane, weights = point_files.read(points, probabilities, variable)
    with progress.shown(f"Building {name}") as report:
        built = allocators.build_constellation(
            name, plane, probabilities=weights, tables=tables, progress=report
        )
    constellation = built.constellation
    print(f"{constellation.name}: {len(plane)} points, {constellation.bits:.6g} bits")
    print(
        f"The mean energy was {built.scale**-2:.6g}. Normalised to 1 by scaling the points by "
        f"{built.scale:.6g} ({20 * math.log10(built.scale):+.2f} dB)."
    )
    print(f"Wrote {built.path}")
