"""Let a caller that must not wait, such as an event loop, learn that an answer would take long.

Whatever takes more than a few milliseconds calls `long_step` first. Work that is kept calls it
only when it is really done, so the same request is quick for as long as that work is at hand.
"""

from contextvars import ContextVar
from typing import NamedTuple

_hurried: ContextVar[bool] = ContextVar("hurried", default=False)


class Size(NamedTuple):
    """A request, once its sweeps and options are expanded."""

    gains: int
    codewords: int
    blocks: int
    numbers: int  # in its options
    is_coded: bool  # whether a code or an MCS is in play, which has more results


class TakesLong(Exception):
    """Nothing was changed. Ask again where there is time."""


class Hurry:
    """In this thread or task, raises `TakesLong` in place of a long step."""

    __slots__ = ("_token",)

    def __enter__(self) -> None:
        self._token = _hurried.set(True)

    def __exit__(self, *_: object) -> None:
        _hurried.reset(self._token)


def long_step() -> None:
    if _hurried.get():
        raise TakesLong
