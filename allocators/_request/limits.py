"""The limit on the size of one request to a service."""

from allocators._errors import TooLargeError

MAX_GAINS = 4_194_304


def check_size(count: int, limit: int | None, name: str = "gamma") -> None:
    if limit is not None and count > limit:
        raise TooLargeError(
            f"{name} has more than {limit} entries, the limit of a request. Split the batch, as "
            "fadepower.Client does, or raise FADEPOWER_MAX_GAINS."
        )
