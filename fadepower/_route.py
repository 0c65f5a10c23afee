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
from http.client import HTTPResponse
from importlib import metadata
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from allocators import InputError
from fadepower._errors import ServiceError

_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[\w.:%-]+", re.ASCII)
# An entry of no_proxy. A colon starts a port only if the host before it has none, or has brackets.
_EXEMPTION = re.compile(r"(?:(\w+)://)?(?:(\[.*\]|[^:]*):(\d+)|(.*?))/?", re.ASCII | re.DOTALL)


class _Address:
    """The parts of a URL. One that cannot be used raises a ValueError that says why."""

    def __init__(self, url: str) -> None:
        self._parts = parts = urlsplit(url.strip())
        if parts.scheme not in _PORTS:
            raise ValueError("it starts with neither http:// nor https://")
        self.scheme, self.host = parts.scheme, (parts.hostname or "").encode("idna").decode()
        if not _HOST.fullmatch(self.host):
            raise ValueError("its host is missing or malformed")
        if parts.query:
            raise ValueError("it has a query string")
        self.path = quote(parts.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
        self.port = _PORTS[self.scheme] if parts.port is None else parts.port
        bracketed = f"[{self.host}]" if ":" in self.host else self.host
        self.host_and_port = f"{bracketed}:{self.port}"
        self.authority = bracketed if self.port == _PORTS[self.scheme] else self.host_and_port
        self.origin = f"{self.scheme}://{self.authority}"

    def credentials(self, header: str) -> dict[str, str]:
        """Return the URL's user and password, if it has any, as that header."""
        if self._parts.username is None:
            return {}
        both = unquote(f"{self._parts.username}:{self._parts.password or ''}")
        return {header: f"Basic {base64.b64encode(both.encode()).decode()}"}


def _proxy_for(service: _Address) -> _Address | None:
    if _is_local(service.host):
        return None
    proxies = urllib.request.getproxies()
    url = proxies.get(service.scheme) or proxies.get("all")
    listed = proxies.get("no", "").lower().replace(",", " ").split()
    if (
        not url
        or any(_exempts(entry, service) for entry in listed)
        or urllib.request.proxy_bypass(service.host_and_port)  # macOS and Windows have own lists
    ):
        return None
    try:
        proxy = _Address(url if "://" in url else f"http://{url}")
        if proxy.scheme == service.scheme == "https":
            raise ValueError("an https service needs a proxy whose URL starts with http://")
    except ValueError as error:
        raise ServiceError(
            f"The proxy for {service.origin} cannot be used: {error}. Correct "
            f"{service.scheme}_proxy or all_proxy, or add {service.host} to no_proxy."
        ) from None
    return proxy


def _exempts(entry: str, service: _Address) -> bool:
    """Return whether a domain, address or network, with any scheme and port, holds the service."""
    parts = _EXEMPTION.fullmatch(entry)
    assert parts is not None
    scheme, host, port = parts[1], (parts[2] or parts[4] or "").strip("[]"), parts[3]
    if scheme not in (None, "all", service.scheme) or port not in (None, str(service.port)):
        return False
    try:
        return ipaddress.ip_address(service.host) in ipaddress.ip_network(host, strict=False)
    except ValueError:
        return host == "*" or f".{service.host.rstrip('.')}".endswith(f".{host.lstrip('*.')}")


def _is_local(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return f".{host}".rstrip(".").endswith(".localhost")
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


class Route(NamedTuple):
    """A way to a service."""

    name: str  # for messages, so it never holds a password
    prefix: str  # of each request's path
    headers: dict[str, str]  # of each request
    connect: Callable[[], socket.socket]


def route_to(base_url: str, timeout: float | None) -> Route:
    if base_url.lower().startswith("unix://"):
        return _by_unix_socket(base_url, timeout)
    try:
        service = _Address(base_url)
    except ValueError as error:
        raise InputError(
            f"base_url cannot be used: {error}. Give it as http://HOST:PORT, "
            "https://HOST/PREFIX or unix://PATH."
        ) from None
    name, prefix = service.origin + service.path, service.path
    headers = {"Host": service.authority} | service.credentials("Authorization")
    peer, proxy = service, _proxy_for(service)
    if proxy is not None:
        name += f" through the proxy {proxy.origin}"
        if service.scheme == "http":  # the proxy takes the requests itself, with no tunnel
            headers |= proxy.credentials("Proxy-Authorization")
            peer, proxy, prefix = proxy, None, service.origin + prefix
    first, tls = proxy or peer, _tls() if peer.scheme == "https" else None

    def connect() -> socket.socket:
        with socket.create_connection((first.host, first.port), timeout) as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if proxy:
                _open_tunnel(link, service.host_and_port, proxy)
            # The block closes `link`, even on an error. Either call gives a socket that lives on.
            return tls.wrap_socket(link, server_hostname=peer.host) if tls else link.dup()

    return Route(name, prefix, headers, connect)


def header_lines(headers: dict[str, str]) -> str:
    headers = headers | {"User-Agent": _user_agent()}
    return "".join(f"{name}: {value}\r\n" for name, value in headers.items())


@functools.cache
def _user_agent() -> str:
    try:
        return f"fadepower/{metadata.version('fadepower')}"
    except metadata.PackageNotFoundError:  # run from a copy of the sources
        return "fadepower"


def _open_tunnel(link: socket.socket, target: str, proxy: _Address) -> None:
    headers = header_lines({"Host": target} | proxy.credentials("Proxy-Authorization"))
    link.sendall(f"CONNECT {target} HTTP/1.1\r\n{headers}\r\n".encode())
    with HTTPResponse(link, method="CONNECT") as reply:
        reply.begin()
        if reply.status // 100 != 2:
            raise OSError(f"the proxy refused a tunnel: {reply.status} {reply.reason}")


def _tls() -> ssl.SSLContext:
    """Trust the authorities that the environment names, and those alone if it names any."""
    file, folder = (os.environ.get(name) or None for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"))
    if not (file or folder):
        import certifi

        context = ssl.create_default_context()
        context.load_verify_locations(certifi.where())  # some Pythons cannot see the system's
        return context
    if file and folder and not Path(file).exists():
        file = None
    try:
        return ssl.create_default_context(cafile=file, capath=folder)
    except OSError as error:
        raise ServiceError(
            f"SSL_CERT_FILE cannot be used: {error}. Point it to a PEM file, or unset it."
        ) from None


def _by_unix_socket(base_url: str, timeout: float | None) -> Route:
    path = base_url[len("unix://") :]
    if not path or not hasattr(socket, "AF_UNIX"):
        cause = "this system has no Unix sockets" if path else "it names no socket"
        raise InputError(
            f"base_url cannot be used: {cause}. Give it as unix:///run/fadepower.sock, or as "
            "http://HOST:PORT."
        )

    def connect() -> socket.socket:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(timeout)
            link.connect(path)
            return link.dup()

    return Route(base_url, "", {"Host": "localhost"}, connect)
