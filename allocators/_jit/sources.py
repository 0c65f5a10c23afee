"""Find what a kernel is made from: the code that it reaches, and the constants that those read.

Their digest names the kernel in the cache. It is taken from the loaded code and not from files,
so a reworded comment or message recompiles nothing, and an install needs no source files.
"""

import enum
import importlib.util
import inspect
from collections.abc import Callable, Container, Iterator, Mapping
from types import CodeType, ModuleType
from typing import TypeAlias, get_args, get_type_hints

import numpy as np

_LIBRARY = __name__.partition(".")[0]
_IN_EVERY_KERNEL = ("compiler", "lanes", "lanes_ir", "structs_ir")

Function: TypeAlias = Callable[..., object]


def of(
    kernel: Function, parts: Mapping[Function, bool], kernels: Container[Function]
) -> tuple[str, list[Function]]:
    """Return a text that changes with the kernel, and the parts and kernels that it reaches."""
    reached, texts = [kernel], [_signature(kernel), *map(_module, _IN_EVERY_KERNEL)]
    for function in reached:  # which grows meanwhile
        if function in kernels:
            texts.append(_signature(function))  # it is linked, so its code may change
            continue
        texts.append(f"{parts.get(function)} {_text(function.__code__, function.__doc__)}")
        for name, value in _globals(function):
            texts.append(f"{name} = {_text(value)}")
            is_compiled = inspect.isfunction(value) and (value in parts or value in kernels)
            if is_compiled and callable(value) and value not in reached:
                reached.append(value)
    return "\n".join(texts), reached


def _globals(function: Function) -> Iterator[tuple[str, object]]:
    """Yield what the names in a function could mean, in its own module and in ours that it uses."""
    names, spaces = function.__code__.co_names, [function.__globals__]
    for space in spaces:
        for name in filter(space.__contains__, names):
            yield name, (value := space[name])
            is_ours = isinstance(value, ModuleType) and value.__name__.startswith(_LIBRARY)
            if is_ours and not any(vars(value) is known for known in spaces):
                spaces.append(vars(value))


def _signature(kernel: Function) -> str:
    return f"{kernel.__name__}{_fields(kernel)}"


def _fields(annotated: object) -> str:
    """Spell out a kernel's annotations, down to the fields of their fields."""
    is_class = isinstance(annotated, type)
    hints = (
        get_type_hints(annotated, include_extras=True)
        if is_class or inspect.isfunction(annotated)
        else {}
    )
    inner = [f"{name}: {hint}{_fields(hint)}" for name, hint in hints.items()]
    return f"({', '.join([*inner, *map(_fields, get_args(annotated))])})"


def _module(name: str) -> str:
    spec = importlib.util.find_spec(f"{__package__}.{name}")
    return _text(spec.loader.get_code(spec.name))  # type: ignore[union-attr]


def _text(value: object, docstring: str | None = None) -> str:
    """Describe a value by all that compiled code can see of it."""
    if isinstance(value, CodeType):
        constants = tuple("" if c == docstring is not None else c for c in value.co_consts)
        return _text((value.co_code, value.co_names, value.co_varnames, constants))
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, tuple):
        return f"{_text(type(value))}({', '.join(map(_text, value))})"
    if isinstance(value, frozenset):
        return str(sorted(map(_text, value)))
    if isinstance(value, enum.EnumType):
        return str(list(value))
    if isinstance(value, type):
        return f"{value.__name__}{[getattr(value, n, ()) for n in ('_fields', 'names')]}"
    if isinstance(value, int | float | str | bytes | np.generic):
        return repr(value)
    return str(getattr(value, "__name__", type(value).__name__))
