"""Collect each request's doubts, and send them in headers, whatever the reply's format."""

from collections.abc import Awaitable, Iterator

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from allocators._internal import Doubts

HEADER = "Fadepower-Warning"
_LONGEST = 800  # bytes of one warning
_ROOM = 3000  # for them all; nginx by default refuses a reply whose headers pass 4 KiB


class Warned:
    """Middleware. `scope["doubts"]` has the list, for the replies that hold it in their body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        def with_headers(message: Message) -> Awaitable[None]:
            if doubts and message["type"] == "http.response.start":
                added = ((HEADER.lower().encode(), value) for value in header_values(doubts))
                message["headers"] = [*message["headers"], *added]
            return send(message)

        with Doubts() as doubts:
            scope["doubts"] = doubts
            await self._app(scope, receive, with_headers)


def header_values(doubts: list[str]) -> Iterator[bytes]:
    """Yield printable ASCII, in which a backslash starts one of Python's escapes."""
    used = 0
    for sent, doubt in enumerate(doubts):
        text = doubt.strip()[: _LONGEST + 1]
        while len(value := text.encode("unicode_escape")) > _LONGEST:
            text = text[:-4] + "..."  # by characters, so that no escape is cut in two
        used += len(HEADER) + len(value) + 4
        if used > _ROOM:
            yield b"%d more warnings do not fit here. A JSON reply has all." % (len(doubts) - sent)
            return
        yield value
