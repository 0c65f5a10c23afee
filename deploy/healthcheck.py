"""The container's health check. It imports none of Fadepower, so that it starts at once."""

import os
import re
import socket
import sys
from pathlib import Path


def flags_of_the_service() -> dict[str, str]:
    """The container's first process is the service, or an init that was given its command."""
    command = Path("/proc/1/cmdline").read_text().partition("\0serve")[2]
    return dict(re.findall(r"\0--(host|port|uds)[=\0]([^\0]*)", command))


def connect(flags: dict[str, str]) -> socket.socket:
    """As in the service, a flag wins over the environment."""
    host, port, path = (
        flags.get(name, os.environ.get(f"FADEPOWER_{name.upper()}", ""))
        for name in ("host", "port", "uds")
    )
    if path and not flags.keys() & {"host", "port"}:
        link = socket.socket(socket.AF_UNIX)
        link.settimeout(4)
        link.connect(path)
        return link
    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    # Kubernetes may have put an address in the port's variable.
    return socket.create_connection((host, int(port) if port.isdecimal() else 8000), 4)


if __name__ == "__main__":
    with connect(flags_of_the_service()) as link, link.makefile("rb") as reply:
        link.sendall(b"HEAD /readyz HTTP/1.0\r\n\r\n")
        sys.exit(not reply.readline().startswith(b"HTTP/1.1 200"))
