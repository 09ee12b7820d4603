"""An embedding, with the substrate and request that it claims to fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from embedding.request import Request, VirtualLink
from embedding.result import Embedding, Path

Hop = tuple[str, str]

TOLERANCE = 1e-6


def hops(nodes: Sequence[str]) -> list[Hop]:
    """The links of a path, each under one name whichever way it is crossed."""
    return [(min(hop), max(hop)) for hop in pairwise(nodes)]


def name(element: str | Hop) -> str:
    return f"switch {element}" if isinstance(element, str) else f"link {' - '.join(element)}"


@dataclass(frozen=True)
class Claim:
    substrate: nx.Graph
    request: Request
    embedding: Embedding

    @property
    def access(self) -> set[str]:
        return {node.attach.switch for node in self.request.nodes if node.attach}

    def load(self, node: str) -> float:
        return sum(e.bandwidth for e in self.request.links if node in (e.source, e.target))

    def links(self) -> Iterator[tuple[VirtualLink, tuple[Path, ...]]]:
        asked = {frozenset((link.source, link.target)): link for link in self.request.links}
        for link in self.embedding.links:
            yield asked[frozenset((link.source, link.target))], link.paths

    def access_paths(self) -> Iterator[Path]:
        for node in self.request.nodes:
            if node.attach:
                for role, switch in self.embedding.nodes[node.id].items():
                    yield Path(role, self.load(node.id), (node.attach.switch, switch))

    def core_links(self) -> list[Hop]:
        """The links that a promise about links covers: all but those of the access switches."""
        access = self.access
        return [(min(hop), max(hop)) for hop in self.substrate.edges if access.isdisjoint(hop)]
