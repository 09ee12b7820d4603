"""Which elements to fail, and which probe streams each failure touches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx

from embedding import Embedding, Request, restore
from embedding.request import endpoints
from embedding.result import PRIMARY, EmbeddedLink
from embedding.substrate import link_between, links_along
from embedding.verifier.exposure import exposure
from mininet_topos.plan import Plan
from mininet_topos.probes import Stream
from mininet_topos.testbed import Element

KINDS = ("links", "switches", "sites")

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
            if kind not in ([fail] if fail else request.scheme.failure_kinds):
                continue
            embedding = embeddings[request.name]
            spared = set() if fail else _outside_the_promise(plan, request, embedding)
            for link in embedding.links:
                ways = (link.source, link.target), (link.target, link.source)
                for failed in dict.fromkeys(_failures(plan, request, embedding, link, kind)):
                    if failed[0] in spared:
                        continue
                    target = targets.setdefault(failed, Target(failed))
                    target.streams += (Stream(request.name, *way) for way in ways)
                    target.split |= len(_primaries(link)) > 1
    return sorted(targets.values(), key=lambda target: len(target.failed) > 1)


def _outside_the_promise(plan: Plan, request: Request, embedding: Embedding) -> set[Element]:
    """`none` has all of its links exposed, and the controller can go round all but a bridge."""
    if not request.scheme.embeds_again:
        return set(exposure(request, embedding))
    own = endpoints(request).values()
    return {link_between(*e) for e in nx.bridges(plan.substrate) if not set(e).isdisjoint(own)}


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
            yield from ((s,) for s in walk if s in plan.substrate and s not in own)
            continue
        if request.scheme.disjoint_copies:  # Only with two homes is an access link covered.
            access = {node.id: node.attach.switch for node in request.nodes if node.attach}
            walk = (access[link.source], *walk, access[link.target])
        for hop in filter(plan.substrate.edges.__contains__, links_along(walk)):
            yield (hop,)
            if request.scheme.covers_k_links and request.k > 1:
                yield _worst_cuts(plan, request, embedding, link, hop)


def _worst_cuts(
    plan: Plan, request: Request, embedding: Embedding, link: EmbeddedLink, first: Element
) -> Failure:
    """k links, each in the middle of the way that the traffic takes without those before it."""
    cuts, exposed = [first], exposure(request, embedding)
    while len(cuts) < request.k and first not in exposed:
        after = restore(plan.wiring, [(request, embedding)], cuts)[request.name].links
        ends = {link.source, link.target}
        (path,) = next(e.paths for e in after if {e.link.source, e.link.target} == ends)
        if not (covered := [hop for hop in links_along(path.nodes) if hop not in exposed]):
            break
        cuts.append(covered[(len(covered) + 1) // 2 - 1])
    return tuple(cuts)


def _primaries(link: EmbeddedLink) -> Sequence[tuple[str, ...]]:
    return [path.nodes for path in link.paths if path.role == PRIMARY]
