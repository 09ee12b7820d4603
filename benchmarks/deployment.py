"""A controller as an operator starts it, from a config file, with its ports on loopback."""

import json
import os
import socket
import subprocess
import sysconfig
from collections.abc import Mapping
from configparser import ConfigParser
from pathlib import Path
from typing import Any, Self

import networkx as nx

from embedding.maps import node_link
from mininet_topos.errors import wait_until
from survnet.client import Client, Unreachable

_SCRIPTS = Path(sysconfig.get_path("scripts"))
# The command and the framework of each way to start it.
WAYS = {
    "ryu-manager": ([_SCRIPTS / "ryu-manager", "ryu_apps.controller"], "ryu"),
    "ryu": ([_SCRIPTS / "survnet", "controller"], "ryu"),
    "os-ken": ([_SCRIPTS / "survnet", "controller"], "os-ken"),
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Deployment:
    def __init__(
        self,
        folder: Path,
        wiring: nx.Graph,
        way: str,
        framework_settings: Mapping[str, object] | None = None,
        **settings: object,
    ) -> None:
        self.wiring, self._way = wiring, way
        folder.mkdir(exist_ok=True)
        self.port, self.api = free_port(), f"127.0.0.1:{free_port()}"
        self.client, self.store, self.log = Client(self.api), folder / "state.db", folder / "log"
        self.config, known = folder / "survnet.conf", folder / "map.json"
        known.write_text(json.dumps(node_link.to_dict(wiring)))
        listener = {"ofp_listen_host": "127.0.0.1", "ofp_tcp_listen_port": self.port}
        sections = {
            "DEFAULT": {**listener, **(framework_settings or {})},
            "survnet": {"api": self.api, "state": self.store, "substrate": known, **settings},
        }
        config = ConfigParser(interpolation=None)
        config.read_dict(sections)
        with self.config.open("w") as file:
            config.write(file)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        command, framework = WAYS[self._way]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*map(str, command), f"--config-file={self.config}"],
                env={**os.environ, "SURVNET_FRAMEWORK": framework},
                stdout=log,
                stderr=log,
            )

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def processes(self) -> list[int]:
        """The controller, and then its workers."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        return [self.process.pid, *(int(pid) for its in lists for pid in its.read_text().split())]

    def is_in_sync(self) -> bool:
        return bool(self.health().get("in_sync"))

    def is_ready_as(self, role: str) -> bool:
        """Whether it has that role, and is in sync with every switch."""
        health = self.health()
        wanted = {"role": role, "in_sync": True, "switches": len(self.wiring)}
        return wanted.items() <= health.items()

    def health(self) -> dict[str, Any]:
        """It is empty until the API answers."""
        if self.process.poll() is not None:
            raise RuntimeError(f"the controller has stopped:\n{self.log.read_text()[-2000:]}")
        try:
            return dict(self.client.call("GET", "/healthz"))
        except Unreachable:
            return {}

    def wait_until_ready(self) -> None:
        """Until it is in sync, and has all of the links."""

        def ready() -> bool:
            links = self.is_in_sync() and self.client.call("GET", "/v1/topology")["links"]
            return sum(link["up"] for link in links or ()) == len(self.wiring.edges)

        wait_until(ready, 120, "the controller to discover every link")
