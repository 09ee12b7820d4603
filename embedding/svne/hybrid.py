"""SVNE's hybrid policy (IV-E to IV-G): primary flows, and candidate detours for a failure."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import networkx as nx

from embedding.files.fields import tidy
from embedding.flows.auto import Detoured
from embedding.flows.detours import Detours, with_detours
from embedding.request import Request
from embedding.result import Embedding, Result
from embedding.solving.arcs import Floats
from embedding.solving.options import GaveUp, Options
from embedding.solving.problem import Problem
from embedding.solving.programs import DUST, Program, weighted
from embedding.substrate import detour_room
from embedding.svne.blind import primary_flows

Edge = TypeVar("Edge", bound=Hashable)


class Broken(NamedTuple, Generic[Edge]):
    """A primary flow that has failed, and for each failed link on it, the candidate detours."""

    bandwidth: float
    unit_penalty: float
    detours: Sequence[Sequence[Sequence[Edge]]]


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    def heuristic(problem: Problem) -> Embedding:
        plan = partial(_plan, problem, problem.room(detour_room), options)
        embedding = with_detours(problem, primary_flows(problem, options), plan)
        if not any(path.borrows for link in embedding.links for path in link.paths):
            raise GaveUp("no link of its paths has a detour within the backup quota")
        return embedding

    return Detoured.answer_by(heuristic, residual, request, options)


def _plan(
    problem: Problem, room: Floats, options: Options, edge: int, loads: dict[int, float]
) -> list[Detours]:
    """A link's k shortest detours, and what each would carry if no other network needed it."""
    arcs, ends = problem.arcs, problem.ends_of(edge)
    walks = arcs.cheapest(arcs.closing(problem.cost, [edge]), *ends, options.paths)
    ways = [arcs.links(walk) for walk in walks]
    broken = [Broken(load, problem.links[e].unit_penalty, [ways]) for e, load in loads.items()]
    flows = reroute(broken, room.item, problem.cost.item, options)
    return [list(zip(amounts, walks, strict=True)) for (amounts,) in flows]


def reroute(
    broken: Sequence[Broken[Edge]],
    room: Callable[[Edge], float],
    cost: Callable[[Edge], float],
    options: Options,
) -> list[list[list[float]]]:
    """HYBRID_LP_BDO, (27) to (29): the Mbit/s on each detour, for the least penalty."""
    if plain := _on_first_detours(broken, room, cost):
        return plain
    program, load, costs = Program(options), defaultdict(list), []
    restored = [program.variable(whole=False) for _ in broken]
    shares = [[[program.variable(whole=False) for _ in ways] for ways in b.detours] for b in broken]
    for flow, whole, its_shares in zip(broken, restored, shares, strict=True):
        for ways, parts in zip(flow.detours, its_shares, strict=True):
            program.require(parts, "==", whole)  # (29), for each flow
            for way, part in zip(ways, parts, strict=True):
                costs.append((part, flow.bandwidth * sum(map(cost, way))))
                for edge in way:
                    load[edge].append((part, flow.bandwidth))
    for edge, terms in load.items():
        program.require([weighted(terms)], "<=", room(edge), DUST)  # (28)
    flows = list(zip(restored, broken, strict=True))
    penalty = weighted((x, -flow.bandwidth * flow.unit_penalty) for x, flow in flows)
    loss = weighted((x, -flow.bandwidth) for x, flow in flows)
    program.minimise_in_turn(penalty, loss, weighted(costs)).insist(
        "the program for the detours was not solved"
    )
    return [
        [[max(0, tidy(part.varValue * flow.bandwidth)) for part in parts] for parts in its_shares]
        for flow, its_shares in zip(broken, shares, strict=True)
    ]


def _on_first_detours(
    broken: Sequence[Broken[Edge]], room: Callable[[Edge], float], cost: Callable[[Edge], float]
) -> list[list[list[float]]] | None:
    """If every flow fits on its cheapest detour, that is the program's answer."""
    load: dict[Edge, float] = defaultdict(float)
    flows: list[list[list[float]]] = []
    for flow in broken:
        flows.append([])
        for ways in flow.detours:
            if not ways:
                return None
            best = min(ways, key=lambda way: sum(map(cost, way)))
            flows[-1].append([flow.bandwidth if way is best else 0 for way in ways])
            for edge in best:
                load[edge] += flow.bandwidth
    return flows if all(amount <= room(edge) for edge, amount in load.items()) else None
