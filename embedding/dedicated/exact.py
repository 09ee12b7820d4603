"""Dedicated protection as an integer program, after OPT-DRONE (Chowdhury et al.).

One binary for each switch, its side, replaces the paper's disjointness constraints (8) to (13).
"""

import time

import networkx as nx
import pulp

from embedding.dedicated.negotiation import Pair
from embedding.dedicated.problem import Copy, Problem
from embedding.programs import Outcome, minimise

Variables = list[dict[int, pulp.LpVariable]]


def size(problem: Problem) -> int:
    """The number of flow variables, which is nearly all of them."""
    return 2 * len(problem.ends) * len(problem.arc)


def solve(problem: Problem, deadline: float) -> tuple[Outcome, Pair | None]:
    program = pulp.LpProblem("dedicated", pulp.LpMinimize)
    side = [program.add_variable(f"side{s}", cat="Binary") for s in range(problem.size)]
    places: list[Variables] = []
    flows: list[Variables] = [[], []]
    for copy, own in enumerate((side, [1 - variable for variable in side])):
        places.append(_place(program, problem, copy, own))
        for link in range(len(problem.ends)):
            flows[copy].append(_route(program, problem, copy, own, places[copy], link))
            if time.monotonic() >= deadline:
                return Outcome("not-found"), None
    _limit_bandwidth(program, problem, flows)
    # The copies are interchangeable, so fix which has the first node on the lower switch.
    first, second = (pulp.lpSum(s * x for s, x in placed[0].items()) for placed in places)
    program += first <= second - 1
    program += pulp.lpSum(_cost(problem, *copy) for copy in zip(places, flows, strict=True))

    outcome = minimise(program, deadline)
    if outcome.status not in ("optimal", "feasible"):
        return outcome, None
    return outcome, (_read(problem, places[0], flows[0]), _read(problem, places[1], flows[1]))


def _place(
    program: pulp.LpProblem, problem: Problem, copy: int, own: list[pulp.LpVariable]
) -> Variables:
    """Each node takes one switch on its copy's side, and no two take the same."""
    places = [
        {int(s): program.add_variable(f"place{copy}_{node}_{s}", cat="Binary") for s in candidates}
        for node, candidates in enumerate(problem.candidates)
    ]
    for placed in places:
        program += pulp.lpSum(placed.values()) == 1
    for switch in range(problem.size):
        if guests := [placed[switch] for placed in places if switch in placed]:
            program += pulp.lpSum(guests) <= own[switch]
    return places


def _route(
    program: pulp.LpProblem,
    problem: Problem,
    copy: int,
    own: list[pulp.LpVariable],
    places: Variables,
    link: int,
) -> dict[int, pulp.LpVariable]:
    """One unit flows between the link's ends, through switches of its copy's side alone."""
    asked, (source, target) = problem.request.links[link], (places[n] for n in problem.ends[link])
    flow = {}
    leaving, entering = ([pulp.LpAffineExpression() for _ in own] for _ in range(2))
    for (tail, head), arc in problem.arc.items():
        if problem.bandwidth[arc] >= asked.bandwidth:
            flow[arc] = program.add_variable(f"flow{copy}_{link}_{arc}", cat="Binary")
            leaving[tail].addterm(flow[arc], 1)
            entering[head].addterm(flow[arc], 1)
    for switch in range(problem.size):
        starts = source.get(switch, 0)
        program += leaving[switch] - entering[switch] == starts - target.get(switch, 0)
        program += entering[switch] + starts <= own[switch]
        if switch in source:  # Implied for integers, but it tightens the relaxation a great deal.
            program += leaving[switch] >= starts
    if asked.max_hops is not None:
        program += pulp.lpSum(flow.values()) <= asked.max_hops
    if asked.max_delay_ms is not None:
        delay = pulp.LpAffineExpression([(x, problem.delay[arc]) for arc, x in flow.items()])
        program += delay <= asked.max_delay_ms
    return flow


def _limit_bandwidth(program: pulp.LpProblem, problem: Problem, flows: list[Variables]) -> None:
    links = problem.request.links
    total = sum(link.bandwidth for link in links)
    for (tail, head), arc in problem.arc.items():
        if tail < head and problem.bandwidth[arc] < total:
            load = [
                (flow[way], link.bandwidth)
                for copy in flows
                for link, flow in zip(links, copy, strict=True)
                for way in (arc, problem.arc[head, tail])
                if way in flow
            ]
            program += pulp.LpAffineExpression(load) <= problem.bandwidth[arc]


def _cost(problem: Problem, places: Variables, flows: Variables) -> pulp.LpAffineExpression:
    terms = [(x, problem.site_cost[n, s]) for n, xs in enumerate(places) for s, x in xs.items()]
    for link, flow in zip(problem.request.links, flows, strict=True):
        terms += [(x, link.bandwidth * problem.cost[arc]) for arc, x in flow.items()]
    return pulp.LpAffineExpression(terms)


def _read(problem: Problem, places: Variables, flows: Variables) -> Copy:
    chosen = [max(placed, key=lambda switch: placed[switch].varValue) for placed in places]
    paths = []
    for (source, target), flow in zip(problem.ends, flows, strict=True):
        used = nx.DiGraph([way for way, a in problem.arc.items() if a in flow and _is_set(flow[a])])
        paths.append(nx.shortest_path(used, chosen[source], chosen[target]))
    return problem.copy(chosen, paths)


def _is_set(variable: pulp.LpVariable) -> bool:
    return bool(variable.varValue > 0.5)
