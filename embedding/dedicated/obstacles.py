"""Quick proofs that a request cannot be met. Each names what is in the way."""

from bisect import bisect_left
from collections.abc import Iterator

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from embedding.dedicated.problem import TOLERANCE, Problem

_SOURCE, _TARGET = 0, 1  # Switch ids are text, so these cannot clash with one.


def too_few_switches(problem: Problem) -> str | None:
    """Each node needs two switches of its own."""
    nodes = problem.request.nodes
    for node, candidates in zip(nodes, problem.candidates, strict=True):
        if len(candidates) < 2:
            near = sorted(problem.residual[node.attach.switch]) if node.attach else problem.switches
            causes = [why for s in node.locations or near if (why := problem.why_not(node, s))]
            if node.attach and len(near) < 2:
                causes.append(f"{node.attach.switch} has {len(near)} working link(s)")
            usable = f"only {problem.switches[candidates[0]]}" if len(candidates) else "none"
            detail = f" ({'; '.join(causes[:3])})" if causes else ""
            return f"node {node.id!r} needs two switches, and can use {usable}{detail}"

    allowed = np.repeat(np.isfinite(problem.site_cost), 2, axis=0)
    match = maximum_bipartite_matching(csr_array(allowed), perm_type="column")
    if match.min() >= 0:
        return None
    # Hall's theorem: from an unmatched copy, alternating paths reach a set with too few switches.
    crowd = np.arange(len(match)) == match.argmin()
    for _ in match:
        crowd |= (match >= 0) & allowed[crowd].any(axis=0)[match]
    names = dict.fromkeys(repr(nodes[row // 2].id) for row in np.flatnonzero(crowd))
    return (
        f"nodes {', '.join(names)} need {2 * len(names)} different switches, "
        f"and their locations offer {allowed[crowd].any(axis=0).sum()}"
    )


def blocked_link(problem: Problem) -> str | None:
    """Each link needs two paths that share no switch, wide enough and within its limits."""
    return next(
        (why for i in range(len(problem.ends)) for why in _link_obstacles(problem, i)), None
    )


def _link_obstacles(problem: Problem, index: int) -> Iterator[str]:
    link, graph = problem.request.links[index], problem.core.copy()
    for terminal, end in zip((_SOURCE, _TARGET), problem.ends[index], strict=True):
        graph.add_edges_from((terminal, problem.switches[s]) for s in problem.candidates[end])
    if not nx.has_path(graph, _SOURCE, _TARGET):
        yield f"no path joins the locations of {link.source!r} and {link.target!r}"
    elif cut := _cut_switch(graph):
        yield f"every path between {link.source!r} and {link.target!r} crosses switch {cut}"

    # Drop the narrow links, narrowest first. The one that leaves a single way is the bottleneck.
    narrow = sorted(
        (free, a, b) for a, b, free in problem.core.edges(data="bandwidth") if free < link.bandwidth
    )

    def too_many_dropped(last: int) -> bool:
        rest = nx.restricted_view(graph, (), [(a, b) for _, a, b in narrow[: last + 1]])
        return not nx.has_path(rest, _SOURCE, _TARGET) or bool(_cut_switch(rest))

    bottleneck = bisect_left(range(len(narrow)), True, key=too_many_dropped)
    if bottleneck < len(narrow):
        free, a, b = narrow[bottleneck]
        yield (
            f"virtual link {link} needs {link.bandwidth} Mbit/s on two separate paths, and the "
            f"widest pair is held to {free} Mbit/s by link {a} - {b}"
        )

    for limit, weights, unit in (
        (link.max_hops, np.ones_like(problem.cost), "hops"),
        (link.max_delay_ms, problem.delay, "ms"),
    ):
        if limit is not None and (least := problem.least(index, weights)) > limit + TOLERANCE:
            yield f"virtual link {link} takes at least {least:g} {unit}, and its limit is {limit}"


def _cut_switch(graph: nx.Graph) -> str | None:
    """A switch that lies on every path between the terminals."""
    dominator = nx.immediate_dominators(graph.to_directed(as_view=True), _SOURCE)[_TARGET]
    return None if dominator == _SOURCE else str(dominator)
