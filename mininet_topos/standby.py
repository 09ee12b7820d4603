"""Two controllers on a private PostgreSQL, of which one leads."""

import time
from collections.abc import Mapping
from http.client import HTTPResponse

import networkx as nx

from mininet_topos.controller import Instance, SurvnetController
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.postgres import PrivatePostgres
from mininet_topos.sandbox import SCRATCH

_TAKEOVER_SECONDS = 60


class ControllerPair(SurvnetController):
    """Make one only in a sandbox, with which its database ends."""

    def __init__(self, substrate: nx.Graph, meters: bool = True) -> None:
        super().__init__(substrate, meters)
        self.database = PrivatePostgres(SCRATCH).__enter__()
        self.settings["survnet"]["wait_for_database"] = True
        self.instances.append(Instance(1))
        for its in self.instances:
            its.settings = {
                "survnet": {"state": f"{self.database.url}?application_name={its.name}"}
            }

    @property
    def standby(self) -> Instance:
        return next(its for its in self.instances if its is not self.leader)

    def wait_for_api(self) -> str:
        wait_until(self.find_leader, 60, "a controller to take the lead")
        return super().wait_for_api()

    def find_leader(self) -> bool:
        """Turn to the running controller that says that it leads, if one does."""
        for its in (self.leader, self.standby):
            if its.process and its.health().get("role") == "leader":
                self.leader = its
                return True
        return False

    def wait_for_standby(self) -> None:
        """Wait until it runs, and is connected to every switch that the leader is."""

        def connected(instance: Instance) -> int:
            return int(instance.health().get("switches", -1))

        def is_warm() -> bool:
            return self.find_leader() and connected(self.standby) >= connected(self.leader) >= 0

        wait_until(is_warm, 120, "the standby controller to connect to the switches")

    def wait_for_takeover(self) -> None:
        """Wait until the standby leads, and every switch has confirmed its rules to it."""
        heir, deadline = self.standby, time.monotonic() + _TAKEOVER_SECONDS
        while (health := heir.health()).get("role") != "leader" or not health["in_sync"]:
            if time.monotonic() > deadline:
                raise EmulationError(f"the standby did not take over in {_TAKEOVER_SECONDS} s.")
            time.sleep(0.01)
        self.leader = heir

    def send(
        self, method: str, path: str, body: str | bytes | None, headers: Mapping[str, str]
    ) -> tuple[HTTPResponse, bytes]:
        """On a busy machine the lease can change hands unasked."""
        wait_until(self.find_leader, _TAKEOVER_SECONDS, "a controller to take the lead")
        return super().send(method, path, body, headers)
