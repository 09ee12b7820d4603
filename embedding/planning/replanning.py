"""Plan running networks anew, all together and within the bandwidths. Their nodes stay put."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import networkx as nx

from embedding.cables import values_of
from embedding.ledger import usage
from embedding.ledger.book import pools_of
from embedding.outage import with_outages
from embedding.planning import can_be_planned
from embedding.planning.core import Core, Kind, Route
from embedding.planning.legs import Legs
from embedding.planning.optimiser import optimise
from embedding.planning.problem import Problem
from embedding.request import Request, VirtualLink, endpoints, has_outage_limits
from embedding.result import BACKUP, PRIMARY, EmbeddedLink, Embedding, Path, with_cables
from embedding.solving.options import Options
from embedding.steering import avoided_links
from embedding.substrate import as_substrate
from embedding.verifier import verify_checked

Networks = Mapping[str, tuple[Request, Embedding]]


def can_replan(request: Request, embedding: Embedding) -> bool:
    """Whether each of its links is a circuit, with whole paths that it is free to leave."""
    scheme, asked = request.scheme, {frozenset((e.source, e.target)): e for e in request.links}
    if (
        not can_be_planned(scheme)
        or request.diverse_from
        or embedding.protected_share not in (None, 1)
    ):
        return False
    if any(link.paths or link.diverse_from for link in request.links) or has_outage_limits(request):
        return False
    if scheme.disjoint_copies and len(endpoints(request)) < len(request.nodes):
        return False
    roles = [PRIMARY, BACKUP] if scheme.covers_links else [PRIMARY]
    return all(
        [(path.role, path.bandwidth) for path in link.paths]
        == [(role, asked[frozenset((link.source, link.target))].bandwidth) for role in roles]
        for link in embedding.links
    )


def replan(
    residual: nx.Graph, networks: Networks, *, time_limit: float = 10.0, seed: int = 0
) -> dict[str, Embedding]:
    """Return new embeddings for the networks that move, if that lowers the reservations' cost.

    `residual` counts what these networks hold as free, and has all of their links. Nothing that
    was protected becomes exposed.
    """
    options, residual = Options(seed, time.monotonic() + time_limit), as_substrate(residual)
    networks = {name: (its, with_cables(residual, now)) for name, (its, now) in networks.items()}
    core = Core(residual, True, any(its.scheme.disjoint_copies for its, _ in networks.values()))
    for link, pool in pools_of(residual).items():
        core.add_pool(link, pool.held, pool.moved)
    circuits = []
    for name, (request, embedding) in networks.items():
        for link, amount in usage(request, replace(embedding, links=())).bandwidth.items():
            if link in core.failure:  # An access link.
                core.room[core.failure[link]] -= amount
        made = (_Circuit(residual, core, name, request, link) for link in embedding.links)
        circuits += [circuit for circuit in made if circuit.legs.crosses_core]
    if not circuits:
        return {}
    kinds, routes = zip(*(circuit.in_core() for circuit in circuits), strict=True)
    problem = Problem(core, kinds, [circuit.asked.bandwidth for circuit in circuits], routes)
    before, total = problem.routes, problem.total
    optimise(problem, options)
    if problem.excess or problem.total >= total * (1 - 1e-9):
        return {}
    problem.fall_back_on(before)

    moved: dict[str, dict[EmbeddedLink, EmbeddedLink]] = {}
    for circuit, kind, old, new in zip(circuits, kinds, before, problem.routes, strict=True):
        if new is not old:
            moved.setdefault(circuit.network, {})[circuit.link] = circuit.along(kind, new)
    return {name: _changed(residual, *networks[name], links) for name, links in moved.items()}


class _Circuit:
    def __init__(
        self, residual: nx.Graph, core: Core, network: str, request: Request, link: EmbeddedLink
    ) -> None:
        self._residual, self._core, self._request = residual, core, request
        self.network, self.link, ends = network, link, {link.source, link.target}
        self.asked: VirtualLink = next(e for e in request.links if {e.source, e.target} == ends)
        self.legs = Legs(residual, core, link.paths[0].nodes[0], link.paths[0].nodes[-1])

    def in_core(self) -> tuple[Kind, Route]:
        core, asked, legs = self._core, self.asked, self.legs
        kind, own = legs.kind(self._request.scheme), self.link.paths[0].nodes
        ways = [legs.way(kind, path.walk) for path in self.link.paths]
        closed = self._request.access_switches - {own[0], own[-1]}
        avoided = (*self._request.avoid, *asked.avoid, *closed)
        barred = avoided_links(self._residual, avoided)
        common = core.threats(kind, ways[0]) & core.threats(kind, ways[-1]) if ways[1:] else ()
        delay = sum(values_of(self._residual, link).get("delay_ms", 0) for link in legs.links)
        kind = replace(
            kind,
            excused=kind.excused.union(common),
            barred=frozenset(core.failure[link] for link in barred & core.failure.keys()),
            max_hops=(asked.max_hops or math.inf) - len(legs.links),
            max_delay_ms=math.inf if asked.max_delay_ms is None else asked.max_delay_ms - delay,
        )
        return kind, Route(core, kind, ways[0], ways[-1] if ways[1:] else ())

    def along(self, kind: Kind, route: Route) -> EmbeddedLink:
        ways = zip(self.link.paths, (route.primary, route.backup), strict=False)
        paths = (
            Path.along(old.role, old.bandwidth, self.legs.whole(kind, way)) for old, way in ways
        )
        return replace(self.link, paths=tuple(paths))


def _changed(
    residual: nx.Graph, request: Request, old: Embedding, links: Mapping[EmbeddedLink, EmbeddedLink]
) -> Embedding:
    new = replace(old, links=tuple(links.get(link, link) for link in old.links), exposed=None)
    new = replace(new, cost=usage(request, new).cost(residual))
    verdict = verify_checked(residual, request, new)
    # The map may have changed since it was admitted, so that it was at fault already.
    if not verdict.valid and verify_checked(residual, request, replace(old, cost=None)).valid:
        raise AssertionError(
            f"replanning made a bad embedding, which is a bug: {verdict.violations[0]}"
        )
    return replace(with_outages(residual, request, new), exposed=verdict.exposed)
