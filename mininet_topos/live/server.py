"""The live demo's web server: the controls under /live, and all else passed to the controller."""

import logging
import threading
from importlib.resources import files

import flask
from flask.typing import ResponseReturnValue
from werkzeug.serving import make_server

from embedding.errors import InputError
from mininet_topos.errors import EmulationError
from mininet_topos.live.controls import Controls

_METHODS = ("GET", "POST", "PUT", "DELETE")
_OF_ONE_HOP = ("connection", "content-length", "date", "server", "transfer-encoding")
_ADDED = (
    b'<link rel="stylesheet" href="live/controls.css">'
    b'<script type="module" src="live/controls.js"></script></head>'
)


def serve(controls: Controls, host: str, fd: int) -> None:
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    server = make_server(host, 0, _app(controls), threaded=True, fd=fd)
    threading.Thread(target=server.serve_forever, daemon=True).start()


def _app(controls: Controls) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 2**21  # Above the controller's limit, which explains itself.
    app.url_map.merge_slashes = False
    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(EmulationError, lambda error: ({"error": str(error)}, 502))

    def passed_on(method: str, path: str, body: bytes | None = None) -> flask.Response:
        asker = {k: v for k, v in flask.request.headers.items() if k in ("Host", "Origin")}
        answer, content = controls.testbed.controller.send(method, path, body, asker)
        headers = [its for its in answer.getheaders() if its[0].lower() not in _OF_ONE_HOP]
        return flask.Response(content, answer.status, headers)

    @app.before_request
    def guard() -> flask.Response | None:
        """Whoever the controller would refuse may not use the controls."""
        if flask.request.path.startswith("/live/"):
            answer = passed_on("GET", "/healthz")
            return None if answer.status_code == 200 else answer
        return None

    @app.get("/")
    def page() -> ResponseReturnValue:
        answer = passed_on("GET", "/")
        answer.data = answer.data.replace(b"</head>", _ADDED)
        return answer

    @app.get("/live/controls.<any(js, css):kind>")
    def file(kind: str) -> ResponseReturnValue:
        content = files(__package__).joinpath(f"controls.{kind}").read_bytes()
        return flask.Response(content, mimetype="text/css" if kind == "css" else "text/javascript")

    @app.get("/live/state")
    def state() -> ResponseReturnValue:
        return controls.state()

    @app.post("/live/<any(fail, repair):action>")
    def change(action: str) -> ResponseReturnValue:
        body = flask.request.get_json(silent=True)
        return controls.order(isinstance(body, dict) and body.get("element"), action == "fail")

    @app.route("/<path:_rest>", methods=_METHODS)
    def other(_rest: str) -> ResponseReturnValue:
        request = flask.request
        return passed_on(request.method, request.environ["RAW_URI"], request.get_data() or None)

    return app
