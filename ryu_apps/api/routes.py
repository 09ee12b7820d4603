"""The routes. Every answer under /v1 is JSON, and every error is `{"error": sentence}`."""

import json
import time
from functools import cache, partial
from importlib.resources import files
from typing import Any

import flask
import yaml
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException
from werkzeug.routing import BaseConverter

from embedding.errors import InputError
from ryu_apps import errors
from ryu_apps.api import views
from ryu_apps.api.bodies import posted_drain, posted_optimise, posted_request
from ryu_apps.api.guard import guard, while_admitted
from ryu_apps.api.metrics import add_metrics
from ryu_apps.api.monitoring import add_probing
from ryu_apps.api.stream import EventStreams, is_wanted
from ryu_apps.api.web import web_view
from ryu_apps.protections import PROTECTIONS
from ryu_apps.service.networks import Service
from ryu_apps.settings import Access
from ryu_apps.supervisor import Supervisor
from ryu_apps.workers import Work, here

_STATUS: dict[type[Exception], int] = {
    InputError: 400,
    errors.Unknown: 404,
    errors.NameTaken: 409,
    errors.Refused: 409,
    errors.CannotMove: 409,
    errors.TookTooLong: 422,
    errors.ModelError: 500,
    errors.SolverCrashed: 500,
    errors.SwitchFailure: 502,
    errors.StoreFailure: 507,
}


class _AnyText(BaseConverter):
    """A network's name is the user's text, slashes and all."""

    regex = ".+"
    part_isolating = False


def create_api(
    service: Service,
    framework: str,
    access: Access | None = None,
    supervisor: Supervisor | None = None,
    work: Work = here,
) -> flask.Flask:
    """`work` lays out the map for the web view."""
    api = flask.Flask(__name__, static_folder=None)
    owner, tasks = service.owner, supervisor or Supervisor()
    streams = EventStreams(owner, service.writer)
    api.json.sort_keys = False  # type: ignore[attr-defined]
    api.url_map.converters["name"] = _AnyText
    api.url_map.merge_slashes = False
    add_metrics(api, service, tasks)
    add_probing(api, owner)
    api.register_blueprint(web_view(service, work))
    api.before_request(partial(guard, access or Access()))
    for error in (*_STATUS, HTTPException):
        api.register_error_handler(error, _explain)

    @api.get("/healthz")
    def health() -> ResponseReturnValue:
        writer, leadership = service.writer, service.leadership
        failure = writer.failure or leadership.failure
        store = "none" if writer.database is None else "failing" if failure else "ok"
        return {
            "status": tasks.status,
            "framework": framework,
            "in_sync": leadership.is_current and owner.snapshot().in_sync,
            "role": "leader" if leadership.leads else "standby",
            "term": leadership.term,
            "leader": leadership.leader,
            "switches": owner.switch_count(),
            "store": store,
            "task_failures": dict(tasks.failures),
        }

    @api.get("/openapi.json")
    def openapi() -> ResponseReturnValue:
        return _document()

    @api.post("/v1/networks")
    def add_network() -> ResponseReturnValue:
        name, now = (request := posted_request()).name, service.add(request, _algorithm())
        return views.network(now, name), 201, {"Location": flask.url_for("network", name=name)}

    @api.get("/v1/networks")
    def networks() -> ResponseReturnValue:
        """Encoded one at a time, as a thousand at once would hold up the switches' events."""
        now, listed = owner.snapshot(), []
        for name in now.networks:
            time.sleep(0)
            listed.append(json.dumps(views.describe(now, name)))
        return flask.Response(f'{{"networks":[{",".join(listed)}]}}\n', mimetype="application/json")

    @api.get("/v1/networks/<name:name>")
    def network(name: str) -> ResponseReturnValue:
        return views.network(owner.snapshot(), name)

    @api.put("/v1/networks/<name:name>")
    def put_network(name: str) -> ResponseReturnValue:
        now, is_new, obstacle = service.put(posted_request(name), _algorithm())
        network = views.network(now, name)
        network["notices"] += [f"it was left as it is: {obstacle}"] if obstacle else []
        return network, 201 if is_new else 200

    @api.delete("/v1/networks/<name:name>")
    def remove_network(name: str) -> ResponseReturnValue:
        service.remove(name)
        return "", 204

    @api.post("/v1/preview")
    def preview() -> ResponseReturnValue:
        return service.preview(posted_request(), _algorithm()).to_dict()

    @api.post("/v1/optimise")
    def optimise() -> ResponseReturnValue:
        return service.optimiser.run(*posted_optimise())

    @api.post("/v1/drains")
    def add_drain() -> ResponseReturnValue:
        drain, is_new = service.drains.add(*posted_drain())
        location = flask.url_for("drain", drain_id=drain["id"])
        return drain, 201 if is_new else 200, {"Location": location}

    @api.get("/v1/drains")
    def drains() -> ResponseReturnValue:
        return {"drains": service.drains.all()}

    @api.get("/v1/drains/<drain_id>")
    def drain(drain_id: str) -> ResponseReturnValue:
        return service.drains.one(drain_id)

    @api.delete("/v1/drains/<drain_id>")
    def remove_drain(drain_id: str) -> ResponseReturnValue:
        service.drains.remove(drain_id)
        return "", 204

    @api.get("/v1/switches/left-alone")
    def left_alone() -> ResponseReturnValue:
        reasons = sorted(owner.snapshot().left_alone.items())
        return {"switches": [{"name": name, "reason": reason} for name, reason in reasons]}

    @api.post("/v1/switches/<name:name>/adopt")
    def adopt(name: str) -> ResponseReturnValue:
        service.adopt(name)
        return "", 204

    @api.get("/v1/topology")
    def topology() -> ResponseReturnValue:
        return views.topology(owner.map())

    @api.get("/v1/events")
    def events() -> ResponseReturnValue:
        if is_wanted():
            return streams.open(while_admitted(access or Access()))
        return {"events": [event._asdict() for event in owner.snapshot().events]}

    return api


def _algorithm() -> str:
    return flask.request.args.get("algorithm", "auto")


@cache
def _document() -> dict[str, Any]:
    text = files(__package__).joinpath("openapi.yaml").read_text(encoding="utf-8")
    document = dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    request = document["components"]["schemas"]["Request"]
    request["properties"]["protection"]["enum"] = list(PROTECTIONS)  # With any that were added.
    return document


def _explain(error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        headers = [(name, value) for name, value in error.get_headers() if name != "Content-Type"]
        return {"error": error.description}, error.code or 500, headers
    body: dict[str, Any] = {"error": str(error)}
    if isinstance(error, errors.Refused):
        body |= error.result.to_dict()
    elif isinstance(error, errors.CannotMove):
        body["networks"] = [{"name": name, "reason": why} for name, why in error.reasons.items()]
    return body, _STATUS[type(error)]
