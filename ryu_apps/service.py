"""What a client can ask of the controller. These calls may wait, but never with the lock held."""

import threading
from collections.abc import Callable
from typing import Any

import networkx as nx

from embedding.errors import CapacityError, InputError, suggest
from embedding.maps import node_link
from embedding.request import Request, check_ports, check_runnable
from embedding.result import Result
from embedding.substrate import link_between
from ryu_apps.core import Core
from ryu_apps.network import Network

Solve = Callable[[nx.Graph, Request], Result]

_CONFIRM_SECONDS = 10
_ATTEMPTS = 3


class UnknownNetwork(Exception):
    pass


class NameTaken(Exception):
    pass


class SwitchFailure(Exception):
    """A switch did not take the network's rules, so the network was removed again."""


class Refused(Exception):
    def __init__(self, result: Result) -> None:
        super().__init__(result.reason)
        self.result = result


class Service:
    def __init__(self, core: Core, solve: Solve, patience: float = _CONFIRM_SECONDS) -> None:
        self._core, self._solve, self._patience = core, solve, patience
        # One change at a time, so that each solve sees what the one before it reserved.
        self._changing = threading.Lock()

    def preview(self, request: Request) -> Result:
        check_runnable(request)
        core = self._core
        with core.lock:
            residual = core.ledger.residual(core.discovery.usable())
        return self._solve(residual, request)

    def add(self, request: Request) -> dict[str, Any]:
        """Embed and install a network. It is on the switches when this returns."""
        core = self._core
        with self._changing:
            self._embed_and_install(request)
            with core.lock:
                late = self._await_switches(request.name)
                if failure := core.fabric.rejection(request.name) or late:
                    self._remove(request.name)
                    raise SwitchFailure(f"{failure}; nothing was reserved.")
                return self._describe(core.networks[request.name])

    def remove(self, name: str) -> None:
        with self._changing, self._core.lock:
            self._remove(self._find(name).name)

    def network(self, name: str) -> dict[str, Any]:
        with self._core.lock:
            return self._describe(self._find(name))

    def networks(self) -> list[dict[str, Any]]:
        with self._core.lock:
            return [self._describe(network) for network in self._core.networks.values()]

    def events(self) -> list[dict[str, Any]]:
        with self._core.lock:
            return list(self._core.events)

    def topology(self) -> dict[str, Any]:
        """The discovered substrate as node-link JSON, with the state of each element."""
        discovery = self._core.discovery
        with self._core.lock:
            topology, down = node_link.to_dict(discovery.substrate()), discovery.health().down
            for node in topology["nodes"]:
                node["connected"] = discovery.is_connected(node["id"])
            for link in topology["links"]:
                a, b = link["source"], link["target"]
                link["up"] = link_between(a, b) not in down
                link["reserved"] = self._core.ledger.reserved((a, b))
                link["source_port"] = discovery.ports.get((a, b))
                link["target_port"] = discovery.ports.get((b, a))
        return topology

    def _embed_and_install(self, request: Request) -> None:
        core, reason = self._core, ""
        with core.lock:
            self._check(request)
        for _ in range(_ATTEMPTS):
            result = self.preview(request)
            if result.embedding is None:
                raise Refused(result)
            try:
                with core.lock:
                    self._check(request)
                    return core.install(request, result, result.embedding)
            except CapacityError as error:  # Most likely a link failed during the solve.
                reason = str(error)
        raise Refused(Result("not-found", reason=reason, algorithm=result.algorithm))

    def _check(self, request: Request) -> None:
        core = self._core
        if request.name in core.networks:
            raise NameTaken(f"a network named {request.name!r} exists; remove it, or rename this.")
        ours = [(f"node {node.id!r}", node.attach) for node in request.nodes if node.attach]
        theirs = [
            (f"network {network.name!r}", host)
            for network in core.networks.values()
            for host in network.hosts.values()
        ]
        check_ports(theirs + ours)
        for user, host in ours:
            if far := core.discovery.cables.get((host.switch, host.port)):
                raise InputError(
                    f"{user} attaches to port {host.port} of {host.switch!r}, which leads to "
                    f"switch {far[0]!r}; name the host's port."
                )

    def _find(self, name: str) -> Network:
        if name not in (networks := self._core.networks):
            raise UnknownNetwork(f"no network is named {name!r}; {suggest(name, networks)}")
        return networks[name]

    def _remove(self, name: str) -> None:
        self._core.withdraw(name)
        # A label that is reused before the old rules are gone would join two networks.
        self._await_switches(name)
        self._core.release(name)

    def _await_switches(self, name: str) -> str | None:
        """Wait until the switches have confirmed the network's rules, or say which has not."""
        fabric = self._core.fabric
        if self._core.lock.wait_for(lambda: not fabric.waiting_for(name), self._patience):
            return None
        return f"switch {fabric.waiting_for(name)[0]} did not answer in {self._patience:g} s"

    def _describe(self, network: Network) -> dict[str, Any]:
        fabric = self._core.fabric
        state, reason = network.condition(self._core.discovery.health())
        if state == "protected":
            if reason := fabric.rejection(network.name):
                state = "degraded"
            elif waiting := fabric.waiting_for(network.name):
                state, reason = "installing", f"switch {waiting[0]} has yet to confirm its rules"
        return {"name": network.name, "state": state, "reason": reason, **network.describe()}
