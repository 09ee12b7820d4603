"""Solve so that the answer outlasts each risk group, and keeps to `avoid` and `diverse_from`.

The algorithm first runs as it is, on a map without what the whole request avoids. That asks less,
so if its answer passes the verifier, it stands. If not, `auto` turns to a solver that knows the
rules. Any other algorithm gets one more try, on a map without all that any path is barred from.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import networkx as nx

from embedding.cables import risk_groups
from embedding.elements import RiskGroup, named
from embedding.ledger import usage
from embedding.request import Request, endpoints, pieces
from embedding.result import Embedding, Result
from embedding.risks.bars import barred, barred_to_all, barred_to_any, without
from embedding.steering import avoided, is_steered
from embedding.verifier import verify_checked
from embedding.weak_points import PARTIAL_HINT

Solve = Callable[[nx.Graph, Request], Result]


def has_risks(residual: nx.Graph, request: Request) -> bool:
    return is_steered(request) or (request.scheme.covers_links and bool(risk_groups(residual)))


def around_risks(
    plain: Solve,
    careful: Solve | None,
    residual: nx.Graph,
    request: Request,
    *,
    go_on: bool = False,
) -> Result:
    """With `go_on`, the careful solver also tries to better a sound answer that is not optimal."""
    if reason := _avoided_endpoint(request):
        return Result("infeasible", reason=reason)
    room = without(residual, barred_to_all(residual, request))
    draft = plain(room, request)
    fault = draft.embedding and _fault(residual, request, draft.embedding)
    if careful is None:
        result = _kept_off_all(plain, residual, request, fault) if fault else draft
    elif draft.status == "infeasible":
        result = draft
    elif fault or not draft.embedding:
        result = careful(room, request)
        if fault and not result.embedding:
            result = replace(result, reason=_with_example(result.reason or "", fault))
    elif (go_on and draft.status != "optimal") or _may_expose_less(residual, request, draft):
        result = _better(residual, request, draft, careful(room, request))
    else:
        result = draft
    if not result.embedding and _avoid_differently(residual, request):
        result = _link_by_link(
            lambda *its: around_risks(plain, careful, *its), residual, request, result
        )
    elif not result.embedding and room is not residual:
        names = ", ".join(e if isinstance(e, str) else named(e) for e in avoided(request))
        result = replace(result, reason=f"without what it is to avoid ({names}), {result.reason}")
    return replace(result, embedding=result.embedding and replace(result.embedding, exposed=None))


def _avoided_endpoint(request: Request) -> str | None:
    for node in request.nodes:
        own = (link for link in request.links if node.id in (link.source, link.target))
        if node.attach and node.attach.switch in chain(
            request.avoid, *(link.avoid for link in own)
        ):
            return (
                f"node {node.id!r} is attached to switch {node.attach.switch}, which it is to avoid"
            )
    return None


def _fault(residual: nx.Graph, request: Request, embedding: Embedding) -> str | None:
    verdict = verify_checked(residual, request, replace(embedding, exposed=None))
    return next(iter(verdict.violations), None)


def _with_example(reason: str, fault: str) -> str:
    if PARTIAL_HINT in reason:  # It names the weak point.
        return reason
    return f"on the cheapest paths, {fault}; {reason}"


def _kept_off_all(plain: Solve, residual: nx.Graph, request: Request, fault: str) -> Result:
    """No proof carries over from a map that lacks more than it has to."""
    if (bars := barred_to_any(residual, request)) != barred_to_all(residual, request):
        embedding = plain(without(residual, bars), request).embedding
        if embedding and not _fault(residual, request, embedding):
            return Result("feasible", embedding)
    reason = f"on the paths that the algorithm chose, {fault}"
    if request.scheme.knows_risks:
        return Result("not-found", reason=reason)
    return Result("not-found", reason=f"{reason}; use --algorithm auto, which plans for that")


def _exposed_groups(residual: nx.Graph, request: Request, embedding: Embedding) -> set[str]:
    """Those of the access links are left out. A placed node has one wherever it is."""
    exposed = verify_checked(residual, request, replace(embedding, exposed=None)).exposed
    names = {element.name for element in exposed if isinstance(element, RiskGroup)}
    for node in request.nodes:
        for home in embedding.nodes[node.id].values() if node.access_switch else ():
            names -= {*residual[node.access_switch][home].get("risk_groups", ())}
    return names


def _may_expose_less(residual: nx.Graph, request: Request, draft: Result) -> bool:
    is_placed = len(endpoints(request)) < len(request.nodes) and request.scheme.covers_links
    return bool(
        is_placed and draft.embedding and _exposed_groups(residual, request, draft.embedding)
    )


def _better(residual: nx.Graph, request: Request, draft: Result, other: Result) -> Result:
    def rank(result: Result) -> tuple[int, float, bool]:
        assert result.embedding
        exposed = _exposed_groups(residual, request, result.embedding)
        return len(exposed), round(result.embedding.cost or 0, 6), result.status != "optimal"

    return min(draft, other, key=rank) if other.embedding else draft


def _avoid_differently(residual: nx.Graph, request: Request) -> bool:
    each = {barred(residual, request, link, primary=False) for link in request.links}
    return request.scheme.covers_links and len(each) > 1


def _link_by_link(solve: Solve, residual: nx.Graph, request: Request, together: Result) -> Result:
    """What only one link avoids can leave it a bridge, which the solvers let no link share."""
    fixed = endpoints(request)
    unproved = replace(together, status="not-found") if fixed or request.partial else together
    if len(fixed) < len(request.nodes):
        return unproved
    found, refusal = [], unproved
    for piece in pieces(request):
        if not (result := solve(residual, piece)).embedding:
            if result.status == together.status == "infeasible":
                refusal = replace(
                    together, reason=f"for virtual link {piece.links[0]}, {result.reason}"
                )
            # Its weak point may be at the switch of an endpoint that the piece lacks.
            result = result if piece.partial else solve(residual, replace(piece, partial=True))
        if not result.embedding:
            return refusal
        found.append(result.embedding)
    nodes = {node: homes for its in found for node, homes in its.nodes.items()}
    shares = [its.protected_share for its in found if its.protected_share is not None]
    links = tuple(link for its in found for link in its.links)
    embedding = Embedding(nodes, links, protected_share=min(shares, default=None))
    embedding = replace(embedding, cost=usage(request, embedding).cost(residual))
    return refusal if _fault(residual, request, embedding) else Result("feasible", embedding)
