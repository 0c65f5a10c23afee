"""The codes that a request can name, with their MCSs."""

import math
from dataclasses import dataclass

from allocators._constellations import catalog
from allocators._receivers.measured import store
from allocators._receivers.nr.mcs import TABLES
from allocators._types import Directory


@dataclass(frozen=True)
class Mcs:
    """A modulation and coding scheme. `rate` is in bits a channel use.

    `mcs_table` is None but for nr-ldpc. `snr_db` and `bler` are the stored points of a measured
    curve, whose ends are its range, and are empty for nr-ldpc.
    """

    mcs: int
    mcs_table: int | None
    constellation: str
    code_rate: float
    rate: float
    snr_db: tuple[float, ...] = ()
    bler: tuple[float, ...] = ()


@dataclass(frozen=True)
class Code:
    """A value of `code`, and what `mcs` can choose with it."""

    name: str
    mcs: tuple[Mcs, ...]

    def __repr__(self) -> str:
        return f"<Code {self.name}>"


def codes(*, tables: Directory = None) -> list[Code]:
    """Return the built-in codes, then those built from the user's curves.

    >>> codes()
    [<Code ideal>, <Code nr-ldpc>]
    """
    nr = tuple(
        Mcs(index, table, _bicm_qam(bits), share / 1024, bits * share / 1024)
        for table, entries in TABLES.items()
        for index, (bits, share) in enumerate(entries)
    )
    return [Code("ideal", ()), Code("nr-ldpc", nr), *map(described, store.stored(tables))]


def _bicm_qam(bits: int) -> str:
    return catalog.constellation(f"{2**bits}qambicm").name


def described(code: store.StoredCode) -> Code:
    return Code(code.name, tuple(map(_measured, code.modes)))


def _measured(mode: store.MeasuredMcs) -> Mcs:
    snr_db = tuple(round(10 * math.log10(snr), 9) for snr in mode.snr)
    transport = mode.constellation.name, mode.code_rate, mode.rate
    return Mcs(mode.mcs, None, *transport, snr_db, tuple(mode.bler.tolist()))
