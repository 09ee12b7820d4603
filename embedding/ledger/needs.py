"""What one embedding takes of the substrate: at all times, and while something has failed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import networkx as nx

from embedding.cables import Link, has_link, link_between, values_of
from embedding.elements import RiskGroup
from embedding.files.fields import tidy
from embedding.request import Request
from embedding.result import BACKUP, PRIMARY, REPAIR, EmbeddedLink, Embedding, Path

Failure = Link | RiskGroup
Groups = Mapping[Link, tuple[RiskGroup, ...]]  # Of each link that is in any.
Move = tuple[Link, Failure, float]  # A failure moves this many Mbit/s onto a link.


class SharedBackup(NamedTuple):
    """The backup of one virtual link. The bridges that it has in common with the primary are
    in neither part, as their loss moves nothing.
    """

    ends: frozenset[str]
    primaries: tuple[tuple[frozenset[Link], float], ...]
    bandwidth: Mapping[Link, float]
    # For a link that only local repairs cross: the links of the primary that those go round.
    repairing: Mapping[Link, frozenset[Link]] | None = None

    def moves(self, groups: Groups) -> Iterator[Move]:
        broken: dict[Failure, float] = defaultdict(int)
        for links, amount in self.primaries:
            for failure in failures_of(links, groups):
                broken[failure] += amount
        for link, most in self.bandwidth.items():
            with_it = (link, *groups.get(link, ()))
            around = self.repairing.get(link) if self.repairing else None
            causes = failures_of(around, groups) if around else broken
            yield from ((link, f, min(most, broken[f])) for f in causes if f not in with_it)


class Detour(NamedTuple):
    around: frozenset[Link]
    links: tuple[Link, ...]
    borrows: float

    def moves(self, groups: Groups) -> Iterator[Move]:
        for failure in failures_of(self.around, groups) - failures_of(self.links, groups):
            yield from ((link, failure, self.borrows) for link in self.links)


@dataclass(frozen=True)
class Usage:
    bandwidth: dict[Link, float] = field(default_factory=dict)  # Its own, and nobody else's.
    cpu: dict[str, float] = field(default_factory=dict)
    # The part of `bandwidth` that counts against the backup quota.
    backup: dict[Link, float] = field(default_factory=dict)
    detours: tuple[Detour, ...] = ()
    shared: tuple[SharedBackup, ...] = ()

    @property
    def links(self) -> frozenset[Link]:
        """Those on which it reserves anything, alone or in common. Detours reserve nothing."""
        return frozenset(self.bandwidth).union(*(backup.bandwidth for backup in self.shared))

    def alone(self, substrate: nx.Graph) -> dict[Link, float]:
        """Return what each link would reserve for it if there were no other network."""
        if not self.shared:
            return self.bandwidth
        there = (link for link in self.links if has_link(substrate, link))
        groups = {link: groups_in(values_of(substrate, link)) for link in there}
        reserved = dict(self.bandwidth)
        for link, moved in summed(self.shared, groups).items():
            reserved[link] = reserved.get(link, 0) + max(moved.values())
        return reserved

    def cost(self, substrate: nx.Graph) -> float:
        reserved = self.alone(substrate).items()
        return tidy(sum(values_of(substrate, link)["cost"] * used for link, used in reserved))

    def on_backups(self, in_use: Mapping[frozenset[str], Set[Link]]) -> Self:
        """Return what it takes while some virtual links send over these links of their backups."""
        bandwidth, idle = dict(self.bandwidth), []
        for backup in self.shared:
            amounts = dict(backup.bandwidth)
            for link in amounts.keys() & in_use.get(backup.ends, ()):
                bandwidth[link] = bandwidth.get(link, 0) + amounts.pop(link)
            idle.append(backup._replace(bandwidth=amounts))
        return replace(self, bandwidth=bandwidth, shared=tuple(idle))


def usage(request: Request, embedding: Embedding) -> Usage:
    """What an embedding takes: its paths, its access links, and CPU for each copy of a node.

    A virtual link's primary and backup never carry its traffic together. So on a bridge that both
    have to cross, the primary's bandwidth serves both. In the same way, its local repairs take only
    the links that neither of the two has, and each of those once.
    """
    bandwidth: dict[Link, float] = defaultdict(int)
    cpu: dict[str, float] = defaultdict(int)
    backup: dict[Link, float] = defaultdict(int)
    detours, shared, scheme = [], [], request.scheme
    for link in embedding.links:
        repairing, rate = _repair_links(link)
        if rate:
            link = replace(link, paths=tuple(path for path in link.paths if path.role != REPAIR))
        bridges = _common_bridges(request, embedding, link)
        standing_by: dict[Link, float] = defaultdict(int)
        for path in link.paths:
            hops = [hop for hop in path.links if path.role == PRIMARY or hop not in bridges]
            is_shared = path.role == BACKUP and scheme.shares_backups
            for hop in hops if path.bandwidth else ():
                (standing_by if is_shared else bandwidth)[hop] += path.bandwidth
                if path.role == BACKUP and scheme.backups_use_quota and not is_shared:
                    backup[hop] += path.bandwidth
            if path.borrows:
                detours.append(Detour(frozenset(_gone_round(link, path)), (*hops,), path.borrows))
        for hop in repairing:
            (standing_by if scheme.shares_backups else bandwidth)[hop] += rate
            if scheme.backups_use_quota and not scheme.shares_backups:
                backup[hop] += rate
        if standing_by:
            own = (path for path in link.paths if path.role == PRIMARY)
            primaries = tuple((frozenset(path.links) - bridges, path.bandwidth) for path in own)
            ends = frozenset((link.source, link.target))
            shared.append(SharedBackup(ends, primaries, dict(standing_by), repairing))
    for pair in embedding.pairs:
        for hop in pair.links:
            bandwidth[hop] += pair.bandwidth
    for node in request.nodes:
        for switch in embedding.nodes[node.id].values():
            cpu[switch] += node.cpu
            if node.attach and node.attach.switch != switch:
                bandwidth[link_between(node.attach.switch, switch)] += request.demand(node.id)
    return Usage(dict(bandwidth), dict(cpu), dict(backup), tuple(detours), tuple(shared))


def groups_in(values: Mapping[str, Iterable[str]]) -> tuple[RiskGroup, ...]:
    return tuple(map(RiskGroup, values.get("risk_groups", ())))


def failures_of(links: Iterable[Link], groups: Groups) -> set[Failure]:
    """Return the single failures that take any of these links down."""
    links = set(links)
    return {*links, *(group for link in links for group in groups.get(link, ()))}


def summed(
    spares: Iterable[SharedBackup | Detour], groups: Groups
) -> dict[Link, dict[Failure, float]]:
    """Return for each link what each failure moves onto it."""
    moved: dict[Link, dict[Failure, float]] = {}
    for link, failure, amount in (move for spare in spares for move in spare.moves(groups)):
        onto = moved.setdefault(link, {})
        onto[failure] = onto.get(failure, 0) + amount
    return moved


def _repair_links(link: EmbeddedLink) -> tuple[dict[Link, frozenset[Link]], float]:
    """Return the links that only repairs cross, with those that they go round, and their rate."""
    if not (repairs := [path for path in link.paths if path.role == REPAIR]):
        return {}, 0
    held = {hop for path in link.paths if path.role != REPAIR for hop in path.links}
    primary = next(path.walk for path in link.paths if path.role == PRIMARY)
    around: dict[Link, frozenset[Link]] = defaultdict(frozenset)
    for repair in repairs:
        onward = primary.leaving(repair.nodes[-1])[::-1]
        failed = onward.links[onward.nodes.index(repair.nodes[0])]
        for hop in set(repair.links) - held:
            around[hop] |= {failed}
    return dict(around), repairs[0].bandwidth


def _gone_round(link: EmbeddedLink, detour: Path) -> set[Link]:
    """Return the cables between a detour's ends that the primaries use, and the detour does not."""
    ends = link_between(detour.nodes[0], detour.nodes[-1])
    used = {hop for path in link.paths if path.role == PRIMARY for hop in path.links}
    return {hop for hop in used if hop[:2] == ends}.difference(detour.links)


def _common_bridges(request: Request, embedding: Embedding, link: EmbeddedLink) -> set[Link]:
    """Return the links that all paths of a virtual link cross, and whose loss cuts it off."""
    if len(link.paths) < 2 or not request.scheme.reserves_bridges_once:
        return set()
    common = set.intersection(*(set(path.links) for path in link.paths))
    if not request.scheme.reroutes_over_virtual_links:
        return common

    def splits_the_network(hop: Link) -> bool:
        left = nx.empty_graph(embedding.nodes)
        for other in embedding.links:
            if any(hop not in path.links for path in other.paths):
                left.add_edge(other.source, other.target)
        return not nx.is_connected(left)

    return set(filter(splits_the_network, common))
