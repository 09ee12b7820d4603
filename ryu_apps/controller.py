"""The Ryu app: `ryu-manager ryu_apps.controller`. It only passes on events and the time."""

import logging
import sys
from collections.abc import Callable
from typing import Any, ClassVar

# isort: off
from ryu_apps import framework  # First, as it makes sockets and threads green.

# isort: on
from werkzeug.serving import WSGIRequestHandler, make_server

from embedding import InputError
from embedding.files.text import about
from ryu_apps import config_file
from ryu_apps.addresses import listen
from ryu_apps.api.routes import create_api
from ryu_apps.connection import Connection
from ryu_apps.core import Core
from ryu_apps.framework import handler, hub, ofp_event, ofproto
from ryu_apps.garbage import Collector
from ryu_apps.listener import SwitchListener
from ryu_apps.restorer import PATIENT, URGENT, Restorer
from ryu_apps.service import Service
from ryu_apps.solver_process import SolverProcess
from ryu_apps.store.database import Database
from ryu_apps.store.keeper import Keeper

log = logging.getLogger("survnet")

_TICK_SECONDS = 0.1
_BREATH_SECONDS = 0.002  # For the sockets, between two pieces of a long task.


class _Client(WSGIRequestHandler):
    timeout = 30  # One that falls silent must not hold its thread for ever.


class Survnet(framework.App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._connections: dict[int, Connection] = {}
        self._garbage = Collector()
        try:
            self._configure()
        except InputError as error:
            print(f"survnet: {error}", file=sys.stderr)
            sys.exit(2)

    def _configure(self) -> None:
        settings = config_file.read()
        self._core, self._meters = Core(settings.policy), settings.meters
        with about(settings.state or ""):
            database = Database(settings.state) if settings.state else None
            self._keeper = Keeper(self._core, database, framework.off_the_loop)
        with listen(*settings.api, "the API") as listener:
            switches = SwitchListener(self.CONF)
            framework.serve_switches_with(switches.serve)
            # Traffic that is cut off never waits for a customer's long solve.
            self._first_aid = SolverProcess(seconds=settings.solve_seconds)
            self._solver = SolverProcess(niceness=10, seconds=settings.solve_seconds)
            service = Service(self._core, self._solver, self._keeper)
            api = create_api(service, framework.NAME, settings.access)
            self._server = make_server(
                *settings.api, api, threaded=True, request_handler=_Client, fd=listener.fileno()
            )
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        address = self.CONF.survnet.api
        log.info("survnet is running on %s; its API is at http://%s", framework.NAME, address)
        log.info("switches connect to %s", switches)
        if database:
            log.info("the store %s holds %d network(s)", database.path, len(self._core.networks))
        else:
            log.warning("no 'state' file is set, so a restart will remove every network")

    def start(self) -> None:
        super().start()
        hub.spawn(self._server.serve_forever)
        hub.spawn(self._repeat, self._keep_time)
        hub.spawn(self._repeat, self._keeper.try_to_flush)
        hub.spawn(self._repeat, self._catch_up)
        hub.spawn(Restorer(self._core, self._first_aid, URGENT).run)
        hub.spawn(Restorer(self._core, self._solver, PATIENT).run)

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

    def _repeat(self, step: Callable[[], None]) -> None:
        while self.is_active:
            try:
                step()
            except Exception:  # The networks still need the next one.
                log.exception("a periodic task failed")
            hub.sleep(_TICK_SECONDS)

    def _keep_time(self) -> None:
        with self._core.lock:
            # os-ken reports a closed connection only once its sending thread has woken.
            for dpid, connection in list(self._connections.items()):
                if connection.datapath.socket.fileno() < 0:
                    self._connections.pop(dpid).close()
            self._core.tick()
        self._garbage.tick(self._core.clock())

    def _catch_up(self) -> None:
        core = self._core
        with core.lock:
            core.lock.wait_for(lambda: core.behind)
            core.lock.wait_for(lambda: core.fabric.in_sync, _TICK_SECONDS)  # The forks go first.
        while core.behind:
            with core.lock:
                core.catch_up()
            hub.sleep(_BREATH_SECONDS)
