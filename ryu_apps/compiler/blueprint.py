"""What is to be compiled: an embedding, and how far it protects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from embedding.request import Attachment, Request
from embedding.result import PRIMARY, Embedding, Result, short_links
from embedding.substrate import Link, links_along


@dataclass(frozen=True)
class Blueprint:
    request: Request
    result: Result  # With the embedding, as the API shows it.
    protection: str  # What the rules give: the request's, or `none` in an emergency.
    booked: Embedding  # What the ledger holds for it. A reroute stays within an earlier embedding.
    makeshift: str | None = None  # What it does in place of the full protection, if anything.
    # By a virtual link's ends: the Mbit/s of each class, top first, where they are held apart.
    classes: Mapping[frozenset[str], tuple[float, ...]] = field(default_factory=dict)

    @classmethod
    def full(cls, request: Request, result: Result) -> Self:
        assert result.embedding
        return cls(request, result, request.protection, result.embedding)

    @property
    def embedding(self) -> Embedding:
        assert self.result.embedding
        return self.result.embedding

    @cached_property
    def shortfall(self) -> float:
        """The Mbit/s that were asked for and are not carried."""
        short = short_links(self.request, self.embedding)
        return sum(link.bandwidth - carried for link, carried in short.items())

    @cached_property
    def links(self) -> frozenset[Link]:
        """Those that its traffic or its protection depends on. A spare detour is not among them."""
        embedding, joined = self.embedding, set()
        walks = [pair.nodes for pair in embedding.pairs]
        for link in embedding.links:
            walks += (path.nodes for path in link.paths if path.bandwidth or path.borrows)
            joined |= {link.source, link.target} if link.paths else set()
        for node in self.request.nodes:
            if node.attach and node.id in joined:
                walks += ((node.attach.switch, home) for home in embedding.nodes[node.id].values())
        return frozenset(link for walk in walks for link in links_along(walk))

    @cached_property
    def hosts(self) -> dict[str, tuple[Attachment, ...]]:
        """Of the nodes that have any: one host, or one in the site and one in its standby."""
        hosts: dict[str, tuple[Attachment, ...]] = {}
        for node in self.request.nodes:
            if node.attach:
                hosts[node.id] = (node.attach,)
            elif node.site_attach:
                sites = sorted(self.embedding.nodes[node.id].items(), key=lambda s: s[0] != PRIMARY)
                hosts[node.id] = tuple(node.site_attach.at(site) for _, site in sites)
        return hosts
