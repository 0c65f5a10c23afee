"""`fadepower serve`."""

from typing import Annotated

import typer

from service._api import server
from service._cli.flags import Tables


def serve(
    context: typer.Context,
    host: Annotated[str | None, typer.Option(help="The address to bind (127.0.0.1).")] = None,
    port: Annotated[int | None, typer.Option(help="The port (8000).")] = None,
    uds: Annotated[
        str | None, typer.Option(metavar="PATH", help="A Unix socket to listen on instead.")
    ] = None,
    root_path: Annotated[
        str | None, typer.Option(metavar="PREFIX", help="The path under which a proxy serves it.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes (1).")] = None,
    tables: Tables = None,
    access_log: Annotated[bool, typer.Option("--access-log", help="Log every request.")] = False,
) -> None:
    """Run the HTTP service. Every setting also comes from FADEPOWER_* in the environment."""
    from service import _settings

    flags = context.params | {"access_log": access_log or None}  # each is a setting of its name
    server.serve(_settings.load(**flags))
