"""Which single failures cut a customer off."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace

import networkx as nx

from embedding.cables import Link
from embedding.elements import RiskGroup, in_order
from embedding.request import Request, VirtualLink
from embedding.result import BACKUP, COPIES, DETOUR, PRIMARY, REPAIR, Element, Embedding, Path
from embedding.verifier.claim import TOLERANCE, Claim, ends_of


def exposure(
    request: Request, embedding: Embedding, groups: Mapping[str, Set[Link]] | None = None
) -> tuple[Element, ...]:
    """Return the links, `groups`, and for `dedicated` switches, whose loss cuts a customer off.

    It takes no map. A cable has the key that its path gives it, so `link_between(*name)` is the
    link. An endpoint's own switch is left out, as nothing can protect it. `site` has nothing
    exposed: its promise is about sites alone.
    """
    # A local repair makes a failover quicker, and covers no failure that the backup does not.
    kept = (replace(e, paths=(*(p for p in e.paths if p.role != REPAIR),)) for e in embedding.links)
    embedding = replace(embedding, links=tuple(kept))
    keyed: dict[Element, Element] = {
        hop: (*hop[:2], key)
        for link in embedding.links
        for path in link.paths
        for hop, key in zip(path.links, path.cables, strict=False)
        if key is not None
    }
    exposed = request.scheme.exposed(Claim(nx.Graph(), request, embedding, groups or {}))
    return in_order(keyed.get(element, element) for element in exposed)


def unprotected_links(claim: Claim) -> set[Element]:
    """Return the links and groups whose loss leaves some virtual link with no bandwidth."""
    found = set[Element]()
    for _, paths in claim.links():
        crossed = {hop for path in paths if path.role == PRIMARY for hop in path.links}
        failures = claim.failures_of(crossed)
        found.update(f for f in failures if left_after(claim.taken_down_by(f), paths) < TOLERANCE)
    return found


def access_links(claim: Claim) -> set[Element]:
    """Return the links between the placed nodes and their hosts' switches, and their groups."""
    return set(claim.failures_of({hop for path in claim.access_paths() for hop in path.links}))


def left_after(down: Set[Link], paths: Sequence[Path]) -> float:
    """Return the Mbit/s that a virtual link with these paths keeps when these links fail."""
    room: dict[Link, float] = defaultdict(int)
    for detour in detours_taken(down, paths):
        room[ends_of(detour)] += detour.borrows
    left = 0.0
    for path in (path for path in paths if path.role != DETOUR):
        gaps = [hop[:2] for hop in path.links if hop in down]
        left += (carried := min([path.bandwidth, *(room[gap] for gap in gaps)]))
        for gap in gaps:
            room[gap] -= carried
    return left


def detours_taken(down: Set[Link], paths: Sequence[Path]) -> list[Path]:
    """Return a virtual link's detours that go round one of these links, and cross none."""
    if not (detours := [path for path in paths if path.role == DETOUR]):
        return []
    gaps = {hop[:2] for p in paths if p.role == PRIMARY for hop in p.links if hop in down}
    return [path for path in detours if ends_of(path) in gaps and down.isdisjoint(path.links)]


def shared_by_the_copies(claim: Claim) -> dict[Element, list[VirtualLink]]:
    """`dedicated`: what both copies of a piece need, with the virtual links of those pieces."""
    shared: dict[Element, list[VirtualLink]] = defaultdict(list)
    for piece in _pieces(claim):
        needed: dict[str, set[Element]] = {role: set() for role in COPIES}
        for link, paths in piece:
            ends = link.source, link.target
            own = {claim.endpoints[end] for end in ends if end in claim.endpoints}
            for path in paths:
                needed[path.role].update(set(path.nodes) - own, claim.failures_of(set(path.links)))
            for access in claim.access_paths(ends) if claim.groups else ():
                failures = claim.failures_of(set(access.links))
                needed[access.role].update(f for f in failures if isinstance(f, RiskGroup))
        for element in needed[PRIMARY] & needed[BACKUP]:
            shared[element] += (link for link, _ in piece)
    return {element: shared[element] for element in in_order(shared)}


def splitting_links(claim: Claim) -> dict[Element, list[VirtualLink]]:
    """`connectivity`: the links and groups whose loss splits the network, with what each breaks."""
    breaks: dict[Element, list[VirtualLink]] = defaultdict(list)
    network = nx.empty_graph(node.id for node in claim.request.nodes)
    for link, paths in claim.links():
        network.add_edge(link.source, link.target)
        risks = [set(claim.failures_of(set(path.links))) for path in paths]
        for failure in set.intersection(*risks) if paths else ():
            breaks[failure].append(link)

    def splits(broken: Sequence[VirtualLink]) -> bool:
        ends = [(link.source, link.target) for link in broken]
        left = nx.restricted_view(network, (), ends)
        return not all(nx.has_path(left, *pair) for pair in ends)

    return {failure: broken for failure, broken in breaks.items() if splits(broken)}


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
