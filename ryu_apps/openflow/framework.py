"""The one module that imports the OpenFlow framework: Ryu, or its protection group os-ken.

Under `ryu-manager` it is Ryu. Otherwise $SURVNET_FRAMEWORK decides, or else Ryu if it is there.
"""

import importlib.util
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stderr
from importlib import import_module
from typing import Any, TypeVar

from embedding.errors import InputError

# With these xids, a multipart reply arrives as an empty `OFPFlowStatsReply`. `buf` has its bytes.
UNPARSED, COUNTERS, STATISTICS = 0xFFFF5356, 0xFFFF5357, 0xFFFF535A


def _choose() -> str:
    if "ryu.base.app_manager" in sys.modules:
        return "ryu"
    installed = [n for n in ("ryu", "os-ken") if importlib.util.find_spec(n.replace("-", "_"))]
    wanted = os.environ.get("SURVNET_FRAMEWORK") or next(iter(installed), "ryu")
    if wanted not in installed:
        raise InputError(
            f"the framework {wanted!r} is not installed; run scripts/setup, "
            "and set SURVNET_FRAMEWORK to ryu or os-ken, if at all."
        )
    return wanted


NAME = _choose()


def _load(module: str) -> Any:
    return import_module(f"{NAME.replace('-', '_')}.{module}")


with warnings.catch_warnings(action="ignore"):  # eventlet announces its own deprecation.
    hub = _load("lib.hub")
if NAME == "ryu":
    # All of it, as under ryu-manager. Our locks and threads too, even with --enable-debugger.
    # eventlet complains that it cannot reach the lock of NumPy's generator, which we never share.
    with redirect_stderr(io.StringIO()):
        hub.patch()

_apps = _load("base.app_manager")
App = _apps.RyuApp if NAME == "ryu" else _apps.OSKenApp
cfg = _load("cfg")
oslo = import_module("oslo_config.cfg")
handler = _load("controller.handler")
ofp_event = _load("controller.ofp_event")
ofproto = _load("ofproto.ofproto_v1_3")
parser = _load("ofproto.ofproto_v1_3_parser")
_listener = _load("controller.controller")  # It registers the options of the OpenFlow listener.

T = TypeVar("T")


@_load("ofproto.ofproto_parser").register_msg_parser(ofproto.OFP_VERSION)
def _parse(datapath: Any, version: int, kind: int, length: int, xid: int, data: bytes) -> Any:
    """The framework takes 0.2 ms to parse a rule, of which we need only the cookie."""
    if kind != ofproto.OFPT_MULTIPART_REPLY or xid not in (UNPARSED, COUNTERS, STATISTICS):
        return parser.msg_parser(datapath, version, kind, length, xid, data)
    message = parser.OFPFlowStatsReply(datapath, body=[], flags=0)
    message.set_headers(version, kind, length, xid)
    message.set_buf(data)
    return message


def off_the_loop(function: Callable[..., T], /, *args: Any) -> T:
    """Call a function that blocks in C, such as one that waits for the disk."""
    if NAME != "ryu":
        return function(*args)
    pool = import_module("eventlet.tpool")
    pool.set_num_threads(1)
    result: T = pool.execute(function, *args)
    return result


def serve_switches_with(serve: Callable[[Callable[[Any, Any], None]], None]) -> None:
    """Have `serve` accept the switches. It is given the function that runs one's socket."""
    _listener.OpenFlowController.server_loop = lambda *_: serve(
        _listener.datapath_connection_factory
    )


def run(
    app: str,
    config_files: Sequence[str],
    options: Mapping[str, object],
    own_options: Mapping[str, object],
) -> None:
    """Run an app as `ryu-manager` would. The options override the config files."""
    import_module(app)
    cfg.CONF.set_default("ofp_listen_host", "127.0.0.1")
    try:
        arguments = [f"--config-file={path}" for path in config_files]
        cfg.CONF(args=arguments, default_config_files=[], default_config_dirs=[])
    except (oslo.Error, OSError, UnicodeError) as error:
        raise InputError(f"cannot read the config file ({error}); mend it.") from None
    for group, values in ((None, options), ("survnet", own_options)):
        for name, value in values.items():
            cfg.CONF.set_override(name, value, group)
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s")
    logging.getLogger("survnet").setLevel(logging.INFO)
    manager = _apps.AppManager.get_instance()
    manager.load_apps([app])
    hub.joinall(manager.instantiate_apps(**manager.create_contexts()))
