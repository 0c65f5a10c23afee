"""Estimate the most memory that a request takes: to read it, and then to answer it."""

import asyncio
import contextlib
from collections.abc import Iterable

import numpy as np

from allocators import InputError
from allocators._internal import Size
from allocators._wire import npy, npz
from allocators._wire.npy import Bytes

# In bytes. The tests hold them against the measured peaks of the dearest requests.
_A_NUMBER_READ = 24  # as a double, three times over, however narrow it was sent
_A_NAME_READ = 128
_A_GAIN, _A_CODED_GAIN = 36, 64  # the powers and the working copies
_A_BLOCK = 512  # of the one codeword that is being solved
_A_NUMBER = 16  # of an option, expanded
_A_CODEWORD, _A_CODED_CODEWORD = 160, 288  # its results, as they are made and as they are sent
_FULL_ARRAYS = 4  # a request with more entries than so many arrays of the largest size is refused
_SLICE = 1 << 20


def of_answer(size: Size) -> int:
    gains, codewords, blocks, numbers, is_coded = size
    inputs = _A_NUMBER * numbers + _A_BLOCK * blocks
    if is_coded:
        return inputs + _A_CODED_GAIN * gains + _A_CODED_CODEWORD * codewords
    return inputs + _A_GAIN * gains + _A_CODEWORD * codewords


def arrays_in(body: Bytes) -> tuple[int, list[npy.Header]]:
    """Return the bytes that an .npy or .npz holds when unpacked, and its arrays' headers."""
    size, headers = 0, []
    with contextlib.suppress(InputError):  # the reader will say what is wrong
        if body[:6] == npy.MAGIC:
            return len(body), [npy.read_header(body)]
        archive = npz.Archive(body)
        size = archive.unpacked_size
        headers = list(archive.headers().values())
    return size, headers


def names_in(headers: Iterable[npy.Header]) -> int:
    return sum([header.entries for header in headers if header.dtype.kind in "SU"])


def of_arrays(headers: Iterable[npy.Header], max_gains: int) -> int:
    total = 0
    for header in headers:
        entries = min(max(header.entries, 0), max_gains)  # more are refused before unpacking
        each = _A_NAME_READ if header.dtype.kind in "SU" else _A_NUMBER_READ
        total += entries * (header.dtype.itemsize + each)
    return total


async def of_text(data: Bytes, max_gains: int) -> int:
    entries = 1
    for start in range(0, len(data), _SLICE):
        text = np.frombuffer(data[start : start + _SLICE], np.uint8)
        inside = ((text >= ord("-")) & (text <= ord("9"))) | (text == ord("[")) | (text == ord("]"))
        entries += len(text) - int(np.count_nonzero(inside))  # any other byte may end a number
        await asyncio.sleep(0)  # other requests go on meanwhile
    return _A_NUMBER_READ * min(entries, _FULL_ARRAYS * max_gains)
