"""`connectivity`: CoViNE VII-E. Traffic takes the shortest way over the surviving virtual links.

It is in three classes, and shares each virtual link with that link's own traffic: fairly within a
class, and by weight across classes. The paper gives no weights.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import networkx as nx

from embedding.cables import Link, Walk, links_along
from embedding.files.fields import tidy
from embedding.request import Request, VirtualLink
from embedding.restoration.outcome import Damage, Restoration
from embedding.result import PRIMARY, Path
from embedding.risks.bars import Bars, barred

CLASS_SHARES = (0.2, 0.3, 0.5)
CLASS_WEIGHTS = (4, 2, 1)


def restore(damage: Damage, residual: nx.Graph | None = None) -> Restoration:
    """With the `residual`, traffic keeps off what its own link avoids, unless that cuts it off."""
    left = nx.empty_graph(node.id for node in damage.request.nodes)
    for link, paths in damage.links():
        if whole := [path for path in paths if damage.whole(path)]:
            whole.sort(key=lambda path: path.role != PRIMARY)
            room = sum(path.bandwidth for path in whole)
            # Fewest virtual links first, and then fewest physical ones.
            length = 1 + len(whole[0].nodes) / 1e6
            left.add_edge(link.source, link.target, path=whole[0], room=room, length=length)

    attached, routes = damage.attached(), []
    for link in damage.request.links:
        ends = link.source, link.target
        reachable = attached.issuperset(ends) and nx.has_path(left, *ends)
        weight = _length_for(link, damage.request, residual)
        routes.append(nx.shortest_path(left, *ends, weight=weight) if reachable else [])
    rates = _fair_shares(
        {hop: left.edges[hop]["room"] for route in routes for hop in links_along(route)},
        [
            (links_along(route), share * link.bandwidth if route else 0, weight)
            for link, route in zip(damage.request.links, routes, strict=True)
            for share, weight in zip(CLASS_SHARES, CLASS_WEIGHTS, strict=True)
        ],
    )
    count = len(CLASS_SHARES)
    classes = [tuple(map(tidy, rates[i : i + count])) for i in range(0, len(rates), count)]
    carrying = (
        [_end_to_end(damage, left, route, sum(its))] if route else []
        for route, its in zip(routes, classes, strict=True)
    )
    links = zip(damage.restored(carrying), classes, strict=True)
    return Restoration(tuple(replace(link, classes=its) for link, its in links))


def _length_for(
    link: VirtualLink, request: Request, residual: nx.Graph | None
) -> Callable[[str, str, Mapping[str, Any]], float]:
    """A step that breaks the link's `avoid` or `diverse_from` is longer than any route."""
    bars = Bars() if residual is None else barred(residual, request, link, primary=True)
    avoided = Bars() if residual is None else barred(residual, request, link, primary=False)

    def length(_: str, __: str, step: Mapping[str, Any]) -> float:
        path, most = step["path"], 2 * len(request.links)
        if not avoided.links.isdisjoint(path.links):
            return float(step["length"] + most * most)
        is_clear = bars.links.isdisjoint(path.links) and bars.switches.isdisjoint(path.nodes[1:-1])
        return float(step["length"] + most * (not is_clear))

    return length


def _end_to_end(damage: Damage, left: nx.Graph, route: Sequence[str], rate: float) -> Path:
    paths: list[Path] = [left.edges[step]["path"] for step in pairwise(route)]
    walk = Walk((damage.embedding.nodes[route[0]][PRIMARY],))
    for path in paths:
        walk += path.walk.leaving(walk[-1])
    return Path.along(paths[0].role if len(paths) == 1 else "rerouted", tidy(rate), walk)


def _fair_shares(
    room: Mapping[Link, float], flows: Sequence[tuple[Sequence[Link], float, float]]
) -> list[float]:
    """Weighted max-min fairness. A flow is its links, its demand and its weight."""
    free, rates = dict(room), [0.0] * len(flows)
    growing = [i for i, (_, demand, _) in enumerate(flows) if demand]
    while growing:
        pull: Counter[Link] = Counter()
        for i in growing:
            pull.update(dict.fromkeys(flows[i][0], flows[i][2]))
        step = min(
            *(free[link] / weight for link, weight in pull.items()),
            *((flows[i][1] - rates[i]) / flows[i][2] for i in growing),
        )
        for i in growing:
            rates[i] += step * flows[i][2]
        for link, weight in pull.items():
            free[link] -= step * weight
        full = {link for link in pull if free[link] <= 1e-12 * room[link]}
        growing = [
            i
            for i in growing
            if rates[i] < flows[i][1] * (1 - 1e-12) and full.isdisjoint(flows[i][0])
        ]
    return rates
