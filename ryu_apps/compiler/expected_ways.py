"""The way that the prediction of an outage has a frame take, for the table model to compare.

It is read from the embedding, cut into spans as the prediction cuts it, and not from the routes.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from embedding.cables import Link, Walk, link_between
from embedding.outage.gaps import Span, spans_of
from embedding.result import BACKUP, PRIMARY
from ryu_apps.compiler.spec import NetworkSpec

Failure = Iterable[str | Link]


def expected_ways(
    spec: NetworkSpec, source: str, target: str
) -> Callable[[Failure], list[Link] | None] | None:
    """Return what gives the links that a frame crosses, in order, while something has failed.

    There is one for the two hosts of a virtual link with `max_outage_ms` or with repairs, unless
    the link is split or its nodes have two copies.
    """
    ends, homes = {source, target}, spec.embedding.nodes
    asked = next((e for e in spec.request.links if {e.source, e.target} == ends), None)
    if asked is None or any(len(set(homes[end].values())) > 1 for end in ends):
        return None
    link = next(e for e in spec.embedding.links if {e.source, e.target} == ends)
    start, end = homes[source][PRIMARY], homes[target][PRIMARY]
    repairs = link.repairs_to(end)
    paths = [path for role in (PRIMARY, BACKUP) for path in link.paths if path.role == role]
    is_split = any(path.bandwidth < asked.bandwidth - 1e-6 for path in paths)
    if is_split or not (repairs or asked.max_outage_ms is not None):
        return None
    spans = spans_of(
        [path.walk.bare.leaving(start) for path in paths],
        at_switches=spec.request.scheme.disjoint_copies,
        whole=asked.limited and bool(spec.request.partial or spec.endpoint_switches),
    )
    way_in, way_out = (
        [link_between(access, home)] if (access := spec.hosts[node][0].switch) != home else []
        for node, home in ((source, start), (target, end))
    )

    def way(failure: Failure) -> list[Link] | None:
        failed = set(failure)
        down = {hop for hop in spec.links if not failed.isdisjoint((hop, *hop[:2]))}
        links = _through(spans, repairs, down)
        return None if links is None else [*way_in, *links, *way_out]

    return way


def _through(
    spans: Sequence[Span], repairs: Mapping[str, Walk], down: set[Link]
) -> list[Link] | None:
    """None: nothing is predicted, as the repair or all paths are broken."""
    crossed: list[Link] = []
    for span in spans:
        for walk in span:
            links = walk.links
            stop = next((place for place, link in enumerate(links) if link in down), len(links))
            crossed += links[:stop]
            if stop == len(links):
                break
            repair = repairs.get(walk[stop]) if walk is span[0] else None
            if repair and repair.links[0] not in down:
                return crossed + repair.links if down.isdisjoint(repair.links) else None
            crossed += reversed(links[:stop])
        else:
            return None
    return crossed
