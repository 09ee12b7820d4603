"""The one module that imports the OpenFlow framework: Ryu, or its fork os-ken.

Under `ryu-manager` it is Ryu. Otherwise $SURVNET_FRAMEWORK decides, or else Ryu if it is there.
"""

import logging
import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from ryu_apps.settings import choose_framework

NAME = choose_framework()


def _load(module: str) -> Any:
    return import_module(f"{NAME.replace('-', '_')}.{module}")


with warnings.catch_warnings(action="ignore"):  # eventlet announces its own deprecation.
    hub = _load("lib.hub")
if NAME == "ryu":
    # Our locks and threads must be as green as Ryu's sockets, even under --enable-debugger.
    hub.patch(thread=True)

_apps = _load("base.app_manager")
App = _apps.RyuApp if NAME == "ryu" else _apps.OSKenApp
cfg = _load("cfg")
handler = _load("controller.handler")
ofp_event = _load("controller.ofp_event")
ofproto = _load("ofproto.ofproto_v1_3")
parser = _load("ofproto.ofproto_v1_3_parser")
_load("controller.controller")  # It registers the options of the OpenFlow listener.


def run(app: str, options: Mapping[str, object], own_options: Mapping[str, object]) -> None:
    """Run an app as `ryu-manager` would, with these options in place of a config file."""
    import_module(app)
    cfg.CONF(args=[], default_config_files=[], default_config_dirs=[])
    for group, values in ((None, options), ("survnet", own_options)):
        for name, value in values.items():
            cfg.CONF.set_override(name, value, group)
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s")
    logging.getLogger("survnet").setLevel(logging.INFO)
    manager = _apps.AppManager.get_instance()
    manager.load_apps([app])
    hub.joinall(manager.instantiate_apps(**manager.create_contexts()))
