"""The `fadepower` command."""

import os
import sys
from collections import Counter
from importlib import metadata
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperGroup

from allocators import FadepowerError
from allocators._internal import warn
from service import _processes
from service._cli import allocate, calibrate, plot, serve, tables
from service._cli.stderr import printing_warnings

if TYPE_CHECKING:
    from typer._click import Command, Context


class _Root(TyperGroup):
    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        """Warn of a flag that is repeated, since the parser would drop all but the last."""
        command: Command = self
        for word in args:
            command = getattr(command, "commands", {}).get(word, command)
        counts = Counter(word.partition("=")[0] for word in args)
        single = [flag for each in command.params if not each.multiple for flag in each.opts]
        with printing_warnings():
            for flag in single:
                if flag.startswith("--") and counts[flag] > 1:
                    warn(
                        f"{flag} is given {counts[flag]} times, and only the last counts. Give it "
                        "once; a list takes commas."
                    )
        return super().parse_args(ctx, args)


app = typer.Typer(
    cls=_Root,
    help="Exact power allocation over block-fading channels, for real constellations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(serve.serve)
app.command()(allocate.allocate)
app.command()(allocate.evaluate)
app.command()(calibrate.calibrate)
app.add_typer(tables.app, name="tables")
app.add_typer(plot.app, name="plot")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fadepower {metadata.version('fadepower')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    context.with_resource(printing_warnings())


def main() -> None:
    """Run the command. A fault that the user can mend ends in one line, not a traceback."""
    if os.getpid() == 1:
        _processes.end_on_sigterm()
    try:
        sys.exit(app(standalone_mode=False))
    except BrokenPipeError:  # such as `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:
        print(error.format_message(), file=sys.stderr)
        sys.exit(2)
    except FadepowerError as error:
        sys.exit(f"fadepower: {error}")
    except MemoryError:
        sys.exit("fadepower: Out of memory. Split the file, or use fewer samples.")
    except OSError as error:
        place = f"{error.filename!r}: " if error.filename else ""
        sys.exit(f"fadepower: {place}{error.strerror or error}. Check the path and the disk.")
