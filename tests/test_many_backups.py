"""`path` with `k`: the embedding, against a search of all paths on small maps."""

import random
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import pytest

from embedding import Embedding, InputError, Ledger, Request, embed, verify
from embedding.cables import all_links, links_between, risk_groups, values_of
from embedding.risks.many_backups import ManyBackups
from embedding.solving.options import Options
from embedding.substrate import as_substrate
from tests.samples import at, request_data, routes, substrate


def asking(nodes, links="xy", k=2, protection="path", keys=None, **values):
    return Request.from_dict(
        {**request_data(nodes, links, protection=protection, **values), "k": k, **(keys or {})}
    )


def between(a, b, **values):
    return asking({"x": at(a), "y": at(b)}, **values)


def three_ways(**values):
    return substrate("az ab bz ac cd dz", **values)


def random_map(rng):
    graph = nx.MultiGraph(nx.relabel_nodes(nx.cycle_graph(5), str))
    graph.add_edges_from(rng.sample(sorted(graph), 2) for _ in range(rng.randint(3, 5)))
    for *_, values in graph.edges(data=True):
        values.update(cost=rng.randint(1, 5), bandwidth=rng.choice([5, *[100] * 12]))
        values["risk_groups"] = ["duct"] * (rng.random() < 0.3)
    return as_substrate(graph)


def least_cost(graph, asked, source, target):
    """Of k + 1 paths that share no link, and that no risk group breaks together."""
    link, groups = asked.links[0], risk_groups(graph).values()
    paths = [
        set(cables)
        for nodes in nx.all_simple_paths(graph, source, target, link.max_hops)
        for cables in product(*(links_between(graph, *hop) for hop in nx.utils.pairwise(nodes)))
        if all(values_of(graph, e)["bandwidth"] >= link.bandwidth for e in cables)
        and set(cables).isdisjoint(link.avoid)
    ]
    costs = (
        link.bandwidth * sum(values_of(graph, e)["cost"] for e in set().union(*chosen))
        for chosen in combinations(paths, asked.k + 1)
        if sum(map(len, chosen)) == len(set().union(*chosen))
        and not any(all(path & group for path in chosen) for group in groups)
    )
    return min(costs, default=float("inf"))


@pytest.mark.parametrize("seed", range(24))
def test_it_finds_the_cheapest_set_of_paths_or_proves_that_there_is_none(seed):
    rng = random.Random(seed)
    graph, limit = random_map(rng), {"max_hops": rng.choice([None, 2, 3])}
    asked = asking({"x": "012", "y": "34"}, bandwidth=10, **limit)
    least = min(least_cost(graph, asked, *ends) for ends in product("012", "34"))
    for result in (embed(graph, asked), ManyBackups.solve_exactly(graph, asked, Options())):
        if result.embedding is None:
            assert (result.status, least) == ("infeasible", float("inf"))
        else:
            assert (result.status, result.embedding.cost) == ("optimal", least)


@pytest.mark.parametrize("seed", range(25))
def test_with_partial_each_link_survives_as_many_failures_as_the_map_allows(seed):
    rng = random.Random(seed)
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(8, 4, 0.6, seed=seed), str)
    graph.remove_edges_from(rng.sample(sorted(graph.edges), 2))
    homes = dict(zip("wxy", rng.sample(sorted(graph), 3), strict=True))
    nodes = {node: at(home) if node != "w" or seed % 2 else None for node, home in homes.items()}
    asked = asking(nodes, "wx xy", k=2 + seed % 3, keys={"partial": True})
    result = embed(graph, asked)
    assert verify(graph, asked, Embedding.from_dict(result.to_dict())).notices == result.notices
    for link in result.embedding.links:
        ends, paths = (link.paths[0].nodes[n] for n in (0, -1)), link.paths
        if (most := nx.edge_connectivity(graph, *ends)) > 1:
            assert len(paths) == min(most, asked.k + 1)
            assert len(link.exposed_cut) == (most if most <= asked.k else 0)
        if link.exposed_cut:
            left = nx.restricted_view(graph, (), link.exposed_cut)
            assert not nx.has_path(left, paths[0].nodes[0], paths[0].nodes[-1])


