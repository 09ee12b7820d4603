"""The controller's settings: their defaults, and the checks that need no framework."""

import importlib.util
import os
import socket
import sys

from embedding.errors import InputError

DEFAULT_API = "127.0.0.1:8080"
DEFAULT_OPENFLOW = "127.0.0.1:6653"
DEFAULT_HOLD_DOWN = 5.0


def choose_framework() -> str:
    if "ryu.base.app_manager" in sys.modules:
        return "ryu"
    installed = [n for n in ("ryu", "os-ken") if importlib.util.find_spec(n.replace("-", "_"))]
    wanted = os.environ.get("SURVNET_FRAMEWORK") or next(iter(installed), "ryu")
    if wanted not in installed:
        raise InputError(
            f"the framework {wanted!r} is not installed; run scripts/setup, "
            "and set SURVNET_FRAMEWORK to ryu or os-ken, if at all."
        )
    return wanted


def parse_address(text: str, purpose: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(
            f"the {purpose} address is {text!r}; write HOST:PORT, as in {DEFAULT_API}."
        )
    return host.strip("[]"), int(port)


def listen(host: str, port: int, purpose: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(
            f"cannot listen for {purpose} on {host}:{port} ({cause}); choose another address."
        ) from None
