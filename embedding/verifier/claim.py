"""An embedding, with the substrate and request that it claims to fit."""

from collections.abc import Collection, Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx

from embedding.cables import Link, all_links, in_full
from embedding.elements import Element, RiskGroup, named
from embedding.request import Request, VirtualLink
from embedding.result import PRIMARY, REPAIR, Embedding, Path

TOLERANCE = 1e-6


def ends_of(path: Path) -> Link:
    """Return a path's first and last switch, in the order that a link between them has."""
    return tuple(sorted((path.nodes[0], path.nodes[-1])))


@dataclass(frozen=True)
class Claim:
    substrate: nx.Graph
    request: Request
    embedding: Embedding
    groups: Mapping[str, Set[Link]] = field(default_factory=dict)

    @cached_property
    def endpoints(self) -> dict[str, str]:
        """The switch of each node that lives on its host's own switch."""
        return {
            node.id: node.own_switch
            for node in self.request.nodes
            if node.own_switch
            and node.own_switch == self.embedding.nodes.get(node.id, {}).get(PRIMARY)
        }

    @cached_property
    def access(self) -> dict[str, str]:
        """The switch of each host whose node is placed beside it."""
        hosted = (node for node in self.request.nodes if node.id not in self.endpoints)
        return {node.id: node.attach.switch for node in hosted if node.attach}

    def carries_transit(self, switch: str) -> bool:
        is_access = switch in self.access.values()
        return not is_access and bool(self.substrate.nodes[switch].get("transit", True))

    def load(self, node: str) -> float:
        return sum(e.bandwidth for e in self.request.links if node in (e.source, e.target))

    def links(self) -> Iterator[tuple[VirtualLink, tuple[Path, ...]]]:
        """Yield each virtual link with its paths. Its local repairs are not among them."""
        asked = {frozenset((link.source, link.target)): link for link in self.request.links}
        for link in self.embedding.links:
            paths = tuple(path for path in link.paths if path.role != REPAIR)
            yield asked[frozenset((link.source, link.target))], paths

    def repairs(self, link: VirtualLink) -> list[Path]:
        return self._repairs.get(frozenset((link.source, link.target)), [])

    @cached_property
    def _repairs(self) -> dict[frozenset[str], list[Path]]:
        return {
            frozenset((link.source, link.target)): [p for p in link.paths if p.role == REPAIR]
            for link in self.embedding.links
        }

    def access_paths(self, only: Collection[str] | None = None) -> Iterator[Path]:
        """Yield the access links of all placed nodes, or `only` of these."""
        for node, access in self.access.items():
            if only is None or node in only:
                for role, switch in self.embedding.nodes[node].items():
                    yield Path(role, self.load(node), (access, switch))

    def taken_down_by(self, failure: Link | RiskGroup) -> Set[Link]:
        return self.groups[failure.name] if isinstance(failure, RiskGroup) else {failure}

    def failures_of(self, links: Set[Link]) -> list[Link | RiskGroup]:
        """Return the single failures that take down any of these links: they, and their groups."""
        groups = (name for name, members in self.groups.items() if not links.isdisjoint(members))
        return [*sorted(links), *map(RiskGroup, groups)]

    def shown(self, element: Element) -> Element:
        """Return an element as users read it, with the key of a first cable."""
        return in_full(self.substrate, element) if isinstance(element, tuple) else element

    def named(self, element: Element) -> str:
        return named(self.shown(element))

    def core_links(self) -> list[Link]:
        """The links that a promise about links covers: all but those of the access switches."""
        access = set(self.access.values())
        return [link for link, _ in all_links(self.substrate) if access.isdisjoint(link[:2])]
