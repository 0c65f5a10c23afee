"""Work out from a base URL how to reach a service: directly, by a Unix socket or by a proxy."""

import contextlib
import functools
import os
import socket
import ssl
from collections.abc import Callable, Iterator, Mapping
from http.client import HTTPResponse
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from allocators import InputError
from fadepower._addresses import Address, address_of, proxy_for
from fadepower._errors import ServiceError


class Route(NamedTuple):
    """A way to a service.

    Attributes:
        name: How messages call it. It never holds a password.
        prefix: What goes before the path of each request.
        headers: What goes with each request.
        connect: Opens a connection.
    """

    name: str
    prefix: str
    headers: dict[str, str]
    connect: Callable[[], socket.socket]


def route_to(base_url: str, timeout: float | None) -> Route:
    if base_url.lower().startswith("unix://"):
        return _by_unix_socket(base_url, timeout)
    try:
        service = address_of(base_url)
    except ValueError as error:
        raise InputError(
            f"base_url cannot be used: {error}. Give it as http://HOST:PORT, "
            "https://HOST/PREFIX or unix://PATH."
        ) from None
    name, prefix = service.origin + service.path, service.path
    headers = _greeting(service.authority) | service.header("Authorization")
    peer, proxy = service, proxy_for(service)
    if proxy is not None:
        name += f" through the proxy {proxy.origin}"
        if service.scheme == "http":  # the proxy takes the requests itself, with no tunnel
            headers |= proxy.header("Proxy-Authorization")
            peer, proxy, prefix = proxy, None, service.origin + prefix
    tls = _tls() if peer.scheme == "https" else None
    return Route(name, prefix, headers, functools.partial(_connect, peer, proxy, tls, timeout))


def header_lines(headers: Mapping[str, str]) -> str:
    return "".join(f"{name}: {value}\r\n" for name, value in headers.items())


def _greeting(host: str) -> dict[str, str]:
    return {"Host": host, "User-Agent": _user_agent()}


@functools.cache
def _user_agent() -> str:
    try:
        return f"fadepower/{metadata.version('fadepower')}"
    except metadata.PackageNotFoundError:  # run from a copy of the sources
        return "fadepower"


def _connect(
    peer: Address, proxy: Address | None, tls: ssl.SSLContext | None, timeout: float | None
) -> socket.socket:
    first = proxy or peer
    with _closed_on_error(socket.create_connection((first.host, first.port), timeout)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if proxy:
            _open_tunnel(link, peer, proxy)
        return tls.wrap_socket(link, server_hostname=peer.host) if tls else link


def _open_tunnel(link: socket.socket, service: Address, proxy: Address) -> None:
    target = service.host_and_port
    headers = header_lines(_greeting(target) | proxy.header("Proxy-Authorization"))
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
        with _closed_on_error(socket.socket(socket.AF_UNIX)) as link:
            link.settimeout(timeout)
            link.connect(path)
            return link

    return Route(base_url, "", _greeting("localhost"), connect)


@contextlib.contextmanager
def _closed_on_error(link: socket.socket) -> Iterator[socket.socket]:
    try:
        yield link
    except BaseException:
        link.close()
        raise
