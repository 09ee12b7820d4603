"""Who gets an answer. Listening on loopback does not keep out a page in the operator's browser."""

from collections.abc import Callable
from urllib.parse import urlsplit

import flask
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from ryu_apps.addresses import is_loopback
from ryu_apps.events import author
from ryu_apps.settings import Access
from ryu_apps.tokens import DEFAULT_NAME, Token

_OPEN = ("health", "openapi", "web.file")  # The page asks for the token, and holds no data.
READING = ("GET", "HEAD", "OPTIONS")
# Routes that take a POST, and that a read-only token may call.
_CHANGE_NOTHING = ("preview", "ping", "trace", "web.preview")


def guard(access: Access) -> None:
    request = flask.request
    author.set(None)
    if not _is_ours(request.host, access):
        raise Forbidden(
            "the Host header is not this controller; use its address, or a name in 'api_hosts'."
        )
    # A proxy in front may speak HTTPS.
    if request.origin not in (None, f"http://{request.host}", f"https://{request.host}"):
        raise Forbidden("pages from other origins may not use this API; call it directly.")
    if not (access.token or access.named) or request.endpoint in _OPEN:
        return
    if (token := token_of(request.headers.get("Authorization", ""), access)) is None:
        raise Unauthorized(
            "the token is missing or wrong; send 'Authorization: Bearer TOKEN'.",
            www_authenticate=WWWAuthenticate("bearer"),
        )
    if not (token.may_write or request.method in READING or request.endpoint in _CHANGE_NOTHING):
        raise Forbidden(f"the token of {token.name} is read-only; use a read-write one.")
    author.set(token.name)


def while_admitted(access: Access) -> Callable[[], bool]:
    """Return a test of whether this request's token is still good, for an answer that lasts."""
    sent = flask.request.headers.get("Authorization", "")
    return lambda: not (access.token or access.named) or token_of(sent, access) is not None


def token_of(authorization: str, access: Access) -> Token | None:
    scheme, _, sent = authorization.partition(" ")
    known = [*(access.named.current() if access.named else ())]
    known += [Token(DEFAULT_NAME, True, access.token)] if access.token else []
    fitting = [token for token in known if token.fits(sent.strip())]
    return fitting[0] if fitting and scheme.lower() == "bearer" else None


def _is_ours(host_and_port: str, access: Access) -> bool:
    try:
        host = urlsplit(f"//{host_and_port}").hostname
    except ValueError:
        return False
    connection = flask.request.environ.get("werkzeug.socket")
    reached_at = [connection.getsockname()[0]] if connection else []
    return is_loopback(host) or host in (*access.hosts, *reached_at)
