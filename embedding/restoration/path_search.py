"""New paths for a network whose nodes are all endpoints, by shortest-path searches alone.

It takes milliseconds, and no integer program. Where it finds nothing, a solver still may.
"""

import time
from collections.abc import Iterator, Set
from dataclasses import replace
from itertools import islice

import networkx as nx

from embedding.cables import Link, Values, Walk, risk_groups
from embedding.circuits.direct import solve_directly
from embedding.circuits.disjoint_paths import cheapest_paths
from embedding.ledger import usage
from embedding.notices import unhonoured_keys
from embedding.outage.limits import within_outage_limits
from embedding.request import Request, endpoints, has_outage_limits
from embedding.result import BACKUP, PRIMARY, EmbeddedLink, Embedding, Path, Result
from embedding.risks.bars import Bars, barred
from embedding.risks.course import has_risks
from embedding.sharing.auto import routed
from embedding.solve import verified
from embedding.solving.options import Options
from embedding.verifier import verify_checked

_PRIMARIES_TRIED = 8
_DUST = 1e-10


def by_path_search(residual: nx.Graph, request: Request) -> Result:
    """Return a verified embedding, if it finds one. The residual is neither copied nor changed."""
    if len(endpoints(request)) < len(request.nodes):
        return Result("not-found")
    started = time.monotonic()
    if has_outage_limits(request):
        result = within_outage_limits(_draft, residual, request, "auto", Options())
    else:
        result = _draft(residual, request)
    seconds, notices = time.monotonic() - started, unhonoured_keys(request)
    result = replace(result, algorithm="auto", seconds=seconds, notices=notices)
    return verified(residual, request, result)


def _draft(residual: nx.Graph, request: Request) -> Result:
    if request.scheme.shares_backups:
        # The draft only shows what is exposed. It need not fit, as its backups will share.
        alone = replace(request, protection=request.scheme.drafted_as)
        draft = _directly(residual, alone).embedding or _apart(residual, alone, fits=False)
        found = draft and routed(residual, request, draft, Options(quick=True))
    elif (result := _directly(residual, request)).embedding:
        return result
    else:
        found = _apart(residual, request, fits=True)
    return Result("feasible" if found else "not-found", found)


def _directly(residual: nx.Graph, request: Request) -> Result:
    """The cheapest paths know nothing of risks, so they stand only if the verifier agrees."""
    result = solve_directly(residual, request) or Result("not-found")
    if result.embedding and has_risks(residual, request):
        verdict = verify_checked(residual, request, result.embedding)
        if not verdict.valid or verdict.exposed:
            return Result("not-found")
    return result


def _apart(residual: nx.Graph, request: Request, fits: bool) -> Embedding | None:
    """Return the cheapest paths that are found for a circuit, and have nothing in common."""
    if len(request.links) > 1 or request.scheme.spare_role != BACKUP or request.scheme.in_sites:
        return None
    (link,), roles = request.links, request.scheme.node_roles
    nodes = {node: dict.fromkeys(roles, switch) for node, switch in endpoints(request).items()}
    share, found = 1 if request.scheme.states_protected_share else None, []
    for walks in _Search(residual, request, link.bandwidth * fits).path_sets():
        paths = (
            Path.along(BACKUP if n else PRIMARY, link.bandwidth, w) for n, w in enumerate(walks)
        )
        links = (EmbeddedLink(link.source, link.target, tuple(paths)),)
        embedding = Embedding(nodes, links, protected_share=share)
        found.append(replace(embedding, cost=usage(request, embedding).cost(residual)))
    for embedding in sorted(found, key=lambda its: its.cost or 0):
        if not fits or verify_checked(residual, request, embedding).valid:
            return embedding
    return None


class _Search:
    """A primary first, and then the backups off all that can fail together with it.

    Where a primary leaves no way for them, the next keeps off one more of its risks.
    """

    def __init__(self, residual: nx.Graph, request: Request, bandwidth: float) -> None:
        (link,), homes = request.links, endpoints(request)
        self._residual, self._scheme, self._bandwidth = residual, request.scheme, bandwidth
        self._ends = homes[link.source], homes[link.target]
        self._count = request.scheme.disjoint_paths(request)
        self._groups = list(risk_groups(residual).values())
        self._for_primary = barred(residual, request, link, primary=True)
        self._for_backups = barred(residual, request, link, primary=False)

    def path_sets(self) -> Iterator[list[Walk]]:
        for primary in islice(self._primaries(), _PRIMARIES_TRIED):
            walks, bars = [primary], self._for_backups
            while len(walks) < self._count:
                switches = walks[-1][1:-1] if self._scheme.disjoint_copies else ()
                bars = Bars(bars.links | self._at_risk(walks[-1]), bars.switches.union(switches))
                if not (backup := self._cheapest(bars, 1)):
                    break
                walks += backup
            else:
                yield walks

    def _primaries(self) -> Iterator[Walk]:
        """Those of the cheapest disjoint set lead round a trap that the shortest path falls in."""
        bars = self._for_primary
        first = [*self._cheapest(bars, 1), *self._cheapest(bars, self._count)]
        yield from dict.fromkeys(first)
        for group in (its for its in self._groups if first and not its.isdisjoint(first[0].links)):
            yield from self._cheapest(bars._replace(links=bars.links | group), 1)

    def _at_risk(self, walk: Walk) -> Set[Link]:
        links = set(walk.links)
        return links.union(*(group for group in self._groups if not group.isdisjoint(links)))

    def _cheapest(self, bars: Bars, count: int) -> list[Walk]:
        def is_passable(switch: str) -> bool:
            return switch not in bars.switches and self._residual.nodes[switch].get("transit", True)

        def is_usable(link: Link, values: Values) -> bool:
            return link not in bars.links and values["bandwidth"] + _DUST >= self._bandwidth

        walks = cheapest_paths(
            self._residual,
            *self._ends,
            count,
            passable=is_passable,
            usable=is_usable,
            switch_disjoint=self._scheme.disjoint_copies and count > 1,
        )
        return walks or []
