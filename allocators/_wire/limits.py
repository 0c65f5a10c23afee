"""Hold the arrays of one request to the service's limit, each alone and all together."""

from collections.abc import Mapping

import numpy as np

from allocators._errors import TooLargeError
from allocators._request.checks import MAX_BLOCKS, check_size
from allocators._request.fields import FIELDS

FULL_ARRAYS = 4  # complex gains, say, with a noise power and resources for each
_ALWAYS_ALLOWED = 8 * MAX_BLOCKS  # one codeword, with a list in every field


class EntryLimit:
    """The entries that a request has shown so far."""

    def __init__(self, max_gains: int | None) -> None:
        self._limit = max_gains
        self._entries: dict[str, int] = {}

    def count(self, name: str, size: int) -> None:
        """Note that the field `name` has at least so many entries, before they are allocated."""
        if self._limit is None:
            return
        check_size(size, self._limit, name)
        self._entries[name] = max(size, self._entries.get(name, 0))
        most = max(FULL_ARRAYS * self._limit, _ALWAYS_ALLOWED)
        if sum(self._entries.values()) > most:
            raise TooLargeError(
                f"The arrays have more than {most} entries together, the limit of a request. "
                "Split the batch, as fadepower.Client does, or raise FADEPOWER_MAX_GAINS."
            )

    def count_lists(self, fields: Mapping[str, object]) -> None:
        """Count the lists that were short enough to be parsed in one step."""
        if self._limit is None:
            return
        for name, value in fields.items():
            if name in FIELDS and isinstance(value, list):
                self.count(name, entries(value))


def entries(value: object) -> int:
    """Return the size of an array, or of nested lists if their first entries tell their shape."""
    count = 1
    while isinstance(value, list) and value:
        count, value = count * len(value), value[0]
    return count * value.size if isinstance(value, np.ndarray) else count
