"""`auto` for `shared`: draft the network as `path`, then route its links so that they share.

The draft settles all that the two protections have in common, and gives the reason for a refusal.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import networkx as nx

from embedding.cables import Link, all_links, update_link
from embedding.ledger.book import NO_POOL, pools_of
from embedding.request import Request, endpoints
from embedding.result import Embedding, Result
from embedding.sharing.room import DUST
from embedding.sharing.routing import Router
from embedding.solve import embed
from embedding.solving.options import Options, OutOfTime
from embedding.substrate import Checked, checked_copy

_LEAST_SECONDS = 0.001


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    refusal, seen = None, list[Embedding]()
    for room, is_ample in _ever_other_rooms(residual, request):
        draft = _drafted(room, request, options)
        if draft.embedding is None:
            # One virtual link cannot share with itself, so it needs at least what a draft does.
            is_proof = is_ample or (len(request.links) == 1 and room is not residual)
            if is_proof and draft.status == "infeasible":
                return Result("infeasible", reason=draft.reason)
            refusal = refusal or draft.reason
        elif draft.embedding not in seen:
            seen.append(draft.embedding)
            if found := routed(residual, request, draft.embedding, options):
                is_least = room is not residual and len(request.links) == 1
                bound = draft.bound if is_least else None
                return Result("optimal" if found.cost == bound else "feasible", found, bound=bound)
        if options.expired:
            return OutOfTime().result()
    reason = "the search found no room for its backups, even where they share bandwidth"
    return Result(
        "not-found", reason=f"{reason}; without sharing, {refusal}" if refusal else reason
    )


def routed(
    residual: nx.Graph, request: Request, draft: Embedding, options: Options
) -> Embedding | None:
    """Return the paths between the draft's nodes that add least, if any are found to fit."""
    fitting = []
    if (afresh := Router(residual, request, draft, options)).route_afresh():
        # Its prices allow for later networks, but it never adds more than `path` would.
        if len(request.links) == 1 and afresh.room.added <= (draft.cost or 0) + DUST:
            return afresh.embedding()
        fitting.append(afresh)
    if (adopted := Router(residual, request, draft, options)).adopt_draft():
        fitting.append(adopted)
    for router in fitting:
        router.improve()
    return min(fitting, key=lambda its: round(its.room.added, 6)).embedding() if fitting else None


def _ever_other_rooms(residual: nx.Graph, request: Request) -> Iterator[tuple[nx.Graph, bool]]:
    """Yield the maps to draft on, and whether each has room for anything.

    With no node to place, the draft need not mind bandwidth. The last draft is sure to fit.
    """
    pools, ample = pools_of(residual), 1000 * sum(link.bandwidth for link in request.links)
    widths: list[tuple[Callable[[Link, float], float], bool]] = [
        (lambda link, free: free + pools.get(link, NO_POOL).held, False),
        (lambda _, free: max(free, ample), True),
    ]
    for width, is_ample in widths[:: -1 if len(endpoints(request)) == len(request.nodes) else 1]:
        room = checked_copy(residual) if isinstance(residual, Checked) else Checked(residual)
        for link, values in all_links(residual):
            update_link(room, link, bandwidth=width(link, values["bandwidth"]))
        yield room, is_ample
    if pools:
        yield residual, False


def _drafted(room: nx.Graph, request: Request, options: Options) -> Result:
    """It leaves half of the time for what comes after it."""
    return embed(
        room,
        replace(request, protection=request.scheme.drafted_as, k=1),
        time_limit=max(_LEAST_SECONDS, options.seconds_left / 2) if options.timed else None,
        seed=options.seed,
        quick=options.quick,
    )
