"""An embedding, with the substrate and request that it claims to fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import networkx as nx

from embedding.request import Request, VirtualLink
from embedding.result import PRIMARY, Embedding, Path

Hop = tuple[str, str]

TOLERANCE = 1e-6


def hops(nodes: Sequence[str]) -> list[Hop]:
    """The links of a path, each under one name whichever way it is crossed."""
    return [(min(hop), max(hop)) for hop in pairwise(nodes)]


@dataclass(frozen=True)
class Claim:
    substrate: nx.Graph
    request: Request
    embedding: Embedding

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
        asked = {frozenset((link.source, link.target)): link for link in self.request.links}
        for link in self.embedding.links:
            yield asked[frozenset((link.source, link.target))], link.paths

    def access_paths(self) -> Iterator[Path]:
        for node, access in self.access.items():
            for role, switch in self.embedding.nodes[node].items():
                yield Path(role, self.load(node), (access, switch))

    def core_links(self) -> list[Hop]:
        """The links that a promise about links covers: all but those of the access switches."""
        access = set(self.access.values())
        return [(min(hop), max(hop)) for hop in self.substrate.edges if access.isdisjoint(hop)]
