"""A first route for each kind of demand, and the failures that no route can keep it from."""

from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from embedding.circuits.disjoint_paths import cheapest_paths
from embedding.planning import programs
from embedding.planning.core import Core, Kind, Route, Way

_SECONDS_A_PROGRAM = 10


class First(NamedTuple):
    kind: Kind  # With all that is excused.
    route: Route
    least: float  # What each Mbit/s costs in any plan.


class Pairs:
    def __init__(self, substrate: nx.Graph, core: Core) -> None:
        self._substrate, self._core, self._costs = substrate, core, core.cost.tolist()

    def first(self, kind: Kind) -> First | None:
        """Return None if no path joins its ends."""
        core = self._core
        if (shortest := core.shortest(kind, self._costs)) is None:
            return None
        if not kind.has_backup:
            return First(kind, Route(core, kind, shortest, ()), core.cost[list(shortest)].sum())
        one, other = self._link_disjoint(kind)
        least = core.cost[list(shortest if kind.shares else {*one, *other})].sum()
        common = (core.threats(kind, one) & core.threats(kind, other)) - kind.excused
        unavoidable = {f for f in common if core.shortest(kind, self._costs, [f]) is None}
        kind = replace(kind, excused=kind.excused | unavoidable)
        if common != unavoidable:
            one, other = self._risk_disjoint(kind, [one, other, shortest])
            common = core.threats(kind, one) & core.threats(kind, other)
            kind = replace(kind, excused=kind.excused | common)
        return First(kind, Route(core, kind, one, other), least)

    def _link_disjoint(self, kind: Kind) -> list[Way]:
        core = self._core
        walks = cheapest_paths(
            self._substrate,
            core.switches[kind.source],
            core.switches[kind.target],
            2,
            passable=lambda switch: switch in core.number and core.passable[core.number[switch]],
            switch_disjoint=kind.parts_switches,
        )
        return [tuple(core.failure[link] for link in walk.links) for walk in walks or ()]

    def _risk_disjoint(self, kind: Kind, primaries: list[Way]) -> list[Way]:
        """Finding a pair that shares no group is NP-hard, so easy tries go before a program."""
        for primary in primaries:
            if (backup := self._core.backup_for(kind, primary, self._costs)) is not None:
                return [primary, backup]
        return self._sharing_least(kind) or primaries[:2]

    def _sharing_least(self, kind: Kind) -> list[Way] | None:
        """Two flows, whether each runs each risk, and whether both do. They share only groups."""
        core = self._core
        size, risks, closed = len(core.links), len(core.failures), ~np.array(core.passable)
        closed[[kind.source, kind.target]] = False
        arcs = np.array([*core.ends, *(ends[::-1] for ends in core.ends)])
        switches = sparse.eye_array(len(core.switches), format="csc")
        balance = switches[:, arcs[:, 0]] - switches[:, arcs[:, 1]]
        supply = (switches[:, [kind.source]] - switches[:, [kind.target]]).toarray().ravel()
        covered = set(range(risks if kind.parts_switches else core.first_switch)) - kind.excused
        covered -= {core.first_switch + kind.source, core.first_switch + kind.target}
        cuts = np.array([(f, link) for f in sorted(covered) for link in core.down[f]])
        uses = sparse.hstack([sparse.eye_array(size)] * 2).tocsr()[cuts[:, 1]]
        each = sparse.eye_array(risks, format="csr")
        is_group = (np.arange(risks) >= size) & (np.arange(risks) < core.first_switch)
        barred = closed[arcs].any(axis=1)
        barring = sparse.csr_array(barred[None] * 1.0)
        matrix = sparse.block_array(
            [
                [balance, None, None, None, None],
                [None, balance, None, None, None],
                [uses, None, -each[cuts[:, 0]], None, None],
                [None, uses, None, -each[cuts[:, 0]], None],
                [barring, barring, None, None, None],
                [None, None, each, each, -sparse.diags_array(is_group * 1.0)],
            ]
        )
        high = np.concatenate([supply, supply, np.zeros(2 * len(cuts) + 1), np.ones(risks)])
        low = np.where(np.arange(len(high)) < 2 * len(supply), high, -np.inf)
        cost = np.concatenate([np.zeros(4 * size + 2 * risks), np.ones(risks)])
        program = programs.Program(cost, matrix, low, high)
        found = programs.solve(program, _SECONDS_A_PROGRAM, whole=len(cost))
        if found is None:
            return None
        flows = found.values[: 4 * size].reshape(2, 2, size).sum(axis=1)
        unused = (frozenset(np.flatnonzero(flow < 0.5).tolist()) for flow in flows)
        return [core.shortest(replace(kind, barred=its), self._costs) or () for its in unused]
