"""Let Ryu 4.34 start on current eventlet, without editing either.

`ryu-manager` imports `eventlet.wsgi.ALREADY_HANDLED`, which eventlet removed, before it loads any
app of ours. So a .pth file (see setup.py) calls `install` whenever the interpreter starts. That
is why this module, and the package's `__init__`, must import next to nothing.
"""

import sys


class _SupplyAlreadyHandled:
    """An import hook that finds nothing; it only acts just before Ryu's WSGI module loads."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "ryu.app.wsgi":
            import eventlet.wsgi

            # Only Ryu's WebSocket support uses the value, and survnet does not use that.
            vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", object())
            # It is also the last moment before `ryu-manager` reads our config file.
            if any("ryu_apps" in word for word in sys.argv[1:]):
                from ryu_apps import config_text

                config_text.install()


def install() -> None:
    if not any(isinstance(finder, _SupplyAlreadyHandled) for finder in sys.meta_path):
        sys.meta_path.insert(0, _SupplyAlreadyHandled())
