"""The REST API. Every answer is JSON, and every error is `{"error": sentence}`."""

import ipaddress
from typing import Any
from urllib.parse import urlsplit

import flask
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Forbidden, HTTPException
from werkzeug.routing import BaseConverter

from embedding.errors import InputError
from embedding.files.documents import parse_document
from embedding.files.text import about, decode
from embedding.request import Request
from ryu_apps.model.tables import ModelError
from ryu_apps.service import NameTaken, Refused, Service, SwitchFailure, UnknownNetwork
from ryu_apps.solver_process import SolverCrashed

MAX_BODY_BYTES = 2**20

_STATUS: dict[type[Exception], int] = {
    InputError: 400,
    UnknownNetwork: 404,
    NameTaken: 409,
    ModelError: 500,
    SolverCrashed: 500,
    SwitchFailure: 502,
}


class _AnyText(BaseConverter):
    """A network's name is the user's text, slashes and all."""

    regex = ".+"
    part_isolating = False


def create_api(service: Service, framework: str) -> flask.Flask:
    api = flask.Flask(__name__, static_folder=None)
    api.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    api.json.sort_keys = False  # type: ignore[attr-defined]
    api.url_map.converters["name"] = _AnyText
    api.url_map.merge_slashes = False
    api.before_request(_refuse_other_origins)
    for error in (*_STATUS, Refused, HTTPException):
        api.register_error_handler(error, _explain)

    @api.get("/healthz")
    def health() -> ResponseReturnValue:
        return {"status": "ok", "framework": framework}

    @api.post("/v1/networks")
    def add_network() -> ResponseReturnValue:
        network = service.add(_posted_request())
        return network, 201, {"Location": flask.url_for("network", name=network["name"])}

    @api.get("/v1/networks")
    def networks() -> ResponseReturnValue:
        return {"networks": service.networks()}

    @api.get("/v1/networks/<name:name>")
    def network(name: str) -> ResponseReturnValue:
        return service.network(name)

    @api.delete("/v1/networks/<name:name>")
    def remove_network(name: str) -> ResponseReturnValue:
        service.remove(name)
        return "", 204

    @api.post("/v1/preview")
    def preview() -> ResponseReturnValue:
        return service.preview(_posted_request()).to_dict()

    @api.get("/v1/topology")
    def topology() -> ResponseReturnValue:
        return service.topology()

    @api.get("/v1/events")
    def events() -> ResponseReturnValue:
        return {"events": service.events()}

    return api


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _refuse_other_origins() -> None:
    """Listening on loopback does not keep out a web page in the operator's own browser."""
    request = flask.request
    if not is_loopback(urlsplit(f"//{request.host}").hostname):
        raise Forbidden("the Host header is not this machine; use localhost or 127.0.0.1.")
    if request.origin not in (None, request.host_url.rstrip("/")):
        raise Forbidden("pages from other origins may not use this API; call it directly.")


def _posted_request() -> Request:
    with about("the body"):
        return Request.from_dict(parse_document(decode(flask.request.get_data())))


def _explain(error: Exception) -> tuple[dict[str, Any], int]:
    if isinstance(error, Refused):
        return {"error": str(error), **error.result.to_dict()}, 409
    if isinstance(error, HTTPException):
        too_large = f"the body is over the limit of {MAX_BODY_BYTES >> 20} MiB; send less."
        return {"error": too_large if error.code == 413 else error.description}, error.code or 500
    return {"error": str(error)}, _STATUS[type(error)]
