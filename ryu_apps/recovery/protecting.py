"""Protect many networks again in one call to a worker, on one copy of the map."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from embedding.errors import CapacityError
from embedding.ledger import usage
from embedding.substrate import HELD, Link
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.networks.reservations import Residual, Stock
from ryu_apps.protections import build
from ryu_apps.recovery import planning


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


class _Room:
    """What is free, with no doubtful link. Only the links that a network touches are updated."""

    def __init__(self, free: Residual, stock: Stock) -> None:
        self._free, self._stock, self._ledger = free, stock, stock.ledger
        self._residual = free._replace(totals=stock.ledger).without_avoided()
        self._stale: set[Link] = set()

    def search(self, network: Impaired) -> NetworkSpec | None:
        from embedding.restoration.embedding_again import as_placed
        from embedding.restoration.path_search import by_path_search

        request, name = network.running.request, network.running.request.name
        free = self._free._replace(primaries=self._stock.primaries[name])
        self._update(free, name)
        asked = as_placed(
            self._residual, planning.steered(free, request), network.running.embedding
        )
        if (result := by_path_search(self._residual, asked)) is None:
            return None
        if free.avoided:
            result = replace(result, status="feasible", bound=None)
        if result.status == "optimal":
            return planning.as_restoration(free, result, *network[:3])
        # Other paths, or a doubtful link, may avoid a weak point that these have.
        with suppress(CapacityError):
            if not (spec := planning.as_restoration(free, result, *network[:3])).degradation:
                return spec
        return None

    def take(self, spec: NetworkSpec) -> FlowProgram:
        program, name = build(spec, self._stock.ports, self._stock.labeller), spec.request.name
        needs = usage(spec.request, spec.booked)
        self._ledger.hold(name, [*self._ledger.held_by(name), needs])
        self._stale |= needs.links
        return program

    def _update(self, free: Residual, name: str) -> None:
        """What the network itself holds counts as free, until the next one's turn."""
        own = {link for its in self._ledger.held_by(name) for link in its.links}
        self._ledger.update_residual(self._residual, free.substrate, self._stale | own, name)
        self._residual.graph[HELD]["primaries"] = free.primaries
        self._stale = own
