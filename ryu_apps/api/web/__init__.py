"""The web view: static files, and the answers that they ask for. None of it is a stable API."""

from functools import lru_cache, partial
from importlib.resources import files

import flask
import networkx as nx
from werkzeug.exceptions import NotFound

from embedding.protections import REGISTRY
from ryu_apps.api import views
from ryu_apps.api.bodies import posted_request
from ryu_apps.errors import NameTaken
from ryu_apps.service import drains
from ryu_apps.service.networks import Service
from ryu_apps.workers import Work

_SCRIPTS = "view", "map", "detail", "circuit", "client", "elements", "words", "dom"
_TYPES = {
    "index.html": "text/html",
    "view.css": "text/css",
    **{f"{name}.js": "text/javascript" for name in _SCRIPTS},
}
_RECENT_EVENTS = 100
_RESERVED_PORTS = 0xFFFFFF00  # OpenFlow's own are above this.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def web_view(service: Service, work: Work) -> flask.Blueprint:
    owner = service.owner
    web = flask.Blueprint("web", __name__)
    layout = lru_cache(maxsize=1)(partial(work, _lay_out))  # A map that changes is a new object.

    @web.get("/")
    @web.get("/view/<name>")
    def file(name: str = "index.html") -> flask.Response:
        if name not in _TYPES:
            raise NotFound
        content = files(__name__).joinpath(name).read_bytes()
        return flask.Response(content, mimetype=_TYPES[name], headers=_HEADERS)

    @web.get("/view/state")
    def state() -> flask.Response:
        """All that the page shows: one network in full, by default the first."""
        now, wiring, chosen = owner.snapshot(), owner.map(), flask.request.args.get("network", "")
        shown = chosen if chosen in now.networks else next(iter(now.networks), None)
        return flask.jsonify(
            topology=views.topology(wiring),
            layout=layout(wiring.substrate),
            networks=[{"name": name, "state": its} for name, its in views.states(now).items()],
            network=shown and views.network(now, shown),
            drains=list(map(drains.terms, drains.in_order(now))),
            protections=[name for name, its in REGISTRY.items() if not its.in_sites],
            events=[event._asdict() for event in now.events[-_RECENT_EVENTS:]],
        )

    @web.get("/view/ports")
    def ports() -> flask.Response:
        """Those of a switch that lead to no other, with the networks that use them."""
        switch, health = flask.request.args.get("switch", ""), owner.map().health
        trunks = {number for way, number in health.ports.items() if way[0] == switch}
        users: dict[int, dict[str, None]] = {}
        for name, network in owner.snapshot().networks.items():
            for host in network.claims:
                if host.switch == switch:
                    users.setdefault(host.port, {})[name] = None
        listed = [
            {"number": n, "name": its.name, "up": its.up, "networks": [*users.get(n, ())]}
            for n, its in sorted(health.switch_ports.by_switch.get(switch, {}).items())
            if n not in trunks and n <= _RESERVED_PORTS
        ]
        return flask.jsonify(ports=listed)

    @web.post("/view/preview")
    def preview() -> flask.Response:
        """As /v1/preview, but it also refuses a name or a port that is taken."""
        if (request := posted_request()).name in owner.snapshot().networks:
            raise NameTaken(f"a network named {request.name!r} exists; choose another name.")
        owner.claims(request)
        return flask.jsonify(service.preview(request).to_dict())

    return web


def _lay_out(substrate: nx.Graph) -> list[list[float]]:
    from embedding.layout import lay_out  # Only a worker loads SciPy.

    return [point.tolist() for point in lay_out(substrate).values()]
