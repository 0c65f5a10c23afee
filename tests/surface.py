"""List the public surface, one line for each thing that a program can rely on.

`python -m tests.surface` adds what is new to `tests/data/surface.txt`. It never removes a line.
"""

import importlib
import importlib.util
import inspect
import re
from pathlib import Path

import typer.main

from service import _settings
from service._api.app import create_app
from service._cli import app

STORED = Path(__file__).parent / "data" / "surface.txt"
_MODULES = ("allocators", "fadepower", "service.client")


def current():
    return {*_python(), *_flags("fadepower", typer.main.get_command(app)), *_http(), *_variables()}


def _python():
    seen = set()
    for module in map(importlib.import_module, filter(importlib.util.find_spec, _MODULES)):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            if name not in seen:
                seen.add(name)
                yield from _members(name, getattr(module, name))


def _members(name, thing):
    if not inspect.isclass(thing):
        yield from _parameters(name, thing)
        return
    yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[1:-1])
    if not issubclass(thing, BaseException) or "__init__" in vars(thing):
        yield from _parameters(name, thing)
    own = {*vars(thing), *vars(thing).get("__annotations__", ())}
    for member in own:
        if not member.startswith("_") or member in ("__call__", "__enter__"):
            yield f"python {name}.{member}"
            if inspect.isfunction(method := getattr(thing, member, None)):
                yield from _parameters(f"{name}.{member}", method)


def _parameters(name, function):
    parameters = list(inspect.signature(function).parameters.values()) if callable(function) else []
    for place, parameter in enumerate(parameters):
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        if parameter.kind is parameter.VAR_KEYWORD:
            (options,) = parameter.annotation.__args__
            yield from (f"python {name}({option}=) optional" for option in options.__annotations__)
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"python {name}({parameter.name}) at {place}"
        required = parameter.default is parameter.empty
        yield f"python {name}({parameter.name}=) {'required' if required else 'optional'}"


def _flags(path, command):
    yield f"command {path}"
    for parameter in command.params:
        yield from (f"command {path} {flag}" for flag in parameter.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{path} {name}", inner)


def _http():
    document = create_app(_settings.load()).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            bodies = operation.get("requestBody", {}).get("content", {})
            yield from (f"{route} takes {media}" for media in bodies)
            yield from (
                f"{route} gives {media}" for media in operation["responses"]["200"]["content"]
            )
            fields = bodies.get("application/json", {}).get("schema", {}).get("properties", {})
            # The query options of a POST are its fields, and those for files, which are flags too.
            names = fields or [parameter["name"] for parameter in operation.get("parameters", [])]
            yield from (f"{route} field {name}" for name in names)
    for name, schema in document["components"]["schemas"].items():
        if not re.search("ValidationError|Request", name):
            yield from (f"reply {name}.{field}" for field in schema.get("properties", {}))


def _variables():
    return (f"variable FADEPOWER_{name.upper()}" for name in _settings.Settings.model_fields)


def kept(line, surface):
    """An argument that was required may have become optional."""
    return line in surface or line.replace("=) required", "=) optional") in surface


if __name__ == "__main__":
    stored = STORED.read_text().splitlines() if STORED.exists() else []
    STORED.write_text("".join(f"{line}\n" for line in sorted({*stored, *current()})))
