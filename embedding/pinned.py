"""Embed a request along the `paths` that it gives. There is nothing to search, only to verify."""

from dataclasses import replace

import networkx as nx

from embedding.cables import Walk
from embedding.errors import InputError, suggest
from embedding.ledger import usage
from embedding.pins import role_at
from embedding.request import Request, VirtualLink, endpoints
from embedding.result import EmbeddedLink, Embedding, Path, Result, with_cables
from embedding.verifier import verify_checked


def along_its_paths(residual: nx.Graph, request: Request, algorithm: str) -> Result:
    """Return the one embedding that the paths allow, or the reason why it is not valid."""
    if algorithm != "auto":
        raise InputError(
            f"the request gives its 'paths', and {algorithm} finds its own; drop one or the other."
        )
    scheme, links = request.scheme, []
    homes = {node: dict.fromkeys(scheme.node_roles, at) for node, at in endpoints(request).items()}
    for link in request.links:
        paths = []
        for place, given in enumerate(link.paths):
            _check_switches(residual, link, given)
            role, walk = role_at(place, scheme), _from_source(request, link, given)
            paths.append(Path.along(role, link.bandwidth, walk))
            if role in scheme.node_roles:
                homes.setdefault(link.source, {}).setdefault(role, walk[0])
                homes.setdefault(link.target, {}).setdefault(role, walk[-1])
        links.append(EmbeddedLink(link.source, link.target, tuple(paths)))
    share = 1 if scheme.states_protected_share else None
    nodes = {node.id: homes[node.id] for node in request.nodes}
    embedding = with_cables(residual, Embedding(nodes, tuple(links), protected_share=share))
    if faults := verify_checked(residual, request, embedding).violations:
        return Result("infeasible", reason=f"it cannot take its 'paths', as {faults[0]}")
    cost = usage(request, embedding).cost(residual)
    return Result("optimal", replace(embedding, cost=cost), bound=cost)


def _check_switches(residual: nx.Graph, link: VirtualLink, walk: Walk) -> None:
    for switch in (switch for switch in walk if switch not in residual):
        hint = suggest(switch, residual)
        raise InputError(f"a path of link {link} names the unknown switch {switch!r}; {hint}")


def _from_source(request: Request, link: VirtualLink, walk: Walk) -> Walk:
    """An endpoint shows that a path was written backwards."""
    fixed = endpoints(request)
    is_backwards = walk[-1] == fixed.get(link.source) or walk[0] == fixed.get(link.target)
    return walk[::-1] if is_backwards else walk
