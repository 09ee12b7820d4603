"""The addresses on which the controller listens."""

import ipaddress
import os
import socket

from embedding.errors import InputError

DEFAULT_API = "127.0.0.1:8080"


def parse_address(text: str, purpose: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(
            f"the {purpose} address is {text!r}; write HOST:PORT, as in {DEFAULT_API}."
        )
    return host.strip("[]"), int(port)


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def listen(host: str, port: int, purpose: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # After a restart, all switches connect at once.
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(
            f"cannot listen for {purpose} on {host}:{port} ({cause}); choose another address."
        ) from None
