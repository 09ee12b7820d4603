"""Endpoints and weak points under a paper's algorithm.

To a paper an endpoint is a node with one location. No paper has two nodes on one switch, copies
that meet, or a bridge that is let pass. Its algorithm then says so, and claims no proof.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import networkx as nx

from embedding.request import Request, endpoints
from embedding.result import Result, named
from embedding.weak_points import WeakPoints, refusal


def by_a_paper(
    solve: Callable[[Request], Result], algorithm: str, residual: nx.Graph, request: Request
) -> Result:
    def no_such_case(case: str) -> Result:
        reason = f"the paper of {algorithm} has no case of {case}; use --algorithm auto"
        return Result("not-found", reason=reason)

    fixed = endpoints(request)
    if fixed and request.scheme.disjoint_copies:
        return no_such_case(f"an endpoint such as {next(iter(fixed))!r}, at which both copies meet")
    for switch, count in Counter(fixed.values()).items():
        if count > 1 or switch in request.access_switches:
            return no_such_case(f"two hosts on one switch, such as {switch}")

    nodes = (
        replace(node, locations=(fixed[node.id],), attach=None) if node.id in fixed else node
        for node in request.nodes
    )
    result = solve(replace(request, nodes=tuple(nodes)))
    if result.embedding or not (fixed or request.partial):
        return result
    if request.scheme.covers_links:
        weak = WeakPoints(residual, request)
        if refused := refusal(request, unavoidable := weak.unavoidable()):
            return refused
        proves_too_much = result.status == "infeasible" and len(fixed) < len(request.nodes)
        for element in (weak.accepted() if proves_too_much else unavoidable).elements:
            return no_such_case(f"a weak point that is accepted, such as {named(element)}")
    for switch in (s for n in request.nodes for s in n.locations or () if s in fixed.values()):
        return no_such_case(f"a node on an endpoint's switch, such as {switch}")
    return result
