"""The container's health check. It imports none of Fadepower, so that it starts at once."""

import os
import socket
import sys

if path := os.environ.get("FADEPOWER_UDS"):
    link = socket.socket(socket.AF_UNIX)
    link.settimeout(4)
    link.connect(path)
else:
    port = os.environ.get("FADEPOWER_PORT", "")  # Kubernetes may have put an address there
    link = socket.create_connection(("127.0.0.1", int(port) if port.isdecimal() else 8000), 4)
with link, link.makefile("rb") as reply:
    link.sendall(b"HEAD /readyz HTTP/1.0\r\n\r\n")
    sys.exit(not reply.readline().startswith(b"HTTP/1.1 200"))
