"""Which weak points no embedding could have done without, and whether the request accepts them."""

from collections.abc import Iterator, Sequence, Set

import networkx as nx

from embedding.cables import Link, link_between, links_between
from embedding.elements import Element, RiskGroup, links_of
from embedding.request import VirtualLink
from embedding.result import COPIES, PRIMARY
from embedding.steering import avoided_links
from embedding.verifier.claim import Claim


def is_excused(claim: Claim, element: Element, links: Sequence[VirtualLink]) -> bool:
    """Whether the request accepts this weak point, and the map leaves these links no way round.

    What a virtual link is to avoid is no way round.
    """
    if isinstance(element, RiskGroup) and _holds_all_access_links(claim, element, links):
        return True
    switch = element if isinstance(element, str) else None
    if claim.request.partial:
        down = set() if isinstance(element, str) else claim.taken_down_by(element)
        return _parts_every_copy(claim, links, down, switch)
    return any(_parts_every_copy(claim, links, down) for down in _at_endpoints(claim, element))


def _at_endpoints(claim: Claim, element: Element) -> Iterator[Set[Link]]:
    """Yield, for each endpoint's own switch, those of its links that go with the element."""
    for own in set(claim.endpoints.values()):
        if isinstance(element, str):
            # The far end of an endpoint's bridge is as unavoidable as the bridge.
            down = set(links_between(claim.substrate, element, own))
        else:
            down = {link for link in claim.taken_down_by(element) if own in link[:2]}
        if down:
            yield down


def _holds_all_access_links(claim: Claim, group: RiskGroup, links: Sequence[VirtualLink]) -> bool:
    """Whether some node's host is behind the group, wherever both its copies are placed."""
    ends = {end for link in links for end in (link.source, link.target)}
    for node in claim.request.nodes if claim.request.scheme.disjoint_copies else ():
        if node.id in ends and (access := claim.access.get(node.id)):
            homes = claim.substrate[access].keys() & (node.locations or claim.substrate)
            if all(link_between(access, home) in claim.groups[group.name] for home in homes):
                return True
    return False


def _parts_every_copy(
    claim: Claim, links: Sequence[VirtualLink], down: Set[Link], switch: str | None = None
) -> bool:
    def parts(link: VirtualLink, role: str, avoiders: Sequence[VirtualLink]) -> bool:
        ends = link.source, link.target
        if switch and any(claim.endpoints.get(end) == switch for end in ends):
            return False
        source, target = (claim.embedding.nodes[end][role] for end in ends)
        avoided = set.intersection(*(avoided_links(claim.substrate, its.avoid) for its in avoiders))
        gone = avoided_links(claim.substrate, request.avoid)
        gone.update(links_of(claim.substrate, switch) if switch else ())
        return not _has_way(claim, gone | avoided | down, source, target)

    request = claim.request
    if request.scheme.reroutes_over_virtual_links:
        # Other virtual links may go where one is not to. That is no help to one that alone
        # joins two parts of the network.
        alone = {*map(frozenset, nx.bridges(nx.Graph((e.source, e.target) for e in request.links)))}
        return any(
            parts(e, PRIMARY, [e] if {e.source, e.target} in alone else request.links)
            for e in links
        )
    roles = COPIES if request.scheme.disjoint_copies else (PRIMARY,)
    return all(any(parts(link, role, [link]) for link in links) for role in roles)


def _has_way(claim: Claim, closed: Set[Link], source: str, target: str) -> bool:
    queue, reached = [source], {source}
    for here in queue:
        if here == target:
            return True
        for there in claim.substrate[here] if here == source or claim.carries_transit(here) else ():
            if there not in reached and links_between(claim.substrate, here, there).keys() - closed:
                reached.add(there)
                queue.append(there)
    return False
