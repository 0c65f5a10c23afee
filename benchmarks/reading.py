"""Reading time and memory per gain, from a sixteenth of the limit up to the limit."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import orjson

from allocators._internal import MAX_GAINS
from allocators._types import Array
from allocators._wire import npy
from allocators._wire.protocol import CSV, JSON, NPY
from benchmarks.timing import median_times, rayleigh
from service._bodies import request_body
from service._files.csv import csv_text

ENCODERS: dict[str, Callable[[Array], bytes]] = {
    JSON: lambda gains: orjson.dumps({"gamma": gains}, option=orjson.OPT_SERIALIZE_NUMPY),
    CSV: lambda gains: b"".join(csv_text.write(gains)),
    NPY: lambda gains: b"".join(npy.write(gains)),
}


def long_form(gains: Array) -> bytes:
    rows = (f"{packet},{tone},{gain}\n" for (packet, tone), gain in np.ndenumerate(gains))
    return ("packet,tone,gain\n" + "".join(rows)).encode()


# For each layout: its media type, its query string and its writer.
LAYOUTS = {media: (media, b"", encode) for media, encode in ENCODERS.items()}
LAYOUTS["CSV, a gain a row"] = (CSV, b"columns=gain", long_form)


def main() -> None:
    sizes = (MAX_GAINS // 16, MAX_GAINS // 4, MAX_GAINS)
    print(f"\nReading B = 64: ns and peak bytes a gain, at {', '.join(map(str, sizes))} gains")
    for layout, (media, query, encode) in LAYOUTS.items():
        cells = []
        for size in sizes:
            body = encode(rayleigh(64, size).round(12))
            read = partial(request_body.read, body, media, query, MAX_GAINS)
            seconds = median_times({"read": read}, rounds=3)["read"]
            tracemalloc.start()
            read()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            cells.append(f"{seconds / size * 1e9:7.1f} ns {peak / size:5.1f} B")
        print(f"{layout:<18}", *cells)


if __name__ == "__main__":
    main()
