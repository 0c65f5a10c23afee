"""The bearer-token check."""

import hmac

from starlette.types import ASGIApp, Receive, Scope, Send

from service._api.problems import problem

OPEN_PATHS = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/explorer/", "/static-offline-docs/")


class RequireKey:
    """Middleware that lets only the probes and the static pages through without the key."""

    def __init__(self, app: ASGIApp, key: str) -> None:
        self._app, self._key = app, key.strip().encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and not self._allows(scope):
            app = problem(
                401,
                "This service needs its API key. Send the header Authorization: Bearer KEY.",
                {"WWW-Authenticate": "Bearer"},
            )
        await app(scope, receive, send)

    def _allows(self, scope: Scope) -> bool:
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if path in OPEN_PATHS or path.startswith(_OPEN_FOLDERS):
            return True
        scheme, _, token = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        token = token.strip()
        return hmac.compare_digest(token, self._key) and bool(token) and scheme.lower() == b"bearer"
