"""Which elements to fail, and which probe streams each failure touches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx

from embedding import Embedding, Request, restore
from embedding.backups import chained_backups, has_many_backups
from embedding.cables import Link, Walk, in_full, link_between, links_between, risk_groups
from embedding.elements import Element, RiskGroup, links_of
from embedding.request import endpoints
from embedding.result import PRIMARY, EmbeddedLink
from embedding.sites import is_site
from mininet_topos.plan import Plan
from mininet_topos.streams import Stream, both_ways

KINDS = ("links", "groups", "switches", "sites")

Failure = tuple[Element, ...]


@dataclass
class Target:
    failed: Failure
    streams: list[Stream] = field(default_factory=list)
    split: bool = False  # The first element carries only a part of a virtual link.


def find_targets(
    plan: Plan, embeddings: Mapping[str, Embedding], fail: str | None = None
) -> list[Target]:
    """What carries primary paths: of the kind `fail`, or else what each network is to survive."""
    targets: dict[Failure, Target] = {}
    for kind in KINDS:
        for request in plan.requests:
            if kind not in ([fail] if fail else covered_kinds(request)):
                continue
            embedding = embeddings[request.name]
            for link in embedding.links:
                for failed in dict.fromkeys(_failures(plan, request, embedding, link, kind)):
                    if not fail and _is_outside_the_promise(plan, request, embedding, failed[0]):
                        continue
                    target = targets.setdefault(failed, Target(failed))
                    target.streams += both_ways(request.name, link)
                    target.split |= len(_primaries(link)) > 1
    return sorted(targets.values(), key=lambda target: len(target.failed) > 1)


def covered_kinds(request: Request) -> set[str]:
    """A promise about links covers their risk groups too."""
    return {*request.scheme.failure_kinds, *(["groups"] if request.scheme.covers_links else [])}


def kind_of(wiring: nx.Graph, element: Element) -> str:
    if isinstance(element, str):
        return "sites" if is_site(wiring, element) else "switches"
    return "groups" if isinstance(element, RiskGroup) else "links"


def is_exposed(wiring: nx.Graph, embedding: Embedding, element: Element) -> bool:
    exposed = embedding.exposed or ()
    if not isinstance(element, tuple):
        return element in exposed
    cables = links_of(wiring, element)
    return any(cables & links_of(wiring, its) for its in exposed if isinstance(its, tuple))


def _is_outside_the_promise(
    plan: Plan, request: Request, embedding: Embedding, element: Element
) -> bool:
    """`none` has all of its links exposed, and the controller can go round all but a bridge."""
    if not request.scheme.embeds_again:
        return is_exposed(plan.wiring, embedding, element)
    own = endpoints(request).values()
    bridges = (e for e in nx.bridges(plan.substrate) if len(links_between(plan.substrate, *e)) == 1)
    return element in {link_between(*e) for e in bridges if not set(e).isdisjoint(own)}


def _failures(
    plan: Plan, request: Request, embedding: Embedding, link: EmbeddedLink, kind: str
) -> Iterator[Failure]:
    if kind == "sites":
        if request.scheme.in_sites:
            yield from ((embedding.nodes[end][PRIMARY],) for end in (link.source, link.target))
            yield tuple(homes[PRIMARY] for homes in embedding.nodes.values())
        return
    own = {endpoints(request).get(end) for end in (link.source, link.target)}
    for walk in _primaries(link):
        if kind == "switches":
            yield from ((s,) for s in walk.nodes if s in plan.substrate and s not in own)
            continue
        if kind == "groups":
            groups = risk_groups(plan.substrate).items()
            yield from ((RiskGroup(name),) for name, its in groups if its.intersection(walk.links))
            continue
        hops = walk.links
        if request.scheme.disjoint_copies:  # Only with two homes is an access link covered.
            access = {node.id: node.attach.switch for node in request.nodes if node.attach}
            hops.insert(0, link_between(access[link.source], walk[0]))
            hops.append(link_between(walk[-1], access[link.target]))
        on_the_map = (_in_full(plan, e) for e in hops if plan.substrate.has_edge(*e[:2]))
        for place, hop in enumerate(on_the_map):
            yield (hop,)
            if has_many_backups(request):
                yield _cuts_of_backups(plan, request, link, hop, place)
            elif request.k > 1 and request.scheme.covers_k_links:
                yield _worst_cuts(plan, request, embedding, link, hop)


def _cuts_of_backups(
    plan: Plan, request: Request, link: EmbeddedLink, first: Link, place: int
) -> Failure:
    """Up to k links: the first, and the one at this place in each backup while another is whole."""
    backups = [
        [_in_full(plan, hop) for hop in path.links if plan.substrate.has_edge(*hop[:2])]
        for path in chained_backups(request, link)
    ]
    cuts = [first]
    for hops in backups:
        if len(cuts) < request.k and hops and set(cuts).isdisjoint(hops):
            more = [*cuts, hops[place % len(hops)]]
            if any(set(more).isdisjoint(other) for other in backups):
                cuts = more
    return tuple(cuts)


def _worst_cuts(
    plan: Plan, request: Request, embedding: Embedding, link: EmbeddedLink, first: Element
) -> Failure:
    """k links, each in the middle of the way that the traffic takes without those before it."""
    cuts = [first]
    while len(cuts) < request.k and not is_exposed(plan.wiring, embedding, first):
        after = restore(plan.wiring, [(request, embedding)], cuts)[request.name].links
        ends = {link.source, link.target}
        (path,) = next(e.paths for e in after if {e.link.source, e.link.target} == ends)
        hops = (_in_full(plan, hop) for hop in path.links)
        if not (covered := [hop for hop in hops if not is_exposed(plan.wiring, embedding, hop)]):
            break
        cuts.append(covered[(len(covered) + 1) // 2 - 1])
    return tuple(cuts)


def _in_full(plan: Plan, link: Link) -> Link:
    """Without its key, a first cable's name would mean all the cables beside it too."""
    return tuple(map(str, in_full(plan.wiring, link)))


def _primaries(link: EmbeddedLink) -> Sequence[Walk]:
    return [path.walk for path in link.paths if path.role == PRIMARY]
