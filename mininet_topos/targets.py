"""Which elements to fail, and which probe streams each failure touches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from embedding import Embedding, Request, restore
from embedding.result import PRIMARY, EmbeddedLink
from embedding.substrate import links_along
from mininet_topos.plan import Plan
from mininet_topos.probes import Stream
from mininet_topos.testbed import Element

KINDS = ("links", "switches", "sites")
_PROMISED = {"dedicated": ("links", "switches"), "site": ("sites",)}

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
            if kind not in ([fail] if fail else _PROMISED.get(request.protection, ["links"])):
                continue
            embedding = embeddings[request.name]
            for link in embedding.links:
                ways = (link.source, link.target), (link.target, link.source)
                for failed in dict.fromkeys(_failures(plan, request, embedding, link, kind)):
                    target = targets.setdefault(failed, Target(failed))
                    target.streams += (Stream(request.name, *way) for way in ways)
                    target.split |= len(_primaries(link)) > 1
    return sorted(targets.values(), key=lambda target: len(target.failed) > 1)


def _failures(
    plan: Plan, request: Request, embedding: Embedding, link: EmbeddedLink, kind: str
) -> Iterator[Failure]:
    if kind == "sites":
        if request.protection == "site":
            yield from ((embedding.nodes[end][PRIMARY],) for end in (link.source, link.target))
            yield tuple(homes[PRIMARY] for homes in embedding.nodes.values())
        return
    for walk in _primaries(link):
        if kind == "switches":
            yield from ((switch,) for switch in walk if switch in plan.substrate)
            continue
        if request.protection == "dedicated":  # Only with two homes is an access link covered.
            access = {node.id: node.attach.switch for node in request.nodes if node.attach}
            walk = (access[link.source], *walk, access[link.target])
        for hop in filter(plan.substrate.edges.__contains__, links_along(walk)):
            yield (hop,)
            if request.protection == "connectivity" and request.k > 1:
                yield _worst_cuts(plan, request, embedding, link, hop)


def _worst_cuts(
    plan: Plan, request: Request, embedding: Embedding, link: EmbeddedLink, first: Element
) -> Failure:
    """k links, each in the middle of the way that the traffic takes without those before it."""
    cuts = [first]
    while len(cuts) < request.k:
        after = restore(plan.wiring, [(request, embedding)], cuts)[request.name].links
        ends = {link.source, link.target}
        (path,) = next(e.paths for e in after if {e.link.source, e.link.target} == ends)
        cuts.append(links_along(path.nodes)[len(path.nodes) // 2 - 1])
    return tuple(cuts)


def _primaries(link: EmbeddedLink) -> Sequence[tuple[str, ...]]:
    return [path.nodes for path in link.paths if path.role == PRIMARY]
