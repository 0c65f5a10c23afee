"""Hold the arrays of one request to the service's limit, each alone and all together."""

from allocators._internal import MAX_BLOCKS, TooLargeError, check_size

_FULL_ARRAYS = 4  # complex gains, say, with a noise power and resources for each
_ALWAYS_ALLOWED = 8 * MAX_BLOCKS  # one codeword, with a list in every field


class Tally:
    """The entries that a request has shown so far."""

    def __init__(self, max_gains: int | None) -> None:
        self._limit = max_gains
        self._entries: dict[str, int] = {}

    def count(self, name: str, entries: int) -> None:
        """Note that the field `name` has at least so many entries, before they are allocated."""
        if self._limit is None:
            return
        check_size(entries, self._limit, name)
        self._entries[name] = entries
        most = max(_FULL_ARRAYS * self._limit, _ALWAYS_ALLOWED)
        if sum(self._entries.values()) > most:
            raise TooLargeError(
                f"The arrays have more than {most} entries together, the limit of a request. "
                "Split the batch, as fadepower.Client does, or raise FADEPOWER_MAX_GAINS."
            )