def test_a_circuit_gets_its_paths_cheapest_first_and_the_backups_count_against_the_quota():
    graph, asked, ledger = three_ways(bandwidth=100), between("a", "z", bandwidth=10), Ledger()
    result = embed(graph, asked)
    assert (result.status, result.embedding.cost, result.notices) == ("optimal", 60, ())
    assert ["".join(path.nodes) for path in result.embedding.links[0].paths] == [
        "az",
        "abz",
        "acdz",
    ]
    assert verify(graph, asked, result.embedding).failures_checked == 6 + 15
    ledger.reserve(graph, asked, result.embedding)
    left = {link: values["backup_bandwidth"] for link, values in all_links(ledger.residual(graph))}
    assert left == dict.fromkeys(left, 10) | {("a", "z"): 20}


def test_a_thin_cut_is_refused_by_name_and_granted_with_partial():
    graph = three_ways()
    reason = embed(graph, between("b", "z")).reason
    assert "crosses link a - b or link b - z; lower 'k', or set 'partial: true'" in reason
    granted = embed(graph, between("b", "z", keys={"partial": True}))
    assert granted.to_dict()["links"][0]["exposed_cut"] == [["a", "b"], ["b", "z"]]
    assert granted.notices == (
        "virtual link x - y survives 1 link failure and not the 2 of 'k': it has 2 disjoint paths, "
        "as link a - b and link b - z together part its ends",
    )


def test_partial_excuses_what_is_avoided_and_no_lack_of_bandwidth():
    graph, keys = three_ways(bandwidth=100), {"partial": True}
    assert not embed(graph, between("a", "z", avoid=["b"])).embedding
    granted = embed(graph, between("a", "z", avoid=["b"], keys=keys))
    assert routes(granted.embedding, "backup") == ["acdz"]
    graph.edges["c", "d"]["bandwidth"] = 5
    assert "link c - d" in embed(graph, between("a", "z", bandwidth=10, keys=keys)).reason


def test_an_endpoints_bridge_is_exposed_and_reserved_once():
    graph = substrate("sa az ab bz ac cd dz")
    embedding = embed(graph, between("s", "z", bandwidth=10)).embedding
    assert (embedding.exposed, embedding.cost) == ((("a", "s"),), 70)


def test_virtual_links_that_compete_for_bandwidth_are_routed_round_each_other():
    graph = as_substrate(nx.complete_graph("abcdef"))
    nx.set_edge_attributes(graph, 10, "bandwidth")
    asked = asking({"w": at("a"), "x": at("b"), "y": at("c")}, "wx xy", bandwidth=10)
    assert "needs 60 Mbit/s" in embed(graph, asked).reason
    nx.set_edge_attributes(graph, {("b", "d"): 20}, "bandwidth")
    assert embed(graph, asked).embedding.cost == 100


def test_an_embedding_with_one_backup_opens_and_the_verifier_names_two_links_that_break_it():
    graph, asked = three_ways(), between("a", "z")
    saved = Embedding.from_dict(embed(graph, replace(asked, k=1)).to_dict())
    for request in (asked, replace(asked, partial=True)):
        assert verify(graph, request, saved).broken_by_sets == ((("a", "z"), ("a", "b")),)


def test_pinned_paths_may_be_as_many_as_k_asks_for():
    paths = [[*"acdz"], [*"az"], [*"abz"]]
    assert routes(embed(three_ways(), between("a", "z", paths=paths)).embedding, "primary") == [
        "acdz"
    ]
    assert "leaves virtual link" in embed(three_ways(), between("a", "z", paths=paths[:2])).reason
    with pytest.raises(InputError, match="give the primary and then the backup"):
        between("a", "z", paths=paths, k=1)


@pytest.mark.parametrize(
    ("protection", "algorithm", "notice"),
    [
        ("shared", "auto", "only 'path' or 'connectivity' survives 2 link failures"),
        ("dedicated", "auto", "only 'path' or 'connectivity' survives 2 link failures"),
        ("path", "proactive-mip", "only the algorithm auto honours 'k'"),
    ],
)
def test_what_gives_one_backup_says_so(protection, algorithm, notice):
    asked = between("a", "z", protection=protection)
    result = embed(three_ways(bandwidth=1000), asked, algorithm=algorithm)
    assert len(result.embedding.links[0].paths) == 2
    assert [notice in its for its in result.notices] == [True]
