"""How a client adds, changes and removes networks. These calls wait, but not with the lock held."""

import threading
from collections.abc import Callable, Set
from typing import Any

from embedding.errors import CapacityError, InputError
from embedding.request import LINK_PROTECTIONS, Attachment, Request
from embedding.result import Result, misplaced_endpoints
from embedding.sites import claimed_ports
from embedding.substrate import check_names
from ryu_apps import remedies, views
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.core import Core
from ryu_apps.drains import Drains
from ryu_apps.errors import NameTaken, Refused, StoreFailure, SwitchFailure
from ryu_apps.failover import touches
from ryu_apps.network import Network
from ryu_apps.restorer import deploy
from ryu_apps.solver_process import Work
from ryu_apps.store.keeper import Keeper
from ryu_apps.store.records import Kept

_CONFIRM_SECONDS = 10
_ATTEMPTS = 3

Reserve = Callable[[Scheme, Set[Attachment]], object]


class Service:
    def __init__(
        self,
        core: Core,
        work: Work,
        keeper: Keeper | None = None,
        patience: float = _CONFIRM_SECONDS,
    ) -> None:
        self.core, self._work, self._patience = core, work, patience
        self.keeper = keeper or Keeper(core)
        # One change at a time, so that each solve sees what the one before it reserved.
        self._changing = threading.Lock()
        self.drains = Drains(core, self.keeper, self._changing, patience)

    def preview(self, request: Request, replacing: Network | None = None) -> Result:
        self._await_reconnections()
        return self._solve(request, replacing)

    def add(self, request: Request) -> dict[str, Any]:
        """Embed and install a network. It is stored and on the switches when this returns."""
        with self._changing:
            if request.name in self.core.networks:
                raise NameTaken(
                    f"a network named {request.name!r} exists; remove it, or rename this."
                )
            self._add(request)
            return views.network(self.core, request.name)

    def put(self, request: Request) -> tuple[dict[str, Any], bool]:
        """Make this the network of its name. Also tell whether it is a new one."""
        with self._changing:
            if (network := self.core.networks.get(request.name)) is None:
                self._add(request)
            elif network.request != request:
                self._change(network, request)
            elif obstacle := self._improve(network):
                shown = views.network(self.core, request.name)
                shown["notices"].append(f"it was left as it is: {obstacle}")
                return shown, False
            return views.network(self.core, request.name), network is None

    def remove(self, name: str) -> None:
        with self._changing:
            views.find(self.core, name)
            with self.keeper.ahead(name, None):
                self.core.withdraw(name)
            self._release(name)

    def _add(self, request: Request) -> None:
        core, name = self.core, request.name
        self._admit(request, None, core.install)
        try:
            with core.lock:
                late = self._await_switches(name)
                if failure := next(iter(core.networks[name].rejections.values()), late):
                    raise SwitchFailure(f"{failure}; nothing was reserved.")
            self.keeper.flush()
        except (SwitchFailure, StoreFailure):
            with core.lock:
                core.withdraw(name)
            self._release(name)
            self.keeper.try_to_flush()
            raise

    def _improve(self, network: Network) -> str | None:
        """Embed the same request again if that may expose less. Return what stood in the way."""
        request, home = network.request, network.home.blueprint
        misplaced = misplaced_endpoints(request, home.embedding)
        if not (misplaced or home.weak_points):
            return None
        if (result := self.preview(request, network)).embedding is None:
            return result.reason
        gain = len(home.exposed) - len(result.embedding.exposed or ())
        if gain < 0 and request.protection in LINK_PROTECTIONS:
            return "a new embedding would have more exposed now"
        if misplaced or gain > 0:
            self._change(network, request)
        return None

    def _change(self, network: Network, request: Request) -> None:
        """The old scheme carries on until the new one has opened and is in the store."""
        core, name = self.core, network.name
        scheme, claims = self._admit(request, network, lambda *its: core.propose(network, *its))
        before = network.held
        try:
            with core.lock:
                if late := self._await_switches(name):
                    network.turn_back(late, core.clock())
                kept = Kept(
                    scheme, scheme, (*network.installed,), claims, network.macs_under(scheme)
                )
            if network.proposal:
                with self.keeper.ahead(name, kept):
                    if network.proposal:
                        network.accept(claims, core.clock())
                        core.update(network)
            if network.home is not scheme:
                raise SwitchFailure(f"{network.setback}; the network runs as before.")
        finally:
            with core.lock:
                if network.proposal:
                    network.turn_back("the change could not be stored", core.clock())
                core.update(network)
                spent = set(before) - {network.home, network.serving}
                core.lock.wait_for(lambda: spent.isdisjoint(network.held), self._patience)
                core.hosts.claim(name, network.claims)
            self.keeper.try_to_flush()

    def _admit(
        self, request: Request, running: Network | None, reserve: Reserve
    ) -> tuple[Scheme, Set[Attachment]]:
        core, reason = self.core, ""
        self._await_reconnections()
        with core.lock:
            self._claims(request)
        for _ in range(_ATTEMPTS):
            result = self._solve(request, running)
            if result.embedding is None:
                raise Refused(result)
            try:
                return self._deploy(Blueprint.full(request, result), reserve)
            except CapacityError as error:  # Most likely a link failed during the solve.
                reason = str(error)
        raise Refused(Result("not-found", reason=reason, algorithm=result.algorithm))

    def _deploy(self, blueprint: Blueprint, reserve: Reserve) -> tuple[Scheme, Set[Attachment]]:
        def take(scheme: Scheme) -> tuple[Scheme, Set[Attachment]]:
            reserve(scheme, claims := self._claims(blueprint.request))
            return scheme, claims

        return deploy(self.core, self._work, blueprint, take)

    def _solve(self, request: Request, running: Network | None) -> Result:
        core = self.core
        with core.lock:
            room = core.room(apart_from=running.name if running else None)
            flapping = core.discovery.damping.flapping()
            blueprint = running.serving.blueprint if running else None
        avoided = [link for link in room.substrate.edges if flapping and touches(link, flapping)]
        return self._work(remedies.admitted, room, request, blueprint, avoided)

    def _claims(self, request: Request) -> frozenset[Attachment]:
        """The ports that the request takes, if it may."""
        core = self.core
        check_names(substrate := core.discovery.substrate(), request)
        core.hosts.check(request.name, claims := claimed_ports(substrate, request))
        for host, node in claims:
            if far := core.discovery.cables.get((host.switch, host.port)):
                raise InputError(
                    f"node {node!r} attaches to port {host.port} of {host.switch!r}, which leads "
                    f"to switch {far[0]!r}; name the host's port."
                )
        return frozenset(host for host, _ in claims)

    def _release(self, name: str) -> None:
        with self.core.lock:
            # A label that is reused before the old rules are gone would join two networks.
            self._await_switches(name)
            self.core.release(name)

    def _await_reconnections(self) -> None:
        """Just after a restart, a request would be refused for want of links."""
        with self.core.lock:
            self.core.lock.wait_for(lambda: not self.core.health.awaited, self._patience)

    def _await_switches(self, name: str) -> str | None:
        """Wait until the switches have confirmed the network's rules, or say which has not."""
        fabric = self.core.fabric
        if self.core.lock.wait_for(lambda: not fabric.waiting_for(name), self._patience):
            return None
        return f"switch {min(fabric.waiting_for(name))} did not answer in {self._patience:g} s"
