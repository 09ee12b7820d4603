"""Protect many networks again in one call to a worker, on one copy of the map."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from embedding.backups import has_many_backups
from embedding.errors import CapacityError
from embedding.ledger import usage
from embedding.substrate import HELD, Link
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.networks.reservations import Residual, Stock
from ryu_apps.protections import build
from ryu_apps.recovery import planning
from ryu_apps.recovery.backups import with_most_backups


class Impaired(NamedTuple):
    running: NetworkSpec
    nominal: NetworkSpec
    is_damaged: bool  # Whether a link of it is down, and not only drained.
    is_rewired: bool  # Whether its very paths would need other rules now.


Outcome = FlowProgram | CapacityError | None  # None: what it runs on is the best that there is.


def protect_each(free: Residual, stock: Stock, networks: Sequence[Impaired]) -> list[Outcome]:
    """Return an outcome for each network in turn. Each takes its room before the next looks.

    Only the first may have the solver. The list ends before any other that needs it.
    """
    room, outcomes = _Room(free, stock), list[Outcome]()
    for network in networks:
        try:
            spec = room.search(network)
            if spec is None and outcomes:
                break
            spec = spec or planning.protect(free, *network[:3])
            is_new = spec != network.running or network.is_rewired
            outcomes.append(room.take(spec) if is_new else None)
        except CapacityError as error:
            outcomes.append(error)
        except Exception:
            if not outcomes:
                raise
            break  # It fails again as the first of the next list, and then alone.
    return outcomes


class _NeedsSolver(Exception):
    pass


class _Room:
    """What is free, with no doubtful link. Only the links that a network touches are updated."""

    def __init__(self, free: Residual, stock: Stock) -> None:
        self._free, self._stock, self._ledger = free, stock, stock.ledger
        self._residual = free._replace(totals=stock.ledger).without_avoided()
        self._stale: set[Link] = set()

    def search(self, network: Impaired) -> NetworkSpec | None:
        """Return None if a solver, or a doubtful link, might give it more protection."""
        running, name = network.running, network.running.request.name
        free = self._free._replace(primaries=self._stock.primaries[name])
        self._update(free, name)
        attempt = partial(self._attempt, free, network)
        with suppress(_NeedsSolver):
            if not has_many_backups(running.request):
                return attempt(running)
            missing = running.missing_from(self._residual)
            return with_most_backups(attempt, running, network.nominal, missing)
        return None

    def take(self, spec: NetworkSpec) -> FlowProgram:
        program, name = build(spec, self._stock.ports, self._stock.labeller), spec.request.name
        needs = usage(spec.request, spec.booked)
        self._ledger.hold(name, [*self._ledger.held_by(name), needs])
        self._stale |= needs.links
        return program

    def _attempt(self, free: Residual, network: Impaired, running: NetworkSpec) -> NetworkSpec:
        from embedding.outage.reprotection import keeping_outage_limits
        from embedding.restoration.embedding_again import as_placed
        from embedding.restoration.path_search import by_path_search

        steered = planning.steered(free, running.request)
        result = keeping_outage_limits(
            by_path_search,
            self._residual,
            request=as_placed(self._residual, steered, running.embedding),
            running=running.embedding,
            substrate=free.substrate,
            may_exceed=False,
        )
        if free.avoided and result.embedding:
            result = replace(result, status="feasible", bound=None)
        judge = partial(planning.as_restoration, free, result, running, *network[1:3])
        if result.status == "optimal":  # What these paths lack, all others do too.
            return judge()
        with suppress(CapacityError):
            if result.embedding and not (spec := judge()).degradation:
                return spec
        raise _NeedsSolver

    def _update(self, free: Residual, name: str) -> None:
        """What the network itself holds counts as free, until the next one's turn."""
        own = {link for its in self._ledger.held_by(name) for link in its.links}
        self._ledger.update_residual(self._residual, free.substrate, self._stale | own, name)
        self._residual.graph[HELD]["primaries"] = free.primaries
        self._stale = own
