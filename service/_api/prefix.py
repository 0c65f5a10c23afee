"""Serve under a path prefix."""

from collections.abc import Iterable

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class UnderPrefix:
    """Middleware that puts the prefix on every path, whether or not a proxy has stripped it."""

    def __init__(self, app: ASGIApp, prefix: str, routes: Iterable[str]) -> None:
        self._app, self._prefix = app, prefix
        self._folders = set(map(_first_folder, routes))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, prefix = self._app, self._prefix
        if scope["type"] == "http":
            path = scope["path"]
            if path == prefix and path[1:] not in self._folders:
                app = RedirectResponse(f"{prefix}/")  # the explorer's links are relative
            elif not self._has_prefix(path):
                scope["path"] = prefix + path
                scope["raw_path"] = prefix.encode() + scope["raw_path"]
            scope["root_path"] = prefix
        await app(scope, receive, send)

    def _has_prefix(self, path: str) -> bool:
        # A route must follow, since the prefix may itself be the start of one, such as /v1.
        rest = path.removeprefix(self._prefix)
        return rest != path and rest.startswith("/") and _first_folder(rest) in self._folders


def _first_folder(path: str) -> str:
    return path.split("/", 2)[1]
