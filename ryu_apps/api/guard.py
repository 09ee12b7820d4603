"""Who gets an answer. Listening on loopback does not keep out a page in the operator's browser."""

import hmac
from urllib.parse import urlsplit

import flask
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from ryu_apps.addresses import is_loopback
from ryu_apps.settings import Access

_OPEN = ("health", "openapi", "web.file")  # The page asks for the token, and holds no data.


def guard(access: Access) -> None:
    request = flask.request
    if not _is_ours(request.host, access):
        raise Forbidden(
            "the Host header is not this controller; use its address, or a name in 'api_hosts'."
        )
    # A proxy in front may speak HTTPS.
    if request.origin not in (None, f"http://{request.host}", f"https://{request.host}"):
        raise Forbidden("pages from other origins may not use this API; call it directly.")
    if access.token and request.endpoint not in _OPEN:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        fits = hmac.compare_digest(token.strip().encode(), access.token.encode())
        if scheme.lower() != "bearer" or not fits:
            raise Unauthorized(
                "the token is missing or wrong; send 'Authorization: Bearer TOKEN'.",
                www_authenticate=WWWAuthenticate("bearer"),
            )


def _is_ours(host_and_port: str, access: Access) -> bool:
    try:
        host = urlsplit(f"//{host_and_port}").hostname
    except ValueError:
        return False
    connection = flask.request.environ.get("werkzeug.socket")
    reached_at = [connection.getsockname()[0]] if connection else []
    return is_loopback(host) or host in (*access.hosts, *reached_at)
