"""The API of a controller with fake switches, on a real socket."""

import threading
from contextlib import contextmanager

from werkzeug.serving import make_server

from ryu_apps.api.routes import create_api


@contextmanager
def served(net, access=None):
    with net.answering() as service:
        server = make_server("127.0.0.1", 0, create_api(service, "fake", access), threaded=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield service, server
        finally:
            server.shutdown()
