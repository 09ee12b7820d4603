"""The Ryu app: `ryu-manager ryu_apps.controller`. It only passes on events and the time."""

import gc
import logging
import sys
from typing import Any, ClassVar

# isort: off
from ryu_apps import framework  # First, as it makes sockets and threads green.

# isort: on
import networkx as nx
from werkzeug.serving import make_server

from embedding import InputError, load_substrate
from embedding.files import fields
from ryu_apps import settings
from ryu_apps.api import create_api, is_loopback
from ryu_apps.connection import Connection
from ryu_apps.core import Core
from ryu_apps.framework import cfg, handler, hub, ofp_event, ofproto
from ryu_apps.restorer import PATIENT, URGENT, Restorer
from ryu_apps.service import Service
from ryu_apps.solver_process import SolverProcess

log = logging.getLogger("survnet")

_TICK_SECONDS = 0.1

cfg.CONF.register_opts(
    [
        cfg.StrOpt("api", default=settings.DEFAULT_API, help="HOST:PORT of the REST API"),
        cfg.StrOpt("substrate", help="a map that names the switches and gives links their values"),
        cfg.StrOpt(
            "hold_down",
            default=str(settings.DEFAULT_HOLD_DOWN),
            help="seconds that a repaired element must stay up before traffic returns to it",
        ),
        cfg.StrOpt("meters", default="true", help="false: do not hold networks to their bandwidth"),
    ],
    group="survnet",
)
# Left to itself, the framework never notices a switch that falls silent.
cfg.CONF.set_default("echo_request_interval", 5)
cfg.CONF.set_default("maximum_unreplied_echo_requests", 3)


class Survnet(framework.App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._connections: dict[int, Connection] = {}
        try:
            self._configure(self.CONF.survnet)
        except InputError as error:
            print(f"survnet: {error}", file=sys.stderr)
            sys.exit(2)

    def _configure(self, options: Any) -> None:
        known = load_substrate(options.substrate) if options.substrate else nx.Graph()
        for notice in known.graph.get("notices", ()):
            log.warning("note on %s: %s", options.substrate, notice)
        self._core = Core(known, fields.amount(options.hold_down, "the hold-down time"))
        self._meters = fields.flag(options.meters, "the setting 'meters'")
        host, port = settings.parse_address(options.api, "API")
        if not is_loopback(host):
            raise InputError(
                f"the API has no login, so it cannot listen on {host}; "
                "use 127.0.0.1, and an SSH tunnel from elsewhere."
            )
        with settings.listen(host, port, "the API") as listener:
            # The framework would share a busy port with another controller, and say nothing.
            openflow = self.CONF.ofp_tcp_listen_port or self.CONF.ofp_ssl_listen_port or 6653
            settings.listen(self.CONF.ofp_listen_host, openflow, "switches").close()
            # Traffic that is cut off never waits for a customer's long solve.
            self._first_aid, self._solver = SolverProcess(), SolverProcess(niceness=10)
            api = create_api(Service(self._core, self._solver), framework.NAME)
            self._server = make_server(host, port, api, threaded=True, fd=listener.fileno())
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        log.info("survnet is running on %s; its API is at http://%s", framework.NAME, options.api)

    def start(self) -> None:
        super().start()
        hub.spawn(self._server.serve_forever)
        hub.spawn(self._keep_time)
        hub.spawn(Restorer(self._core, self._first_aid, URGENT).run)
        hub.spawn(Restorer(self._core, self._solver, PATIENT).run)
        gc.freeze()  # A collection that visits all the imports would pause for tens of ms.

    def close(self) -> None:
        self._first_aid.close()
        self._solver.close()

    @handler.set_ev_cls(
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    def _state_changed(self, event: Any) -> None:
        datapath = event.datapath
        with self._core.lock:
            known = self._connections.get(datapath.id)
            if event.state == handler.MAIN_DISPATCHER:
                if known:  # The switch is back before its old connection was seen to end.
                    known.close()
                self._connections[datapath.id] = Connection(datapath, self._core, self._meters)
            elif known and known.datapath is datapath:
                self._connections.pop(datapath.id).close()

    @handler.set_ev_cls(
        [
            ofp_event.EventOFPBarrierReply,
            ofp_event.EventOFPErrorMsg,
            ofp_event.EventOFPFlowStatsReply,
            ofp_event.EventOFPGroupDescStatsReply,
            ofp_event.EventOFPMeterConfigStatsReply,
            ofp_event.EventOFPMeterFeaturesStatsReply,
            ofp_event.EventOFPPacketIn,
            ofp_event.EventOFPPortDescStatsReply,
            ofp_event.EventOFPPortStatus,
        ],
        handler.MAIN_DISPATCHER,
    )
    def _message_arrived(self, event: Any) -> None:
        datapath = event.msg.datapath
        with self._core.lock:
            connection = self._connections.get(datapath.id)
            if connection and connection.datapath is datapath:
                connection.receive(event.msg)

    def _keep_time(self) -> None:
        while self.is_active:
            hub.sleep(_TICK_SECONDS)
            with self._core.lock:
                # os-ken reports a closed connection only once its sending thread has woken.
                for dpid, connection in list(self._connections.items()):
                    if connection.datapath.socket.fileno() < 0:
                        self._connections.pop(dpid).close()
                self._core.tick()
