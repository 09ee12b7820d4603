"""The web view: static files, and the one answer that they poll. None of it is a stable API."""

from importlib.resources import files

import flask
from werkzeug.exceptions import NotFound

from ryu_apps import views
from ryu_apps.core import Core

_TYPES = {
    "index.html": "text/html",
    "view.css": "text/css",
    **dict.fromkeys(("view.js", "map.js", "layout.js", "dom.js"), "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def web_view(core: Core) -> flask.Blueprint:
    web = flask.Blueprint("web", __name__)

    @web.get("/")
    @web.get("/view/<name>")
    def file(name: str = "index.html") -> flask.Response:
        if name not in _TYPES:
            raise NotFound
        content = files(__name__).joinpath(name).read_bytes()
        return flask.Response(content, mimetype=_TYPES[name], headers=_HEADERS)

    @web.get("/view/state")
    def state() -> flask.Response:
        return flask.jsonify(views.overview(core, flask.request.args.get("network")))

    return web
