"""Apply remedies to damaged networks, one at a time, the highest penalty first.

The work is done without the lock, so the substrate may have changed by the time it is done. The
core then refuses the result, and the change itself brings another try.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from embedding.errors import CapacityError
from ryu_apps import remedies
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.labels import LabelTaken
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.core import Core
from ryu_apps.errors import TookTooLong
from ryu_apps.network import Network
from ryu_apps.solver_process import T, Work
from ryu_apps.triage import Remedy, Triage

log = logging.getLogger("survnet")

URGENT = (Remedy.REWIRE, Remedy.REROUTE, Remedy.SHARE, Remedy.RECONNECT)
PATIENT = (Remedy.PROTECT,)


class Restorer:
    def __init__(self, core: Core, work: Work, offered: Sequence[Remedy]) -> None:
        self._core, self._work, self._offered = core, work, offered

    def run(self) -> None:
        while True:
            with self._core.lock:
                self._core.lock.wait_for(self._next)
            self.step()

    def step(self) -> bool:
        """Try one remedy, and tell whether any was due."""
        core = self._core
        with core.lock:
            if not (job := self._next()):
                return False
            remedy, patients = job
            for triage in patients:
                triage.begin(remedy)
        networks, obstacle = [triage.network for triage in patients], None
        try:
            for network, blueprint in zip(networks, self._plan(remedy, networks), strict=True):
                obstacle = self._deploy(remedy, network, blueprint) or obstacle
        except (CapacityError, TookTooLong) as error:
            obstacle = str(error)
        except Exception as error:  # The other networks still need us.
            log.exception("network %s: could not %s", networks[0].name, remedy.value)
            obstacle = str(error)
        with core.lock:
            for triage in patients:
                core.treated(triage, remedy, obstacle)
        return True

    def _next(self) -> tuple[Remedy, list[Triage]] | None:
        ailing, now = self._core.ailing.values(), self._core.clock()
        due = [(remedy, t) for t in ailing if (remedy := t.next(now)) and remedy in self._offered]
        if not due:
            return None
        remedy, triage = min(due, key=lambda job: (self._offered.index(job[0]), -_penalty(job[1])))
        return remedy, [t for t in ailing if t.needs(remedy)] if remedy is Remedy.SHARE else [
            triage
        ]

    def _plan(self, remedy: Remedy, networks: Sequence[Network]) -> list[Blueprint]:
        core, network = self._core, networks[0]
        with core.lock:
            if core.networks.get(network.name) is not network:
                raise CapacityError("it has been removed")
            running, health = [its.heading.blueprint for its in networks], network.health
            home, is_damaged = network.home.blueprint, bool(health.failed(network.heading))
            if remedy is Remedy.REWIRE:
                return [home]
            room = core.room(apart_from=None if remedy is Remedy.SHARE else network.name)
        match remedy:
            case Remedy.REROUTE:
                return [self._work(remedies.rerouted, running[0], room.unusable)]
            case Remedy.SHARE:
                return self._work(remedies.detoured, room, running)
            case Remedy.RECONNECT:
                return [self._work(remedies.reconnected, room, running[0])]
        doubtful = health.in_doubt(room.substrate.edges)
        return [self._work(remedies.protected, room, running[0], home, doubtful, is_damaged)]

    def _deploy(self, remedy: Remedy, network: Network, blueprint: Blueprint) -> str | None:
        """Return what stood in the way, if anything did."""
        core = self._core
        with core.lock:
            if remedy is not Remedy.REWIRE and _same(blueprint, network):
                return None
        try:
            deploy(core, self._work, blueprint, partial(core.offer, network, remedy))
        except CapacityError as error:
            return str(error)
        return None


def deploy(core: Core, work: Work, blueprint: Blueprint, take: Callable[[Scheme], T]) -> T:
    """Compile a blueprint, and call `take` on the scheme with the core's lock held."""
    while True:
        with core.lock:
            materials = core.materials(blueprint)
        scheme = work(remedies.build, blueprint, *materials)
        with core.lock, suppress(LabelTaken):  # By another network, in the meantime.
            return take(scheme)


def _same(blueprint: Blueprint, network: Network) -> bool:
    scheme = network.heading
    return blueprint == scheme.blueprint and not network.health.rewired(scheme)


def _penalty(triage: Triage) -> float:
    return max(link.unit_penalty for link in triage.network.request.links)
