"""Which single failures cut a customer off, and which of them no embedding could have survived."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import networkx as nx

from embedding.request import Request, VirtualLink
from embedding.result import BACKUP, COPIES, DETOUR, PRIMARY, Element, Embedding, Path
from embedding.verifier.claim import TOLERANCE, Claim, Hop, hops


def exposure(request: Request, embedding: Embedding) -> tuple[Element, ...]:
    """Return the links, and for `dedicated` the switches, whose loss cuts a customer off.

    The embedding alone decides that, so it takes no map. An endpoint's own switch is left out, as
    nothing can protect it. `site` has nothing exposed: its promise is about sites alone.
    """
    return _in_order(request.scheme.exposed(Claim(nx.Graph(), request, embedding)))


def unprotected_links(claim: Claim) -> set[Hop]:
    """Return the links whose loss leaves some virtual link with no bandwidth."""
    found = set[Hop]()
    for _, paths in claim.links():
        crossed = {hop for path in paths if path.role == PRIMARY for hop in hops(path.nodes)}
        found.update(hop for hop in crossed if left_after(hop, paths) < TOLERANCE)
    return found


def access_links(claim: Claim) -> set[Hop]:
    """Return the links between the placed nodes and their hosts' switches."""
    return {hop for path in claim.access_paths() for hop in hops(path.nodes)}


def is_excused(claim: Claim, element: Element, links: Sequence[VirtualLink]) -> bool:
    """Whether the request accepts this weak point, and the map leaves these links no way round."""
    if claim.request.partial:
        return _parts_every_copy(claim, element, links)
    own = set(claim.endpoints.values())
    if isinstance(element, tuple):
        return not own.isdisjoint(element) and _parts_every_copy(claim, element, links)
    # The far end of an endpoint's bridge is as unavoidable as the bridge.
    bridges = (hops((element, near))[0] for near in own.intersection(claim.substrate[element]))
    return any(_parts_every_copy(claim, bridge, links) for bridge in bridges)


def left_after(failed: Hop, paths: Sequence[Path]) -> float:
    """Return the Mbit/s that a virtual link with these paths keeps when a link fails."""
    whole = [path for path in paths if failed not in hops(path.nodes)]
    flowing = sum(path.bandwidth for path in whole if path.role != DETOUR)
    broken = sum(path.bandwidth for path in paths if path.role == PRIMARY and path not in whole)
    around = [p for p in whole if p.role == DETOUR and {p.nodes[0], p.nodes[-1]} == set(failed)]
    return flowing + min(broken, sum(path.borrows for path in around))


def shared_by_the_copies(claim: Claim) -> dict[Element, list[VirtualLink]]:
    """`dedicated`: what both copies of a piece need, with the virtual links of those pieces."""
    shared: dict[Element, list[VirtualLink]] = defaultdict(list)
    for piece in _pieces(claim):
        needed: dict[str, set[Element]] = {role: set() for role in COPIES}
        for link, paths in piece:
            ends = link.source, link.target
            own = {claim.endpoints[end] for end in ends if end in claim.endpoints}
            for path in paths:
                needed[path.role].update(set(path.nodes) - own, hops(path.nodes))
        for element in needed[PRIMARY] & needed[BACKUP]:
            shared[element] += (link for link, _ in piece)
    return {element: shared[element] for element in _in_order(shared)}


def splitting_links(claim: Claim) -> dict[Hop, list[VirtualLink]]:
    """`connectivity`: the links whose loss splits the network, with the virtual links it breaks."""
    breaks: dict[Hop, list[VirtualLink]] = defaultdict(list)
    network = nx.empty_graph(node.id for node in claim.request.nodes)
    for link, paths in claim.links():
        network.add_edge(link.source, link.target)
        for hop in set.intersection(*(set(hops(path.nodes)) for path in paths)) if paths else ():
            breaks[hop].append(link)

    def splits(broken: Sequence[VirtualLink]) -> bool:
        ends = [(link.source, link.target) for link in broken]
        left = nx.restricted_view(network, (), ends)
        return not all(nx.has_path(left, *pair) for pair in ends)

    return {hop: broken for hop, broken in breaks.items() if splits(broken)}


def _pieces(claim: Claim) -> Iterable[list[tuple[VirtualLink, tuple[Path, ...]]]]:
    """Virtual links that meet at a placed node fail over together. An endpoint parts them."""
    placed = nx.empty_graph(n.id for n in claim.request.nodes if n.id not in claim.endpoints)
    ends = ((link.source, link.target) for link in claim.request.links)
    placed.add_edges_from(pair for pair in ends if claim.endpoints.keys().isdisjoint(pair))
    number = {node: i for i, part in enumerate(nx.connected_components(placed)) for node in part}
    pieces = defaultdict(list)
    for link, paths in claim.links():
        pieces[number.get(link.source, number.get(link.target, link))].append((link, paths))
    return pieces.values()


def _parts_every_copy(claim: Claim, element: Element, links: Sequence[VirtualLink]) -> bool:
    def parts(link: VirtualLink, role: str) -> bool:
        ends = link.source, link.target
        if any(claim.endpoints.get(end) == element for end in ends):
            return False
        return not _has_way_round(claim, element, *(claim.embedding.nodes[e][role] for e in ends))

    roles = COPIES if claim.request.scheme.disjoint_copies else (PRIMARY,)
    return all(any(parts(link, role) for link in links) for role in roles)


def _has_way_round(claim: Claim, element: Element, source: str, target: str) -> bool:
    queue, reached = [source] if source != element else [], {source}
    for here in queue:
        if here == target:
            return True
        for there in claim.substrate[here] if here == source or claim.carries_transit(here) else ():
            if there not in reached and element not in (there, *hops((here, there))):
                reached.add(there)
                queue.append(there)
    return False


def _in_order(elements: Iterable[Element]) -> tuple[Element, ...]:
    """Switches first, and then links."""
    return tuple(sorted(elements, key=lambda element: (isinstance(element, tuple), element)))
