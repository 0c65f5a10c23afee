"""Read a service's URL, and find the proxy that the environment names for it."""

import base64
import ipaddress
import re
import urllib.request
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from fadepower._errors import ServiceError

_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[\w.:%-]+", re.ASCII)
# An entry of no_proxy. A colon starts a port only if the host before it has none, or has brackets.
_EXEMPTION = re.compile(r"(?:(\w+)://)?(?:(\[.*\]|[^:]*):(\d+)|(.*?))/?", re.ASCII | re.DOTALL)


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str
    credentials: str | None

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def authority(self) -> str:
        return self.host_and_port.removesuffix(f":{_PORTS[self.scheme]}")

    @property
    def origin(self) -> str:
        return f"{self.scheme}://{self.authority}"

    def header(self, name: str) -> dict[str, str]:
        """Return the URL's user and password, if it has any, as a header."""
        if self.credentials is None:
            return {}
        return {name: f"Basic {base64.b64encode(self.credentials.encode()).decode()}"}


def address_of(url: str) -> Address:
    """Raise a ValueError that says why, if the URL cannot be used."""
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
    return Address(parts.scheme, host, port, path, credentials)


def proxy_for(service: Address) -> Address | None:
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
        proxy = address_of(url if "://" in url else f"http://{url}")
        if proxy.scheme == service.scheme == "https":
            raise ValueError("an https service needs a proxy whose URL starts with http://")
    except ValueError as error:
        raise ServiceError(
            f"The proxy for {service.origin} cannot be used: {error}. Correct "
            f"{service.scheme}_proxy or all_proxy, or add {service.host} to no_proxy."
        ) from None
    return proxy


def _exempts(entry: str, service: Address) -> bool:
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
