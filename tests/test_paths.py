"""The path searches and the placement that solvers rest on, against NetworkX and brute force."""

from itertools import product
from random import Random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from embedding.solving import limits, placement
from embedding.solving.options import Options
from embedding.solving.problem import Problem
from embedding.solving.router import Router
from tests import brute_force
from tests.samples import problems, random_problem


def least_flow(graph, source, target, count):
    both_ways = graph.to_directed()
    nx.set_edge_attributes(both_ways, 1, "capacity")
    nx.set_node_attributes(both_ways, {source: -count, target: count}, "demand")
    try:
        return nx.min_cost_flow_cost(both_ways, weight="cost")
    except nx.NetworkXUnfeasible:
        return np.inf


@given(problems("none", switches=(4, 16)))
def test_disjoint_paths_cost_what_a_min_cost_flow_does(sample):
    graph, problem = sample[0], Problem(*sample)
    pairs = problem.arcs.pair_distances(problem.cost, 0)
    for target, count in product(range(1, problem.size), (2, 3)):
        expected = least_flow(graph, problem.switches[0], problem.switches[target], count)
        walks = problem.arcs.disjoint(problem.cost, 0, target, count)
        assert (sum(problem.weigh(problem.cost, w) for w in walks) if walks else np.inf) == expected
        crossed = [edge for walk in walks or () for edge in problem.arcs.links(walk)]
        assert len(crossed) == len(set(crossed))
        assert count == 3 or pairs[target] == expected


@given(problems("none", switches=(4, 8)))
def test_the_k_shortest_paths_keep_within_the_limits(sample):
    (graph, asked), problem = sample, Problem(*sample)
    for number, link in enumerate(asked.links):
        every = brute_force.paths(graph, link, {link.source: "0", link.target: "1"})
        expected = sorted(nx.path_weight(graph, path, "cost") for path in every)[:4]
        walks = limits.shortest_paths(problem, number, problem.cost, 0, 1, 4)
        assert [problem.weigh(problem.cost, walk) for walk in walks] == expected
        assert len({*walks}) == len(walks)
        assert all(list(problem.named(walk)) in every for walk in walks)
        best = limits.lightest(problem, number, problem.cost, 0, 1)
        assert ([problem.weigh(problem.cost, best)] if best else []) == expected[:1]


@pytest.mark.parametrize("seed", range(20))
def test_both_placers_find_the_best_placement(seed):
    problem = Problem(*random_problem(Random(seed), "none", (8, 12), (3, 5), tight=False))
    router, homes = Router(problem), problem.home_cost
    every = list(product(*(its.tolist() for its in problem.candidates)))
    cost = {places: placement.estimate(problem, homes, router.row, places) for places in every}

    ends_apart = [p for p in every if all(p[u] != p[v] for u, v in problem.ends)]
    value, places = placement.Elimination(problem).best(
        [homes[node][its] for node, its in enumerate(problem.candidates)],
        [router.table(link) for link in range(len(problem.ends))],
    )
    assert value == cost[places] == min(map(cost.get, ends_apart))

    rng, different = np.random.default_rng(0), [p for p in every if len(set(p)) == len(p)]
    worst = sorted(different, key=cost.get)[-3:]
    found = (
        placement.tabu_search(problem, homes, router.row, p, 50, rng, Options()) for p in worst
    )
    assert min(map(cost.get, found)) == min(map(cost.get, different))
