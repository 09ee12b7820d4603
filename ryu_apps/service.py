"""What a client can ask of the controller. These calls may wait, but never with the lock held."""

import threading
from collections import defaultdict
from typing import Any

from embedding.errors import CapacityError, InputError, suggest
from embedding.maps import node_link
from embedding.request import Attachment, Request, check_ports
from embedding.result import Result
from embedding.sites import claimed_ports
from embedding.solve import embed
from embedding.substrate import check_names, link_between
from ryu_apps import remedies
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.core import Core
from ryu_apps.network import Network
from ryu_apps.solver_process import Work
from ryu_apps.status import describe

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
    def __init__(self, core: Core, work: Work, patience: float = _CONFIRM_SECONDS) -> None:
        self._core, self._work, self._patience = core, work, patience
        # One change at a time, so that each solve sees what the one before it reserved.
        self._changing = threading.Lock()

    def preview(self, request: Request) -> Result:
        core = self._core
        with core.lock:
            residual = core.ledger.residual(core.discovery.usable())
        return self._work(embed, residual, request)

    def add(self, request: Request) -> dict[str, Any]:
        """Embed and install a network. It is on the switches when this returns."""
        core = self._core
        with self._changing:
            self._embed_and_install(request)
            with core.lock:
                late = self._await_switches(request.name)
                if failure := next(iter(core.networks[request.name].rejections.values()), late):
                    self._remove(request.name)
                    raise SwitchFailure(f"{failure}; nothing was reserved.")
                return describe(core.triage[request.name], core.fabric)

    def remove(self, name: str) -> None:
        with self._changing, self._core.lock:
            self._remove(self._find(name).name)

    def network(self, name: str) -> dict[str, Any]:
        with self._core.lock:
            return describe(self._core.triage[self._find(name).name], self._core.fabric)

    def networks(self) -> list[dict[str, Any]]:
        with self._core.lock:
            return [describe(its, self._core.fabric) for its in self._core.triage.values()]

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
                blueprint = Blueprint.full(request, result)
                with core.lock:
                    materials = core.materials(blueprint)
                scheme = self._work(remedies.build, blueprint, *materials)
                with core.lock:
                    return core.install(scheme, self._check(request))
            except CapacityError as error:  # Most likely a link failed during the solve.
                reason = str(error)
        raise Refused(Result("not-found", reason=reason, algorithm=result.algorithm))

    def _check(self, request: Request) -> set[Attachment]:
        """Return the ports that the request takes."""
        core = self._core
        if request.name in core.networks:
            raise NameTaken(f"a network named {request.name!r} exists; remove it, or rename this.")
        check_names(substrate := core.discovery.substrate(), request)
        claims = claimed_ports(substrate, request)
        ours = [(f"node {node!r}", host) for host, node in claims]
        theirs = defaultdict(list)
        for network in core.networks.values():
            for host in network.claims:
                theirs[host.switch, host.port].append((f"network {network.name!r}", host))
        for user, host in ours:
            check_ports([*theirs[host.switch, host.port], (user, host)])
            if far := core.discovery.cables.get((host.switch, host.port)):
                raise InputError(
                    f"{user} attaches to port {host.port} of {host.switch!r}, which leads to "
                    f"switch {far[0]!r}; name the host's port."
                )
        return {host for host, _ in claims}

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
        return f"switch {min(fabric.waiting_for(name))} did not answer in {self._patience:g} s"
