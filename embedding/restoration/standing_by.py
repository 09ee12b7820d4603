"""The protections whose spare paths are reserved: `dedicated`, `site` and `path`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from embedding.files.fields import tidy
from embedding.request import VirtualLink, pieces
from embedding.restoration.outcome import Damage, Restoration
from embedding.result import BACKUP, COPIES, PRIMARY, Path, misplaced_endpoints


def dedicated(damage: Damage) -> Restoration:
    """Each piece of the network moves as a whole, to the copy that has more of it left."""
    paths_of, carrying = dict(damage.links()), dict[VirtualLink, list[Path]]()
    is_whole = misplaced_endpoints(damage.request, damage.embedding)

    def left_of(role: str, links: Sequence[VirtualLink]) -> dict[VirtualLink, list[Path]]:
        return {
            link: damage.if_attached(
                link, (p for p in paths_of[link] if p.role == role and damage.whole(p)), role
            )
            for link in links
        }

    for piece in [damage.request] if is_whole else pieces(damage.request):
        copies = (left_of(role, piece.links) for role in COPIES)
        carrying |= max(copies, key=lambda its: sum(p.bandwidth for ps in its.values() for p in ps))
    return Restoration(damage.restored(carrying[link] for link in damage.request.links))


def path(damage: Damage) -> Restoration:
    """What a link's primaries lose goes on its backups, as far as they reach."""

    def carrying(link: VirtualLink, paths: Sequence[Path]) -> Iterator[Path]:
        wanted = link.bandwidth
        for path in sorted((p for p in paths if p.role in COPIES), key=lambda p: p.role != PRIMARY):
            if wanted > 1e-7 and damage.whole(path):
                yield replace(path, bandwidth=tidy(min(wanted, path.bandwidth)))
                wanted -= path.bandwidth

    links = (damage.if_attached(link, carrying(link, paths)) for link, paths in damage.links())
    return Restoration(damage.restored(links))


def site(damage: Damage) -> Restoration:
    """Where a primary site is cut off, traffic turns at its switch and takes the pair path."""
    homes = damage.embedding.nodes
    onward = {}  # For each failed site, the way from its switch to its standby.
    for pair in damage.embedding.pairs:
        walk = pair.walk.leaving(homes[pair.node][PRIMARY])
        if not damage.whole(walk[:2]):
            onward[walk[0]] = walk[1:]

    def carrying(link: VirtualLink, paths: Sequence[Path]) -> list[Path]:
        primaries = [homes[end][PRIMARY] for end in (link.source, link.target)]
        live = {onward[home][-1] if home in onward else home for home in primaries}
        ways = [path for path in paths if {path.nodes[0], path.nodes[-1]} == live]
        walk = next(path.walk for path in paths if path.role == PRIMARY)
        for _ in range(2):
            walk = (walk[:-1] + onward[walk[-1]] if walk[-1] in onward else walk)[::-1]
        ways.append(Path.along(BACKUP, link.bandwidth, walk))
        return [way for way in ways if damage.whole(way)][:1]

    return Restoration(damage.restored(carrying(*link) for link in damage.links()))
