"""Put the controller's parts together, and start its background tasks."""

import logging
import socketserver
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from embedding.files.text import about
from ryu_apps.addresses import listen
from ryu_apps.api.forwarding import add_forwarding
from ryu_apps.api.routes import create_api
from ryu_apps.openflow import framework
from ryu_apps.openflow.marks import Mark
from ryu_apps.recovery.runner import PATIENT, URGENT, recover
from ryu_apps.runtime import config_file
from ryu_apps.runtime.api_server import ApiServer
from ryu_apps.runtime.connections import Connections
from ryu_apps.runtime.garbage import Collector
from ryu_apps.runtime.listener import SwitchListener
from ryu_apps.runtime.roles import Roles
from ryu_apps.runtime.succession import Succession
from ryu_apps.service.leadership import Leadership
from ryu_apps.service.networks import Service
from ryu_apps.state.owner import Owner
from ryu_apps.store.backends import open_store, shown
from ryu_apps.store.writer import StoreWriter
from ryu_apps.supervisor import Supervisor
from ryu_apps.workers import Overflow, Worker, here

if TYPE_CHECKING:
    from ryu_apps.store.postgres import PostgresStore

log = logging.getLogger("survnet")

_TICK_SECONDS = 0.1
_TURN_SECONDS = 0.008  # Between the switches that get held changes. It lets each recover.
_BREATH_SECONDS = 0.002  # For the sockets, between two pieces of a long task.


class Runtime:
    def __init__(self, options: Any) -> None:
        self._garbage, self._supervisor, settings = Collector(), Supervisor(), config_file.read()
        self._owner = owner = Owner(settings.policy)
        self._leadership = leadership = Leadership()
        self._succession: Succession | None = None
        with about(store_name := shown(settings.state or "")):
            database = (
                open_store(settings.state, settings.wait_for_database) if settings.state else None
            )
            shared = cast("PostgresStore", database) if database and database.is_shared else None
            self._writer = StoreWriter(owner, database, here if shared else framework.off_the_loop)
        mark = Mark.of(database.identity, database.is_upgraded) if database else Mark.of()
        if shared:
            self._leadership = leadership = Leadership.standing_by(settings.lease_seconds)
        roles = Roles(leadership, mark)
        self.switches = Connections(owner, settings.meters, self._supervisor, roles)
        with listen(*settings.api, "the API") as listener:
            switches = SwitchListener(options, self._supervisor)
            framework.serve_switches_with(switches.serve)
            # Traffic that is cut off has a worker of its own. No recovery waits for a request.
            self._urgent = Worker(seconds=settings.solve_seconds)
            self._shared = Worker(niceness=10, seconds=settings.solve_seconds)
            self._prompt = Overflow(self._shared)
            service = Service(owner, self._shared, self._writer, leadership=leadership)
            self._drains = service.drains
            api = create_api(
                service, framework.NAME, settings.access, self._supervisor, self._prompt
            )
            if shared:
                add_forwarding(api, leadership, settings.api_tls)
                with about(store_name):
                    self._succession = Succession(
                        shared, service, self.switches, settings.advertise, self._garbage
                    )
            self._server = ApiServer(listener, api, settings.api_tls)
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        url = f"{'https' if settings.api_tls else 'http'}://{options.survnet.api}"
        log.info("survnet is running on %s; its API is at %s", framework.NAME, url)
        log.info("switches connect to %s", switches)
        if database:
            log.info(
                "the store %s holds %d network(s)", database.path, len(owner.snapshot().networks)
            )
        else:
            log.warning("no 'state' file is set, so a restart will remove every network")

    def start(self) -> None:
        spawn = partial(framework.hub.spawn, self._supervisor.repeat)
        # Werkzeug's own loop closes its socket on an error, and could not be started again.
        spawn("api", partial(socketserver.BaseServer.serve_forever, self._server))
        spawn("clock", self._keep_time, _TICK_SECONDS)
        spawn("store", partial(self._as_leader, self._writer.try_to_flush), _TICK_SECONDS)
        if self._succession:
            spawn("lease", self._succession.lease.step)
            spawn("succession", self._succession.step)
        spawn("drains", partial(self._as_leader, self._drains.keep_schedule), _TICK_SECONDS)
        spawn("catch-up", self._catch_up)
        spawn("pacing", partial(self._owner.release_held, 60), _TURN_SECONDS)
        spawn("urgent recovery", partial(recover, self._owner, self._urgent, URGENT, 60))
        spawn("protection", partial(recover, self._owner, self._prompt, PATIENT, 60))

    def close(self) -> None:
        self._supervisor.is_running = False
        if self._succession:
            self._succession.resign()
        for worker in (self._urgent, self._shared, self._prompt):
            worker.close()

    def _keep_time(self) -> None:
        self.switches.tick()
        # Probes and counters would slow a takeover down.
        if not (self._succession and self._succession.is_claiming):
            self._as_leader(self._owner.tick)
        self._prompt.tick()
        self._garbage.tick(time.monotonic())

    def _as_leader(self, task: Callable[[], None]) -> None:
        if self._leadership.leads:
            task()

    def _catch_up(self) -> None:
        self._owner.await_pending(_TICK_SECONDS)
        while self._owner.catch_up():
            time.sleep(_BREATH_SECONDS)
