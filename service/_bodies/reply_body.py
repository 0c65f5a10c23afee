"""Choose the format of a reply, and its writer."""

import functools
from collections.abc import Callable, Iterable, Sequence

from allocators import Allocation
from allocators._wire import npy
from allocators._wire.npy import Bytes
from service._bodies import json_text, npz
from service._bodies.media import CSV, JSON, NPY, NPZ
from service._files.csv import csv_text

# In the order in which a wildcard takes them. Each is given the result and its warnings.
WRITERS: dict[str, Callable[[Allocation, Sequence[str]], Iterable[Bytes]]] = {
    JSON: json_text.write,
    NPZ: npz.write,
    NPY: lambda result, _: npy.write(result.powers),
    CSV: lambda result, _: csv_text.write(result.powers),
}
BINARY = (NPZ, NPY)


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
