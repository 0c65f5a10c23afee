"""Work out from a base URL how to reach a service: directly, by a Unix socket or by a proxy."""

import base64
import functools
import ipaddress
import os
import re
import socket
import ssl
import urllib.request
from collections.abc import Callable
from http.client import HTTPConnection, HTTPSConnection
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from allocators import InputError
from fadepower._errors import ServiceError

_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[\w.:%-]+", re.ASCII)


class Route(NamedTuple):
    """A way to a service.

    Attributes:
        name: How messages call it. It never holds a password.
        prefix: What goes before the path of each request.
        headers: What goes with each request.
        connection: Makes a connection, which opens on first use.
    """

    name: str
    prefix: str
    headers: dict[str, str]
    connection: Callable[[], HTTPConnection]


class _Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str
    credentials: str | None

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == _PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{host}{port}"

    def header(self, name: str) -> dict[str, str]:
        """Return the URL's user and password, if it has any, as a header."""
        if self.credentials is None:
            return {}
        return {name: f"Basic {base64.b64encode(self.credentials.encode()).decode()}"}


def route_to(base_url: str, timeout: float | None) -> Route:
    if base_url.lower().startswith("unix://"):
        return _by_socket(base_url, timeout)
    try:
        service = _address(base_url)
    except ValueError as error:
        raise InputError(
            f"base_url cannot be used: {error}. Give it as http://HOST:PORT, "
            "https://HOST/PREFIX or unix://PATH."
        ) from None
    name, headers = service.origin + service.path, service.header("Authorization")
    proxy = _proxy_for(service)
    if proxy is None:
        return Route(name, service.path, headers, _connector(service.scheme, service, timeout))
    name += f" through the proxy {proxy.origin}"
    to_proxy = proxy.header("Proxy-Authorization")
    if service.scheme == "http":
        connection = _connector(proxy.scheme, proxy, timeout)
        return Route(name, service.origin + service.path, headers | to_proxy, connection)
    connector = _connector("https", proxy, timeout)

    def tunnel() -> HTTPConnection:
        connection = connector()
        connection.set_tunnel(service.host, service.port, to_proxy)
        return connection

    return Route(name, service.path, headers, tunnel)


def _address(url: str) -> _Address:
    parts = urlsplit(url.strip())
    if parts.scheme not in _PORTS:
        raise ValueError("it starts with neither http:// nor https://")
    host = (parts.hostname or "").encode("idna").decode()
    if not _HOST.fullmatch(host):
        raise ValueError("its host is missing or malformed")
    if parts.query:
        raise ValueError("it has a query string")
    user = parts.username
    credentials = None if user is None else unquote(f"{user}:{parts.password or ''}")
    path = quote(parts.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
    port = _PORTS[parts.scheme] if parts.port is None else parts.port
    return _Address(parts.scheme, host, port, path, credentials)


def _proxy_for(service: _Address) -> _Address | None:
    """Return the proxy that the environment names for a service on another machine."""
    if _is_local(service.host):
        return None
    proxies = urllib.request.getproxies()
    url = proxies.get(service.scheme) or proxies.get("all")
    if not url or _is_exempt(service):
        return None
    try:
        proxy = _address(url if "://" in url else f"http://{url}")
        if proxy.scheme == service.scheme == "https":
            raise ValueError("an https service needs a proxy whose URL starts with http://")
    except ValueError as error:
        raise ServiceError(
            f"The proxy for {service.origin} cannot be used: {error}. Correct "
            f"{service.scheme}_proxy or all_proxy, or add {service.host} to no_proxy."
        ) from None
    return proxy


def _is_exempt(service: _Address) -> bool:
    listed = urllib.request.getproxies().get("no", "").replace(" ", "").split(",")
    if "*" in listed or service.origin in listed:  # forms that urllib does not know
        return True
    return bool(urllib.request.proxy_bypass(f"{service.host}:{service.port}"))


def _is_local(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return f".{host}".rstrip(".").endswith(".localhost")
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _connector(scheme: str, to: _Address, timeout: float | None) -> Callable[[], HTTPConnection]:
    if scheme == "http":
        return functools.partial(HTTPConnection, to.host, to.port, timeout)
    return functools.partial(HTTPSConnection, to.host, to.port, timeout=timeout, context=_tls())


def _tls() -> ssl.SSLContext:
    """Trust the system's authorities and certifi's, since some Pythons cannot see the first."""
    context = ssl.create_default_context()
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        import certifi

        context.load_verify_locations(certifi.where())
    return context


def _by_socket(base_url: str, timeout: float | None) -> Route:
    path = base_url[len("unix://") :]
    if not path or not hasattr(socket, "AF_UNIX"):
        cause = "this system has no Unix sockets" if path else "it names no socket"
        raise InputError(
            f"base_url cannot be used: {cause}. Give it as unix:///run/fadepower.sock, or as "
            "http://HOST:PORT."
        )
    return Route(base_url, "", {}, functools.partial(_UnixConnection, path, timeout))


class _UnixConnection(HTTPConnection):
    def __init__(self, path: str, timeout: float | None) -> None:
        super().__init__("localhost", timeout=timeout)
        self._path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(self.timeout)
        self.sock.connect(self._path)
