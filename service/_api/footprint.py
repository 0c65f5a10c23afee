"""Estimate, before a body is parsed, the most memory that its answer can take."""

import asyncio
import contextlib
from collections.abc import Collection

import numpy as np

from allocators import InputError
from allocators._wire import npy, npz
from allocators._wire.npy import Bytes

# In bytes. The tests hold them against the measured peaks of the dearest requests.
_A_NUMBER = 24  # as a double, three times over, however narrow it was sent
_A_NAME = 128
_A_GAIN = 32  # the powers and the working copies
_A_CODEWORD = 192  # each per-codeword result, as it is made and as it is sent
_A_VARIED_CODEWORD = 416  # if options are arrays, each codeword may have a code of its own
_FULL_ARRAYS = 4  # a request with more entries than so many arrays of the largest size is refused
_SLICE = 1 << 20


async def footprint(body: Bytes, max_gains: int) -> int:
    """Return the bytes that the request needs besides its body."""
    with contextlib.suppress(InputError):  # the codec will say what is wrong
        if body[:4] == npz.MAGIC:
            return _of_arrays(npz.Archive(body).headers().values(), max_gains)
        if body[:6] == npy.MAGIC:
            return _of_arrays([npy.read_header(body)], max_gains)
    return await _of_text(body, max_gains)


def _of_arrays(headers: Collection[npy.Header], max_gains: int) -> int:
    total = gains = codewords = 0
    for header in headers:
        entries = min(header.entries, max_gains)  # more are refused before they are unpacked
        if entries > 0:
            each = _A_NAME if header.dtype.kind in "SU" else _A_NUMBER
            total += entries * (header.dtype.itemsize + each)
            if entries >= gains:  # no option is larger than the gains
                # A codeword may lie along any axis, and the shortest makes the most of them.
                rows = entries // min(header.shape, default=1)
                gains, codewords = entries, max(rows, codewords if entries == gains else 0)
    varied = sum(header.entries > 1 for header in headers) > 1
    return total + _A_GAIN * gains + (_A_VARIED_CODEWORD if varied else _A_CODEWORD) * codewords


async def _of_text(body: Bytes, max_gains: int) -> int:
    entries, rows = 1, 0
    for start in range(0, len(body), _SLICE):
        text = np.frombuffer(body[start : start + _SLICE], np.uint8)
        opening = text == ord("[")
        inside = ((text >= ord("-")) & (text <= ord("9"))) | opening | (text == ord("]"))
        entries += len(text) - int(np.count_nonzero(inside))  # any other byte may end a number
        rows += int(np.count_nonzero(opening | (text == ord("\n"))))
        await asyncio.sleep(0)  # other requests go on meanwhile
    # An option's entries count as gains too, which pays for the codewords that they make vary.
    entries, gains = min(entries, _FULL_ARRAYS * max_gains), min(entries, max_gains)
    codewords = min(max(rows, gains // max(rows, 1)), gains)  # the rows, or else the columns
    return _A_NUMBER * entries + _A_GAIN * gains + _A_CODEWORD * codewords
