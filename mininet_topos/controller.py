"""The controller as an emulation sees it: a process, a control network and a REST API."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Mapping
from configparser import ConfigParser
from contextlib import suppress
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

import networkx as nx
from mininet.node import Controller

from embedding.cables import all_links
from embedding.errors import CapacityError
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import run
from mininet_topos.sandbox import SCRATCH

HOLD_DOWN_SECONDS = 1  # Shorter than an operator would have it, since every trial waits it out.

# All of these exist only inside the sandbox. The range is the one set aside for benchmarks.
_NETWORK = IPv4Network("198.18.0.0/16")
_ADDRESS, _OPENFLOW_PORT = _NETWORK[-2], 6653
_API_PORT = 8080
_BRIDGE = "control"
_PATIENCE_SECONDS = 120

Settings = dict[str, dict[str, object]]  # A config file, by section. It is written at each start.


def map_for_controller(wiring: nx.Graph) -> dict[str, Any]:
    """Return the map as an operator writes it: a link for each cable, with its key and ports."""
    links = []
    for (a, b, *_), values in all_links(wiring):
        own = {key: its for key, its in values.items() if key not in ("parallel", "extra", "ports")}
        ports = values.get("ports", {})
        ends = {"source": a, "target": b, "source_port": ports.get(a), "target_port": ports.get(b)}
        links.append(own | {key: its for key, its in ends.items() if its is not None})
    return {"nodes": [{"id": s, **its} for s, its in wiring.nodes(data=True)], "links": links}


class Instance:
    """One process of the controller, with its own ports and its own log."""

    def __init__(self, number: int) -> None:
        self.name, self.api = f"controller{number or ''}", f"127.0.0.1:{_API_PORT + number}"
        self.port = _OPENFLOW_PORT + number
        self.target, self.log = f"tcp:{_ADDRESS}:{self.port}", SCRATCH / f"{self.name}.log"
        self.settings: Settings = {}  # Where it differs from the others.
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, settings: Settings) -> None:
        if self.process is None:
            command = self._command(settings)
            with self.log.open("a") as log:
                self.process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=SCRATCH
                )

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def health(self) -> dict[str, Any]:
        """Return its /healthz, or nothing while it starts. It is an error if it has ended."""
        try:
            return dict(json.loads(self.send("GET", "/healthz", None, {})[1]))
        except EmulationError:
            if self.process and self.process.poll() is None:
                return {}
            raise

    def send(
        self, method: str, path: str, body: str | bytes | None, headers: Mapping[str, str]
    ) -> tuple[http.client.HTTPResponse, bytes]:
        connection = http.client.HTTPConnection(self.api, timeout=_PATIENCE_SECONDS)
        try:
            connection.request(method, path, body, headers)
            return (response := connection.getresponse()), response.read()
        except (OSError, http.client.HTTPException):
            last_words = self.log.read_text().strip().rpartition("\n")[2]
            raise EmulationError(f"the controller does not answer ({last_words}).") from None
        finally:
            connection.close()

    def _command(self, settings: Settings) -> list[str]:
        """`ryu-manager`, as an operator would run it. os-ken has no such command."""
        config, sections = SCRATCH / f"{self.name}.conf", ConfigParser(interpolation=None)
        ports: Settings = {
            "DEFAULT": {"ofp_tcp_listen_port": self.port},
            "survnet": {"api": self.api},
        }
        for layer in (ports, settings, self.settings):
            sections.read_dict(layer)
        with config.open("w") as file:
            sections.write(file)
        manager = shutil.which("ryu-manager", path=sysconfig.get_path("scripts"))
        if manager and os.environ.get("SURVNET_FRAMEWORK", "ryu") == "ryu":
            return [manager, "--config-file", str(config), "ryu_apps.controller"]
        return [sys.executable, "-m", "survnet", "controller", "--config-file", str(config)]


class SurvnetController(Controller):
    target = f"tcp:{_ADDRESS}:{_OPENFLOW_PORT}"

    def __init__(self, substrate: nx.Graph, meters: bool = True) -> None:
        super().__init__("c0", ip=str(_ADDRESS), port=_OPENFLOW_PORT)
        (known := SCRATCH / "map.json").write_text(json.dumps(map_for_controller(substrate)))
        self.settings: Settings = {
            "DEFAULT": {"ofp_listen_host": _ADDRESS},
            "survnet": {
                "substrate": known,
                "state": SCRATCH / "state.db",
                "hold_down": HOLD_DOWN_SECONDS,
                # The trials fail the same links again and again, which must not count as flapping.
                "max_hold_down": HOLD_DOWN_SECONDS,
                "solve_seconds": _PATIENCE_SECONDS,
                "meters": meters,
            },
        }
        self.leader = Instance(0)  # The one that is asked, and killed.
        self.instances = [self.leader]
        # Every daemon hears of each change to a link in this namespace, and on a large map they
        # then hold the processor for 30 ms. So there is no IPv6 here, and no timer on the bridge.
        with suppress(FileNotFoundError):
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        bridge = ["up", "type", "bridge", "forward_delay", "0", "mcast_snooping", "0"]
        run("ip", "link", "add", _BRIDGE, "address", "02:00:00:00:00:01", *bridge)
        run("ip", "address", "add", f"{_ADDRESS}/{_NETWORK.prefixlen}", "dev", _BRIDGE)

    @property
    def process(self) -> "subprocess.Popen[bytes] | None":
        return self.leader.process

    def checkListening(self) -> None:
        """Nothing else can be listening in a new namespace."""

    def address_for(self, number: int) -> str:
        return f"{_NETWORK[number]}/{_NETWORK.prefixlen}"

    def plug_in(self, interface: str) -> None:
        run("ip", "link", "set", interface, "master", _BRIDGE, "up")

    def start(self) -> None:
        for instance in self.instances:
            instance.start(self.settings)

    def background_worker(self) -> int:
        """The process in which it solves new requests and restores protection."""
        assert self.process
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        workers = (int(pid) for children in lists for pid in children.read_text().split())
        return max(workers, key=lambda pid: os.getpriority(os.PRIO_PROCESS, pid))

    def give_way(self) -> None:
        """A real controller's solver takes no time from the switches. Ours gets what they leave."""
        with suppress(OSError, ValueError):  # Not every kernel lists a process's children.
            os.sched_setscheduler(self.background_worker(), os.SCHED_IDLE, os.sched_param(0))

    def kill(self) -> None:
        self.leader.kill()

    def wait_for_api(self) -> str:
        """Return the name of the framework that it runs on."""
        wait_until(self.leader.health, 60, "the controller to start")
        return str(self.call("GET", "/healthz")["framework"])

    def send(
        self, method: str, path: str, body: str | bytes | None, headers: Mapping[str, str]
    ) -> tuple[http.client.HTTPResponse, bytes]:
        return self.leader.send(method, path, body, headers)

    def call(self, method: str, path: str, body: object = None) -> Any:
        response, content = self.send(method, path, None if body is None else json.dumps(body), {})
        answer = json.loads(content or "null")
        if response.status == http.HTTPStatus.CONFLICT:
            raise CapacityError(f"the controller refused the request: {answer['error']}")
        if response.status >= 400:
            raise EmulationError(f"the controller reports: {answer['error']}")
        return answer
