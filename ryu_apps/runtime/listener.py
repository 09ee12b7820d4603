"""Accept the switches' connections, by the framework's own settings.

The frameworks' listeners share a busy port with another controller, fall back to plain TCP when a
key is missing, and report a bad certificate only in a thread that dies. Ryu's also uses up its TLS
settings on the first switch.
"""

import logging
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from embedding.errors import InputError
from ryu_apps.addresses import is_loopback, listen
from ryu_apps.openflow.framework import hub
from ryu_apps.supervisor import Supervisor

log = logging.getLogger("survnet")

_PORTS = (6653, 6633)  # The frameworks' defaults: today's, and the one before it.
_HANDSHAKE_SECONDS = 10

Run = Callable[[socket.socket, Any], None]


class SwitchListener:
    def __init__(self, options: Any, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._tls, self._host = _tls_context(options), options.ofp_listen_host
        plain, secure = options.ofp_tcp_listen_port, options.ofp_ssl_listen_port
        if secure and not plain and not self._tls:
            raise InputError("'ofp_ssl_listen_port' needs 'ctl_cert' and 'ctl_privkey'; set them.")
        port = (secure or plain) if self._tls else plain
        self._ports = [port] if port else _PORTS
        self._sockets = [listen(self._host, number, "switches") for number in self._ports]
        if not is_loopback(self._host) and not (self._tls and options.ca_certs):
            log.warning("anyone who can reach %s can pose as a switch; see 'ca_certs'", self)

    def __str__(self) -> str:
        return f"{'ssl' if self._tls else 'tcp'}:{self._host}:{self._ports[0]}"

    def serve(self, run: Run) -> None:
        """It never returns. The framework calls it once for each of its default ports."""
        with suppress(IndexError):
            while True:
                accept = partial(self._accept, self._sockets.pop(), run)
                hub.spawn(self._supervisor.repeat, "switch listener", accept)
        hub.Event().wait()

    def _accept(self, listening: socket.socket, run: Run) -> None:
        try:
            hub.spawn(self._admit, *listening.accept(), run)
        except OSError as error:  # Most likely there are too many open files.
            log.error("cannot accept a switch (%s)", error.strerror)
            hub.sleep(1)

    def _admit(self, connection: socket.socket, address: Any, run: Run) -> None:
        if self._tls:
            connection.settimeout(_HANDSHAKE_SECONDS)
            try:
                connection = self._tls.wrap_socket(connection, server_side=True)
            except OSError as error:
                log.warning("the TLS handshake with %s failed (%s)", address[0], error)
                connection.close()
                return
            _end_on_tls_errors(connection)
        run(connection, address)


def _end_on_tls_errors(connection: Any) -> None:
    """The frameworks take every TLS error for a timeout, and would read a dead socket for ever."""
    receive = connection.recv

    def recv(size: int) -> bytes:
        try:
            return bytes(receive(size))
        except ssl.SSLError as error:
            if "timed out" in str(error):
                raise
            return b""

    connection.recv = recv


def _tls_context(options: Any) -> ssl.SSLContext | None:
    files = {key: options[key] for key in ("ctl_cert", "ctl_privkey", "ca_certs")}
    if not any(files.values()):
        return None
    if not (options.ctl_cert and options.ctl_privkey):
        raise InputError("TLS needs both 'ctl_cert' and 'ctl_privkey'; set them.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    reading = f"{options.ctl_cert} with the key {options.ctl_privkey}"
    try:
        context.load_cert_chain(options.ctl_cert, options.ctl_privkey, password="")
        if reading := options.ca_certs:
            context.load_verify_locations(options.ca_certs)
            context.verify_mode = ssl.CERT_REQUIRED
        if reading := getattr(options, "ciphers", ""):  # Only os-ken has it.
            context.set_ciphers(reading)
    except OSError as error:
        raise InputError(f"TLS cannot use {reading} ({error.strerror}); check it.") from None
    return context
