"""The web view: static files, and the one answer that they poll. None of it is a stable API."""

from functools import lru_cache, partial
from importlib.resources import files

import flask
import networkx as nx
from werkzeug.exceptions import NotFound

from ryu_apps.api import views
from ryu_apps.state.owner import Owner
from ryu_apps.workers import Work

_TYPES = {
    "index.html": "text/html",
    "view.css": "text/css",
    **dict.fromkeys(("view.js", "map.js", "elements.js", "dom.js"), "text/javascript"),
}
_RECENT_EVENTS = 100
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def web_view(owner: Owner, work: Work) -> flask.Blueprint:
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
            network=shown and views.describe(now, shown),
            events=[event._asdict() for event in now.events[-_RECENT_EVENTS:]],
        )

    return web


def _lay_out(substrate: nx.Graph) -> list[list[float]]:
    from embedding.layout import lay_out  # Only a worker loads SciPy.

    return [point.tolist() for point in lay_out(substrate).values()]
