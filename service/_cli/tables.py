"""`fadepower tables`."""

import math
from pathlib import Path
from typing import Annotated

import typer

import allocators
from allocators import InputError
from allocators._internal import TABULATED, spelling, table_problems, title, user_directory
from service._cli import point_files, stderr
from service._cli.curves import points as curve_points
from service._cli.curves.choice import Options, options_for
from service._cli.flags import Tables, Variable
from service._types import Directory

app = typer.Typer(help="List tables, and build constellations and codes.", no_args_is_help=True)


@app.command("list")
def list_tables(tables: Tables = None) -> None:
    """List constellations, codes, threshold tables, and the files that cannot be used."""
    print(f"Directory: {user_directory(tables)}\n\nConstellations")
    for constellation in allocators.constellations(tables=tables):
        print(f"  {constellation.name:<16} {constellation.bits:g} bits")
    print("\nCodes")
    for code in allocators.codes(tables=tables):
        print(f"  {code.name:<16} {_count(code)}" if code.mcs else f"  {code.name}")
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
        str | None, typer.Option(help="The new name, or one built-in constellation.")
    ] = None,
    points: Annotated[
        Path | None,
        typer.Option(help="One point a row: complex, or I and Q; perhaps its probability or bits."),
    ] = None,
    probabilities: Annotated[
        Path | None, typer.Option(help="A file with one probability for each point.")
    ] = None,
    curves: Annotated[
        list[Path] | None,
        typer.Option(
            help=(
                "Measured points: mcs, constellation, code_rate, snr_db and bler. Repeat it to "
                "join files."
            )
        ),
    ] = None,
    use: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=COLUMN", help="The column of a field, by name or number."),
    ] = None,
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FIELD=VALUE", help="A field that the curves lack."),
    ] = None,
    mcs_table: Annotated[
        int | None,
        typer.Option(
            min=1, max=4, help="The NR table that gives each mcs its constellation and code rate."
        ),
    ] = None,
    variable: Variable = None,
    tables: Tables = None,
) -> None:
    """Build your own constellation or code; with no file, recompute the built-in constellations."""
    if probabilities and not points:
        raise InputError("--probabilities goes with --points. Give that too.")
    if points and curves:
        raise InputError("--points and --curves each build a table. Give one at a time.")
    if (use or values or mcs_table) and not curves:
        raise InputError("--use, --set and --mcs-table go with --curves. Give that too.")
    if variable and not (points or curves):
        raise InputError("--variable goes with --points or --curves. Give that too.")
    if not (points or curves):
        for each in [name] if name else TABULATED:
            with stderr.progress(f"Building {each}") as report:
                built = allocators.build_constellation(each, tables=tables, progress=report)
            print(f"Wrote {built.path}", flush=True)
    elif name is None:
        flag = "--points" if points else "--curves"
        raise InputError(f"{flag} needs --name, the name that requests will use.")
    elif points:
        _constellation(name, points, probabilities, variable, tables)
    elif curves:
        options = options_for(len(curves), use or [], values or [], mcs_table)
        _code(name, curves, options, variable, tables)


def _constellation(
    name: str, path: Path, probabilities: Path | None, variable: str | None, tables: Directory
) -> None:
    labelled = spelling(name).endswith("bicm")
    plane, weights, labels = point_files.read(path, probabilities, variable, labelled=labelled)
    with stderr.progress(f"Building {name}") as report:
        built = allocators.build_constellation(
            name, plane, probabilities=weights, labels=labels, tables=tables, progress=report
        )
    constellation = built.constellation
    print(f"{constellation.name}: {len(plane)} points, {constellation.bits:.6g} bits")
    print(
        f"The mean energy was {built.scale**-2:.6g}. Normalised to 1 by scaling the points by "
        f"{built.scale:.6g} ({20 * math.log10(built.scale):+.2f} dB)."
    )
    print(f"Wrote {built.path}")


def _code(
    name: str, paths: list[Path], options: list[Options], variable: str | None, tables: Directory
) -> None:
    with stderr.printing_warnings() as warnings:
        found, taken = curve_points.read(paths, options, variable, tables)
        print(*taken, sep="\n", flush=True)
        built = allocators.build_code(name, **found._asdict(), tables=tables)
    print(f"{built.code.name}: {_count(built.code)}")
    for mcs in built.code.mcs:
        ends = (f"{mcs.bler[end]:.3g} at {mcs.snr_db[end]:g} dB" for end in (0, -1))
        print(
            f"  MCS {mcs.mcs}: {mcs.constellation}, code rate {mcs.code_rate:.4g}, BLER "
            + " to ".join(dict.fromkeys(ends))
        )
    changes = [change for change in built.changes if change not in warnings]
    print(*changes, f"Wrote {built.path}", sep="\n")


def _count(code: allocators.Code) -> str:
    return "1 MCS" if len(code.mcs) == 1 else f"{len(code.mcs)} MCSs"
