"""The one error that the client adds to the library's."""

from allocators import FadepowerError


class ServiceError(FadepowerError):
    """The service could not be reached, or refused for a reason other than the input.

    Attributes:
        status: The HTTP status; None if there was no reply.
    """

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.status = status
