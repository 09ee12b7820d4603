"""New protection for a running network whose links have a `max_outage_ms`."""

from collections.abc import Callable

import networkx as nx

from embedding.cables import all_links, remove_links
from embedding.outage.gaps import Delays
from embedding.outage.ground import LONGEST_PRIMARIES
from embedding.request import Request, has_outage_limits, without_outage_limits
from embedding.result import PRIMARY, Embedding, Result
from embedding.substrate import HELD


def keeping_outage_limits(
    solve: Callable[[nx.Graph, Request], Result],
    residual: nx.Graph,
    *,
    request: Request,
    running: Embedding,
    substrate: nx.Graph,
    may_exceed: bool,
) -> Result:
    """Solve within the limits. Failing that, and if it `may_exceed` them, solve without.

    A move to a longer primary is a gap too, so those that are longer by more than the limit come
    last. `substrate` has the delays of the running paths, failed links included.
    """
    if not has_outage_limits(request):
        return solve(residual, request)
    measured = residual.copy()
    remove_links(measured, [link for link, its in all_links(residual) if "delay_ms" not in its])
    near, delays, longest = measured.copy(), Delays(substrate), {}
    limits = {frozenset((link.source, link.target)): link.max_outage_ms for link in request.links}
    for link in running.links:
        now = [delays.of(path.links) for path in link.paths if path.role == PRIMARY]
        if now and (limit := limits[ends := frozenset((link.source, link.target))]) is not None:
            longest[ends] = min(now) + limit
    near.graph[HELD] = {**near.graph.get(HELD, {}), LONGEST_PRIMARIES: longest}
    if (result := solve(near, request)).embedding:
        return Result("feasible", result.embedding, algorithm=result.algorithm)
    if (result := solve(measured, request)).embedding or not may_exceed:
        return result
    return solve(residual, without_outage_limits(request))
