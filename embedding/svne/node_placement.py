"""SVNE section V: the nodes are placed first, greedily or by D-ViNE."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from embedding.solving.arcs import Floats
from embedding.solving.model import Model
from embedding.solving.options import GaveUp, Options
from embedding.solving.problem import Problem
from embedding.solving.programs import weighted
from embedding.substrate import primary_room

_NEVER_ZERO = 1e-6


def place(problem: Problem, options: Options) -> tuple[int, ...]:
    return _d_vine(problem, options) if options.placement == "d-vine" else _greedy(problem)


def _greedy(problem: Problem) -> tuple[int, ...]:
    """Algorithm 3: each node takes the switch with the most free CPU times free bandwidth."""
    return _in_turn(problem, [_free_cpu(problem) * problem.outlet] * len(problem.candidates))


def _d_vine(problem: Problem, options: Options) -> tuple[int, ...]:
    """Relax the joint problem, with a meta-node for each virtual node, and round the result."""
    unlimited = (replace(link, max_hops=None, max_delay_ms=None) for link in problem.links)
    relaxed = Problem(problem.residual, replace(problem.request, links=tuple(unlimited)))
    relaxed.bandwidth = relaxed.room(primary_room)
    model = Model(relaxed, options)
    places = model.place(whole=False)

    # The flow on the meta-link between each node and each of its candidates.
    meta = [{switch: weighted(()) for switch in placed} for placed in places]
    load = []
    for link, ends in enumerate(problem.ends):
        bandwidth = problem.links[link].bandwidth
        shares = [{switch: model.variable(whole=False) for switch in places[n]} for n in ends]
        for node, its in zip(ends, shares, strict=True):
            model.require(its.values(), "==", 1)
            for switch, share in its.items():
                meta[node][switch].addterm(share, bandwidth)
        flow = model.flow(link, shares[0], shares[1], split=True)
        load.append(
            model.weighed(flow, bandwidth * relaxed.hops / (relaxed.bandwidth + _NEVER_ZERO))
        )
    cpu = _free_cpu(problem)
    for node, placed in enumerate(places):
        needs = problem.request.nodes[node].cpu
        load.append(weighted((x, needs / (cpu[s] + _NEVER_ZERO)) for s, x in placed.items()))
        for switch, x in placed.items():
            model.require([meta[node][switch]], "<=", problem.demand.item(node) * x, np.inf)
    model.limit_bandwidth()

    model.minimise(sum(load)).insist(
        "D-ViNE finds no room for the links in the bandwidth for primary flows"
    )
    scores = np.zeros((len(places), problem.size))
    for node, placed in enumerate(places):
        for switch, x in placed.items():
            scores[node, switch] = x.varValue * meta[node][switch].value()
    return _in_turn(problem, scores)


def _free_cpu(problem: Problem) -> Floats:
    """A switch with no limit counts as the roomiest."""
    cpu = [problem.residual.nodes.get(switch, {}).get("cpu") for switch in problem.switches]
    most = max(filter(None, cpu), default=1)
    return np.array([most if free is None else free for free in cpu], dtype=float)


def _in_turn(problem: Problem, scores: Iterable[Floats]) -> tuple[int, ...]:
    """Each node takes its best unused candidate: the hungriest first, then the most constrained."""
    nodes, rows, places = problem.request.nodes, list(scores), dict[int, int]()
    for node in sorted(
        range(len(nodes)), key=lambda n: (-nodes[n].cpu, len(problem.candidates[n]))
    ):
        unused = [s for s in problem.candidates[node].tolist() if s not in places.values()]
        if not unused:
            raise GaveUp(f"earlier nodes took all the locations of node {nodes[node].id!r}")
        places[node] = max(unused, key=rows[node].item)
    return tuple(places[node] for node in range(len(nodes)))
