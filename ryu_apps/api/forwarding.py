"""A standby passes each change on to the leader, with the caller's token, and relays the answer.

A request is sent again only if it has certainly not been acted on.
"""

import http.client
import math
import socket
import ssl
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from urllib.parse import quote, urlsplit

import flask
from werkzeug.exceptions import BadGateway, ServiceUnavailable

from ryu_apps.api.bodies import posted_bytes
from ryu_apps.api.guard import READING
from ryu_apps.service.leadership import Leadership
from ryu_apps.settings import ApiTls

_FORWARDED = "Survnet-Forwarded"
_NOT_THE_LEADER = 421
_ABOUT_ITSELF = ("health", "openapi", "web.file", "metrics")
_SENT_ON = ("Authorization", "Content-Type")
_RELAYED = ("Content-Type", "Location", "WWW-Authenticate", "Retry-After")
_POLL_SECONDS, _CONNECT_SECONDS, _SPARE_SECONDS = 0.05, 2, 2


class _NotDelivered(Exception):
    pass


def add_forwarding(api: flask.Flask, leadership: Leadership, tls: ApiTls | None) -> None:
    """Call this last, so that the guard has seen a request before it is passed on."""
    context = ssl.create_default_context(cafile=tls.authority) if tls else None
    api.before_request(_Forwarder(leadership, context).route)

    @api.after_request
    def tell_age(response: flask.Response) -> flask.Response:
        if not (leadership.leads or flask.g.get("is_relayed")) and math.isfinite(leadership.age):
            response.headers["Age"] = str(int(leadership.age))
        return response


class _Forwarder:
    def __init__(self, leadership: Leadership, tls: ssl.SSLContext | None) -> None:
        self._leadership, self._tls = leadership, tls
        # Long enough for a takeover, or for the database to restart.
        self._patience = 2 * leadership.lease_seconds + _SPARE_SECONDS

    def route(self) -> flask.Response | None:
        """Return None for a request that this controller answers itself."""
        request, leadership = flask.request, self._leadership
        deadline, obstacle = time.monotonic() + self._patience, ""
        while not self._is_mine():
            if request.method in READING:  # It is loading the store, and would show too little.
                obstacle = "this controller is still loading the store"
            elif _FORWARDED in request.headers:
                answer = flask.jsonify(error="this controller does not lead.")
                answer.status_code = _NOT_THE_LEADER
                return answer
            elif leader := leadership.leader:
                try:
                    return self._relay(leader)
                except _NotDelivered as error:
                    obstacle = f"the leader at {leader} {error}; check its setting 'advertise'"
            else:
                obstacle = leadership.failure or "no controller leads at present"
            if time.monotonic() > deadline:
                raise ServiceUnavailable(f"{obstacle}; nothing was changed.", retry_after=1)
            time.sleep(_POLL_SECONDS)
        return None

    def _is_mine(self) -> bool:
        request, leadership = flask.request, self._leadership
        if leadership.leads or request.endpoint in (None, *_ABOUT_ITSELF):
            return True
        return request.method in READING and leadership.is_warm

    def _relay(self, leader: str) -> flask.Response:
        request, leadership, body = flask.request, self._leadership, posted_bytes()
        connection = self._connect(leader)
        headers = {name: request.headers[name] for name in _SENT_ON if name in request.headers}
        target = f"{quote(request.path)}?{quote(request.query_string, safe='%&=+')}"
        method = request.method
        answer: Future[flask.Response] = Future()

        def exchange() -> None:
            try:
                connection.request(method, target, body, {**headers, _FORWARDED: "1"})
                got = connection.getresponse()
                kept = [(name, got.headers[name]) for name in _RELAYED if name in got.headers]
                answer.set_result(flask.Response(got.read(), got.status, kept))
            except Exception as error:
                answer.set_exception(error)
            finally:
                connection.close()

        # A solve may take minutes, so only the lease can tell a busy leader from one that is gone.
        held, last_led = connection.sock, time.monotonic()
        threading.Thread(target=exchange, daemon=True).start()
        while not wait([answer], _POLL_SECONDS).done:
            if leadership.leader == leader:
                last_led = time.monotonic()
            elif time.monotonic() > last_led + self._patience + _SPARE_SECONDS:
                with suppress(OSError):
                    held.shutdown(socket.SHUT_RDWR)
                break
        if not answer.done() or answer.exception():
            raise BadGateway(
                f"the leader at {leader} gave no answer; look whether the change was made."
            )
        if (response := answer.result()).status_code == _NOT_THE_LEADER:
            raise _NotDelivered("says that it does not lead")
        if response.status_code < 300:
            self._await_store()
        flask.g.is_relayed = True
        return response

    def _connect(self, leader: str) -> http.client.HTTPConnection:
        url = urlsplit(leader)
        if url.scheme == "https":
            connection: http.client.HTTPConnection = http.client.HTTPSConnection(
                url.netloc, timeout=_CONNECT_SECONDS, context=self._tls
            )
        elif self._tls:
            raise BadGateway(
                f"the leader at {leader} has no TLS, so the request was not passed on; "
                "set 'api_cert' and 'api_key' on every controller."
            )
        else:
            connection = http.client.HTTPConnection(url.netloc, timeout=_CONNECT_SECONDS)
        try:
            connection.connect()
        except ssl.SSLCertVerificationError as error:
            raise BadGateway(
                f"the certificate of the leader at {leader} is not trusted "
                f"({error.verify_message.rstrip('.')}); check 'api_ca' and 'advertise'."
            ) from None
        except OSError as error:
            raise _NotDelivered(f"cannot be reached ({error.strerror or error})") from None
        connection.sock.settimeout(None)
        return connection

    def _await_store(self) -> None:
        """So that the client's next read here shows its change."""
        leadership, answered = self._leadership, time.monotonic()
        while leadership.followed_at < answered and not leadership.has_taken_over:
            if time.monotonic() > answered + self._patience:
                return
            time.sleep(_POLL_SECONDS / 5)
