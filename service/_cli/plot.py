"""`fadepower plot`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import allocators
from allocators import FadepowerError, InputError
from allocators._internal import TABLE_FIELDS, Question, answer, take_gains
from service._cli.allocate import GainsFile, read_request
from service._cli.flags import Tables, Variable, field_flags, given
from service._cli.stderr import speaking_of_flags
from service._fields import OPTION_FIELDS

app = typer.Typer(help="Draw figures (needs the extra `plot`).", no_args_is_help=True)

_FORMATS = ("png", "svg", "pdf")
Output = Annotated[Path, typer.Option(help="The file to write: .png, .svg or .pdf.")]
Names = Annotated[list[str] | None, typer.Option(help="Repeat it, or separate names with commas.")]


@app.command()
@field_flags(OPTION_FIELDS)
def allocation(
    question: Question,
    file: GainsFile,
    row: Annotated[int, typer.Option(help="Which codeword to draw, from 0, in row order.")] = 0,
    output: Output = Path("allocation.png"),
    variable: Variable = None,
    tables: Tables = None,
    **flags: str | None,
) -> None:
    """Draw one codeword's gains and powers."""
    _check(output.suffix[1:])
    from service._cli import figures

    with speaking_of_flags():
        fields = read_request(question, file, variable, flags)
        gains = take_gains(fields)
        result = answer(question, fields | {"gamma": gains}, tables=tables)
    count = np.size(result.mean_power)
    if not count:
        raise InputError(f"{file} holds no codewords. Give at least one to draw.")
    if not 0 <= row < count:
        raise InputError(f"row is {row}, but must be a whole number from 0 to {count - 1}.")
    bits, spent = (np.ravel(each)[row] for each in (result.mutual_information, result.mean_power))
    name = result.constellation if isinstance(result.constellation, str) else "mixed inputs"
    title = f"{result.scheme}, {name}: {bits:.4g} bits at mean power {spent:.4g}"
    axes = np.ravel(np.asarray(fields.get("axis", -1), int)) % gains.ndim - gains.ndim
    gains, powers = (
        np.moveaxis(array, axes.tolist(), range(-len(axes), 0)).reshape(count, -1)[row]
        for array in np.broadcast_arrays(gains, result.powers)
    )
    figures.save(figures.allocation(gains, powers, title), output)


@app.command()
def information(
    constellation: Names = None,
    output: Output = Path("information.png"),
    tables: Tables = None,
) -> None:
    """Draw I_X and the MMSE against SNR."""
    _check(output.suffix[1:])
    from service._cli import figures

    names = ",".join(constellation or ["bpsk,qpsk,16qam,64qam,256qam,gaussian"]).split(",")
    found = [allocators.constellation(name, tables=tables) for name in names]
    figures.save(figures.information(found), output)


@app.command()
@field_flags(name for name in TABLE_FIELDS if name != "scheme")
def outage(
    scheme: Names = None,
    output: Output = Path("outage.png"),
    tables: Tables = None,
    **flags: str | None,
) -> None:
    """Draw short- and long-term outage from calibrated tables; B = 4 and R = 1 unless given."""
    _check(output.suffix[1:])
    from service._cli import figures

    fields = {"blocks": 4, "rate": 1, "tables": tables} | given(flags)
    names = ",".join(scheme or ["optimal"]).split(",")
    found = [allocators.threshold_table(**fields, scheme=name) for name in names]  # type: ignore[arg-type]
    figures.save(figures.outage(found), output)


@app.command()
def paper(
    output: Annotated[Path, typer.Option(help="The directory to write in.")] = Path("figures"),
    image_format: Annotated[str, typer.Option("--format", help="png, svg or pdf.")] = "png",
    tables: Tables = None,
) -> None:
    """Redraw the four figures of arXiv:0705.0252."""
    _check(image_format)
    from service._cli import figures

    output.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.paper(tables):
        path = output / f"figure-{name}.{image_format}"
        figures.save(figure, path)
        print(f"Wrote {path}")


def _check(image_format: str) -> None:
    if image_format.lower() not in _FORMATS:
        raise InputError(f"The output's format is {image_format!r}. Use png, svg or pdf.")
    if find_spec("matplotlib") is None:
        raise FadepowerError(
            "Plots need matplotlib. Install the extra `plot`: pip install '.[plot]'"
        )
