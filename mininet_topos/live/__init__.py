"""`demo --live`: an emulation that stays up, with the controller's web view and controls for it."""

import socket
from collections.abc import Sequence

import networkx as nx

from embedding import InputError, Request
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up, prepare
from mininet_topos.live.controls import Controls
from mininet_topos.live.server import serve
from mininet_topos.plan import Plan
from mininet_topos.report import Serving
from mininet_topos.sandbox import Emit
from mininet_topos.testbed import Conditions

_HOST, _USUAL_PORT = "127.0.0.1", 8080


def show(
    substrate: nx.Graph,
    requests: Sequence[Request],
    *,
    port: int | None = None,
    silent: bool = False,
    bfd: bool = True,
    delays: bool = False,
    on_event: Emit | None = None,
) -> None:
    """Run until interrupted. The socket is opened out here, as the sandbox has its own loopback."""
    with _listen(port) as listener:
        plan, conditions = prepare(substrate, requests, silent, bfd, delays)
        address = listener.fileno(), listener.getsockname()[1]
        sandbox.run(_stay_up, plan, conditions, *address, on_event=on_event, fds=address[:1])


def _listen(port: int | None) -> socket.socket:
    if port is not None and not 0 <= port < 2**16:
        raise InputError(f"the port is {port}; give a number up to 65535.")
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = error.strerror and error.strerror.partition(" (")[0]
        raise InputError(f"cannot listen on {_HOST}:{port} ({cause}); choose another.") from None


def _stay_up(emit: Emit, plan: Plan, conditions: Conditions, fd: int, port: int) -> None:
    controls = Controls(bring_up(emit, plan, conditions)[0])
    serve(controls, _HOST, fd)
    emit(Serving(f"http://{_HOST}:{port}/"))
    controls.obey()
