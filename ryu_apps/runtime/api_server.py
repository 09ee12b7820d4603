"""Serve the API on a socket, over HTTP or HTTPS."""

import logging
import socket
import ssl
from typing import Any

import flask
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler

from embedding.errors import InputError
from ryu_apps.settings import ApiTls

log = logging.getLogger("survnet")

_HANDSHAKE_SECONDS = 10
_TLS_HANDSHAKE = b"\x16"
_NOT_TLS = (
    b"HTTP/1.0 400 Bad Request\r\nContent-Type: application/json\r\n\r\n"
    b'{"error": "this API speaks TLS; begin its address with https://."}\n'
)


class _Client(WSGIRequestHandler):
    timeout = 30  # One that falls silent must not hold its thread for ever.


class ApiServer(ThreadedWSGIServer):
    """Werkzeug would shake hands as it accepts, where one silent client holds up all others."""

    def __init__(self, listener: socket.socket, api: flask.Flask, tls: ApiTls | None) -> None:
        context = _context(tls) if tls else None
        host, port = listener.getsockname()[:2]
        super().__init__(host, port, api, _Client, fd=listener.fileno())
        self.ssl_context = context

    def finish_request(self, request: Any, client_address: Any) -> None:
        if self.ssl_context is None:
            super().finish_request(request, client_address)
        elif secure := self._shake_hands(self.ssl_context, request, client_address[0]):
            try:
                super().finish_request(secure, client_address)
            finally:
                secure.close()

    def _shake_hands(
        self, context: ssl.SSLContext, plain: socket.socket, client: str
    ) -> ssl.SSLSocket | None:
        plain.settimeout(_HANDSHAKE_SECONDS)
        try:
            if (first := plain.recv(1, socket.MSG_PEEK)) == _TLS_HANDSHAKE:
                return context.wrap_socket(plain, server_side=True)
            if first:
                plain.sendall(_NOT_TLS)
                plain.shutdown(socket.SHUT_WR)
                for _ in range(32):  # To close on unread data would reset the connection.
                    plain.recv(65536)
        except OSError as error:
            log.info("the API's TLS handshake with %s failed (%s)", client, error)
        return None


def _context(tls: ApiTls) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    reading = f"{tls.cert} with the key {tls.key}"
    try:
        context.load_cert_chain(tls.cert, tls.key, password="")
        if tls.authority:
            context.load_verify_locations(reading := tls.authority)
    except OSError as error:
        raise InputError(f"TLS cannot use {reading} ({error.strerror}); check it.") from None
    return context
