"""Choose the format of a reply, and write it."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import orjson

from allocators import Allocation
from allocators._wire import npy, protocol
from allocators._wire.limits import entries
from allocators._wire.npy import Bytes
from allocators._wire.protocol import CSV, JSON, NPY, NPZ
from service._files.csv import csv_text

BINARY = (NPZ, NPY)

_JSON_SLICE = 1 << 14


@functools.lru_cache(maxsize=64)
def reply_type(accept: str) -> str:
    """Return the reply format that `accept` likes best; JSON if it likes none of them.

    As in RFC 9110, the most specific range gives a format its weight. Among equal weights, a
    format that is named beats a wildcard, and then the first named wins.
    """
    weights = _weights(accept)
    ranks = {}
    for media in WRITERS:
        for vagueness, pattern in enumerate((media, media.partition("/")[0] + "/*", "*/*")):
            if pattern in weights:
                if weights[pattern] > 0:
                    ranks[media] = (-weights[pattern], vagueness, list(weights).index(pattern))
                break
    return min(ranks, key=ranks.__getitem__, default=JSON)


def _weights(accept: str) -> dict[str, float]:
    weights: dict[str, float] = {}
    for option in "".join(accept.lower().split()).split(","):
        pattern, *parameters = option.split(";")
        quality = next((p[2:] for p in parameters if p.startswith("q=")), "")
        try:
            weights[pattern] = max(weights.get(pattern, 0.0), float(quality or 1))
        except ValueError:
            continue
    return weights


def write_json(result: Allocation, warnings: Sequence[str] = ()) -> Iterator[bytes]:
    """Yield the reply to an allocation."""
    # Half of a surrogate pair, as a file's name may hold, is not JSON.
    fields = protocol.reply_fields(result, [w.encode(errors="replace").decode() for w in warnings])
    if result.powers.size <= _JSON_SLICE:
        yield _dumps(fields)
    else:
        yield from _sliced(fields)


def _sliced(value: object) -> Iterator[bytes]:
    if isinstance(value, dict):
        for i, (name, entry) in enumerate(value.items()):
            yield b'%b"%b":' % (b"," if i else b"{", name.encode())
            yield from _sliced(entry)
        yield b"}"
    elif isinstance(value, list | np.ndarray) and (size := entries(value)) > _JSON_SLICE:
        step = _JSON_SLICE * len(value) // size
        for start in range(0, len(value), step or 1):
            yield b"," if start else b"["
            if step:
                yield _dumps(value[start : start + step])[1:-1]
            else:
                yield from _sliced(value[start])
        yield b"]"
    else:
        yield _dumps(value)


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, default=np.ascontiguousarray, option=orjson.OPT_SERIALIZE_NUMPY)


# In the order in which a wildcard takes them. Each is given the result and its warnings.
WRITERS: dict[str, Callable[[Allocation, Sequence[str]], Iterable[Bytes]]] = {
    JSON: write_json,
    NPZ: protocol.write_npz,
    NPY: lambda result, _: npy.write(result.powers),
    CSV: lambda result, _: csv_text.write(result.powers),
}
