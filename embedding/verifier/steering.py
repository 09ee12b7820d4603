"""Does the embedding keep off what its request says to `avoid`, and to be `diverse_from`?"""

from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from itertools import chain, zip_longest

from embedding.cables import Link
from embedding.elements import Element, RiskGroup, in_order, named
from embedding.request import Request, VirtualLink
from embedding.result import PRIMARY, Embedding, Path
from embedding.steering import is_steered

Groups = Mapping[str, Set[Link]]


def steering_breaches(
    request: Request,
    embedding: Embedding,
    groups: Groups,
    primaries: Mapping[str, Collection[Element]],
) -> list[str]:
    """Return a sentence for each breach of the request's `avoid` and `diverse_from`.

    It takes no map. `primaries` has the elements under the primaries of other networks, by name.
    A network that is not among them runs no risk.
    """
    if not is_steered(request):
        return []
    found, own = [], {node.own_switch for node in request.nodes}
    for links, title, path in _paths(request, embedding):
        avoided = [*chain(request.avoid, *(link.avoid for link in links))]
        avoided += [RiskGroup(name) for name in avoided if isinstance(name, str) and name in groups]
        for element in avoided:
            if _uses(path, element, groups):
                found.append(f"{title} uses {named(element)}, which it is to avoid")
        others = chain(request.diverse_from, *(link.diverse_from for link in links))
        for other in others if path.role == PRIMARY else ():
            theirs = {*primaries.get(other, ())}
            theirs.update(_groups_of(theirs, groups))
            ours = {*path.nodes[1:-1], *path.links, *_groups_of(path.links, groups)} - own
            if both := in_order(theirs & ours):
                shared = ", ".join(named(_with_key(path, element)) for element in both)
                found.append(f"{title} shares {shared} with the primaries of {other!r}")
    return list(dict.fromkeys(found))


def _paths(request: Request, embedding: Embedding) -> Iterator[tuple[list[VirtualLink], str, Path]]:
    """Yield each path, after the virtual links whose traffic it may carry and its title."""

    def links_at(node: str) -> list[VirtualLink]:
        return [link for link in request.links if node in (link.source, link.target)]

    asked = {frozenset((link.source, link.target)): link for link in request.links}
    for embedded in embedding.links:
        link = asked[frozenset((embedded.source, embedded.target))]
        for path in embedded.paths:
            yield [link], f"the {path.role} path of virtual link {link}", path
    for pair in embedding.pairs:
        yield (
            links_at(pair.node),
            f"the pair path of node {pair.node}",
            Path.along("pair", 0, pair.walk),
        )
    for node in request.nodes:
        for role, home in embedding.nodes[node.id].items():
            if node.attach and node.attach.switch != home:
                title = f"the {role} access link of node {node.id}"
                yield links_at(node.id), title, Path(role, 0, (node.attach.switch, home))


def _uses(path: Path, element: Element, groups: Groups) -> bool:
    if isinstance(element, str):
        return element in path.nodes
    if isinstance(element, RiskGroup):
        return element in _groups_of(path.links, groups)
    # A hop with no key has one cable, so any key that the map knows is that cable's.
    return any(
        hop[:2] == element[:2] and (key is None or element[2:] in ((), (key,)))
        for hop, key in zip_longest(path.links, path.cables)
    )


def _groups_of(elements: Set[Element] | Sequence[Link], groups: Groups) -> set[RiskGroup]:
    return {RiskGroup(name) for name, members in groups.items() if not members.isdisjoint(elements)}


def _with_key(path: Path, element: Element) -> Element:
    keys = dict[Element, str | None](zip(path.links, path.cables, strict=False))
    key = keys.get(element)
    return (*element[:2], key) if isinstance(element, tuple) and key is not None else element
