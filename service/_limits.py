"""The default size limits of a request, and the error for one beyond them."""

from allocators import InputError

MAX_GAINS = 4_194_304
MAX_BODY_BYTES = 64 << 20


class TooLargeError(InputError):
    """A request is beyond a size limit."""


def check_gains(count: int, limit: int | None) -> None:
    if limit is not None and count > limit:
        raise TooLargeError(
            f"gamma has more than {limit} gains, the limit of a request. Split the batch, as "
            "service.client does, or raise FADEPOWER_MAX_GAINS."
        )
