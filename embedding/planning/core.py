"""The part of a map where a demand has a choice of ways, in numbers.

The trees that hang off the core leave no choice, so a demand is routed from where it enters the
core to where it leaves. That makes brain's 7,467 pairs of switches 36 problems.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from embedding.cables import Link, all_links, risk_groups
from embedding.elements import Element, RiskGroup
from embedding.protections import Protection

Floats = NDArray[np.float64]
Numbers = NDArray[Any]
Way = tuple[int, ...]  # The links of a path through the core, from the source on.


@dataclass(frozen=True)
class Kind:
    """What decides the routes that a demand may take. Demands of one kind differ only in size."""

    source: int
    target: int
    scheme: Protection
    excused: frozenset[int] = frozenset()  # The failures that may hit both of its paths.
    barred: frozenset[int] = frozenset()  # The links that it avoids.
    max_hops: float = math.inf
    max_delay_ms: float = math.inf

    @property
    def has_backup(self) -> bool:
        return self.scheme.covers_links

    @property
    def shares(self) -> bool:
        return self.scheme.shares_backups

    @property
    def parts_switches(self) -> bool:
        return self.scheme.disjoint_copies


class Route:
    """A primary with its backup, and what they reserve for each Mbit/s."""

    __slots__ = ("backup", "cells", "firm", "primary", "spare")

    def __init__(self, core: "Core", kind: Kind, primary: Way, backup: Way) -> None:
        self.primary, self.backup = primary, backup
        apart = [link for link in backup if link not in primary]
        risks = core.risks_of(e for e in primary if e not in backup) if kind.shares else ()
        self.firm = np.array([*primary, *(() if kind.shares else apart)], dtype=np.intp)
        self.spare = np.array(apart if kind.shares else (), dtype=np.intp)
        # Its places in a table of what each failure moves onto each link.
        width, hits = len(core.failures), core.hits
        cells = [e * width + f for e in apart for f in risks if f not in hits[e]]
        self.cells = np.array(sorted(cells), dtype=np.intp)


class Core:
    """Switches, links and failures are numbered. A link's own failure has the link's number."""

    def __init__(self, substrate: nx.Graph, fit: bool, switches_fail: bool) -> None:
        self.towards_core = _trees(substrate)
        self.switches = [switch for switch in substrate if switch not in self.towards_core]
        self.number = {switch: number for number, switch in enumerate(self.switches)}
        values = {e: its for e, its in all_links(substrate) if self.number.keys() >= {*e[:2]}}
        self.links = list(values)
        self.ends = [(self.number[link[0]], self.number[link[1]]) for link in values]
        self.cost = np.array([its["cost"] for its in values.values()], dtype=float)
        self.delay = [its.get("delay_ms", 0) for its in values.values()]
        self.room = np.array(
            [its["bandwidth"] if fit else np.inf for its in values.values()], float
        )
        self.passable = [substrate.nodes[switch].get("transit", True) for switch in self.switches]
        self.near: list[list[tuple[int, int]]] = [[] for _ in self.switches]
        for link, (a, b) in enumerate(self.ends):
            self.near[a].append((link, b))
            self.near[b].append((link, a))

        groups = [RiskGroup(name) for name in risk_groups(substrate)]
        # The last failure stands for any that the core does not have.
        self.failures: list[Element | None] = [*values, *groups]
        self.first_switch = len(self.failures)
        self.failures += [*(self.switches if switches_fail else ()), None]
        self.failure = {element: number for number, element in enumerate(self.failures)}
        self.hits = [
            frozenset({link, *(self.failure[RiskGroup(g)] for g in its.get("risk_groups", ()))})
            for link, its in enumerate(values.values())
        ]
        self.down: list[list[int]] = [[] for _ in self.failures]  # The links that each takes down.
        for link, ends in enumerate(self.ends):
            at_ends = (self.first_switch + end for end in ends if switches_fail)
            for failure in (*self.hits[link], *at_ends):
                self.down[failure].append(link)

        # What other networks' shared backups have on each link, by failure.
        self.pooled = np.zeros((len(self.links), len(self.failures)))

    def add_pool(self, name: Link, held: float, moved: Mapping[Any, float]) -> None:
        """Let backups share what a link holds for other networks, on top of its free bandwidth."""
        if (link := self.failure.get(name)) is not None:
            for element, amount in moved.items():
                place = link, self.failure.get(element, -1)
                self.pooled[place] = max(self.pooled[place], min(amount, held))
            self.room[link] += held

    def risks_of(self, links: Iterable[int]) -> frozenset[int]:
        return frozenset().union(*(self.hits[link] for link in links))

    def threats(self, kind: Kind, way: Way) -> frozenset[int]:
        """Return the failures that cut a path, among those that its protection covers."""
        passed = self.passed(kind, way)[1:-1] if kind.parts_switches else ()
        return self.risks_of(way).union(self.first_switch + switch for switch in passed)

    def passed(self, kind: Kind, way: Way) -> list[int]:
        switches = [kind.source]
        for link in way:
            switches.append(sum(self.ends[link]) - switches[-1])
        return switches

    def allows(self, kind: Kind, way: Way) -> bool:
        if kind.max_delay_ms < math.inf and sum(self.delay[e] for e in way) > kind.max_delay_ms:
            return False
        return len(way) <= kind.max_hops

    def shortest(
        self, kind: Kind, weights: Sequence[float], failed: Iterable[int] = ()
    ) -> Way | None:
        """Return the lightest path that these failures leave. Of equals, it has the fewest hops."""
        closed = set(kind.barred).union(*(self.down[failure] for failure in failed))
        came_by: dict[int, int] = {}
        heap = [(0.0, 0, kind.source, -1)]
        while heap and kind.target not in came_by:
            distance, hops, here, link = heapq.heappop(heap)
            if here in came_by:
                continue
            came_by[here] = link
            for link, there in self.near[here] if self.passable[here] or not hops else ():
                if there not in came_by and link not in closed:
                    heapq.heappush(heap, (distance + weights[link], hops + 1, there, link))
        if kind.target not in came_by:
            return None
        way, here = [], kind.target
        while here != kind.source:
            way.append(came_by[here])
            here = sum(self.ends[way[-1]]) - here
        return tuple(reversed(way))

    def backup_for(self, kind: Kind, primary: Way, weights: Sequence[float]) -> Way | None:
        """Return the lightest backup, if there is one and it and the primary keep their limits."""
        failed = self.threats(kind, primary) - kind.excused
        backup = self.shortest(kind, weights, failed) if kind.has_backup else ()
        is_allowed = backup is not None and self.allows(kind, primary) and self.allows(kind, backup)
        return backup if is_allowed else None

    def completed(self, kind: Kind, primary: Way, weights: Sequence[float]) -> Route | None:
        backup = self.backup_for(kind, primary, weights)
        return None if backup is None else Route(self, kind, primary, backup)


def _trees(substrate: nx.Graph) -> dict[str, str]:
    """Return the switches outside the core, each with its next one on the way there."""
    degree = dict.fromkeys(substrate, 0)
    for link, _ in all_links(substrate):
        degree[link[0]] += 1
        degree[link[1]] += 1
    onward: dict[str, str] = {}
    leaves = [switch for switch in substrate if degree[switch] == 1]
    for leaf in leaves:
        if degree[leaf] == 1:
            onward[leaf] = parent = next(s for s in substrate[leaf] if s not in onward)
            degree[parent] -= 1
            leaves += [parent] * (degree[parent] == 1)
    return onward
