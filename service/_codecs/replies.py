"""Choose the format of a reply, and its writer."""

import functools
from collections.abc import Callable, Iterator

from allocators import Allocation
from service._codecs import csv_text, json_text, npy
from service._codecs.media import CSV, JSON, NPY
from service._codecs.text import Bytes

WRITERS: dict[str, Callable[[Allocation], Iterator[Bytes]]] = {
    JSON: json_text.write,
    NPY: lambda result: npy.write(result.powers),
    CSV: lambda result: csv_text.write(result.powers),
}


@functools.lru_cache(maxsize=64)
def reply_type(accept: str) -> str:
    """Return the reply format that `accept` likes best; JSON if it names none of them."""
    best, best_quality = JSON, 0.0
    for option in accept.lower().split(","):
        media, _, quality = (part.strip() for part in option.partition("q="))
        media = media.partition(";")[0].strip()
        try:
            weight = float(quality or 1)
        except ValueError:
            continue
        if media in WRITERS and weight > best_quality:
            best, best_quality = media, weight
    return best
