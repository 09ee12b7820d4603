"""What stands in a request's way, found by searching again without it."""

from collections.abc import Callable
from dataclasses import replace

import networkx as nx
import numpy as np

from embedding.cables import update_link
from embedding.files.fields import tidy
from embedding.ledger import usage
from embedding.request import Request, VirtualLink
from embedding.result import Embedding
from embedding.solving.problem import Problem

Searcher = Callable[[nx.Graph, Request], Embedding | None]


def full_link(problem: Problem, request: Request, search: Searcher) -> str | None:
    """The link that an embedding with ample bandwidth would overfill most."""
    roomy, ample = problem.residual.copy(), 100 * sum(link.bandwidth for link in request.links)
    crossings = np.flatnonzero(problem.hops).tolist()
    arcs = {link: arc for arc in crossings if (link := problem.link_of(arc))}
    room = {link: problem.bandwidth.item(arc) for link, arc in arcs.items()}
    for link in room:
        update_link(roomy, link, bandwidth=ample, backup_bandwidth=ample / 2)
    if not (embedding := search(roomy, request)):
        return None
    needs = usage(request, embedding).bandwidth
    if not (crossed := sorted(needs.keys() & room)):
        return None
    worst = max(crossed, key=lambda link: needs[link] - room[link])
    if needs[worst] <= room[worst]:
        return None
    return (
        "the virtual links do not all fit in the free bandwidth; one placement would need "
        f"{tidy(needs[worst])} Mbit/s on link {problem.hop_name(arcs[worst])}, which has room for "
        f"{tidy(room[worst])}{problem.room_note}"
    )


def limited_link(problem: Problem, request: Request, search: Searcher) -> VirtualLink | None:
    """A virtual link without whose hop and delay limits there is an embedding."""
    for number, link in enumerate(links := request.links):
        if link.limited:
            free = replace(link, max_hops=None, max_delay_ms=None)
            freed = replace(request, links=(*links[:number], free, *links[number + 1 :]))
            if search(problem.residual, freed):
                return link
    return None
