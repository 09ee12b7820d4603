import json
from itertools import combinations, pairwise, product

import networkx as nx
import pytest
from hypothesis import given, settings

from embedding import InputError, Request, embed, load_request, load_substrate, verify
from embedding.dedicated import auto, exact
from embedding.programs import Outcome
from tests.samples import ACME, across_ladder, ladder, problems, request, star_on_att, substrate


def brute_force(graph, asked):
    """The least cost of two copies, from a list of every possible copy."""
    cheapest = {}
    homes = [[s for s in n.locations if graph.nodes[s]["cpu"] >= n.cpu] for n in asked.nodes]
    for places in product(*homes):
        if len(set(places)) < len(places):
            continue
        at = {node.id: place for node, place in zip(asked.nodes, places, strict=True)}
        choices = [
            [
                path
                for path in nx.all_simple_paths(graph, at[e.source], at[e.target], e.max_hops)
                if nx.path_weight(graph, path, "delay_ms") <= (e.max_delay_ms or 1000)
            ]
            for e in asked.links
        ]
        for paths in product(*choices):
            load = {}
            for link, path in zip(asked.links, paths, strict=True):
                for hop in map(tuple, map(sorted, pairwise(path))):
                    load[hop] = load.get(hop, 0) + link.bandwidth
            if all(used <= graph.edges[hop]["bandwidth"] for hop, used in load.items()):
                cost = sum(used * graph.edges[hop]["cost"] for hop, used in load.items())
                switches = frozenset().union(*paths)
                cheapest[switches] = min(cost, cheapest.get(switches, cost))
    pairs = combinations(cheapest, 2)
    return min((cheapest[a] + cheapest[b] for a, b in pairs if a.isdisjoint(b)), default=None)


@settings(max_examples=120)
@given(problems(switches=(5, 7), nodes=(2, 3)))
def test_answers_agree_with_brute_force(problem):
    optimum = brute_force(*problem)
    quick, patient = embed(*problem), embed(*problem, time_limit=60)
    if optimum is None:
        assert (quick.status, patient.status) == ("infeasible", "infeasible")
    else:
        assert quick.bound <= optimum <= quick.embedding.cost
        assert (patient.status, patient.embedding.cost) == ("optimal", optimum)


@given(problems(switches=(10, 20)))
def test_every_answer_is_a_verified_embedding_or_a_proof(problem):
    result = embed(*problem)
    if result.embedding:
        assert verify(*problem, result.embedding).valid
    else:
        assert result.status == "infeasible"
        assert result.reason


def test_acme_on_att(att):
    result = embed(att, load_request(ACME), time_limit=60)
    assert (result.status, result.embedding.cost, result.bound) == ("optimal", 500, 500)
    primary, backup = result.embedding.links[0].paths
    assert (primary.role, len(primary.nodes), len(backup.nodes)) == ("primary", 3, 4)


def test_negotiation_escapes_a_trap(monkeypatch):
    """The shortest path, a m n d, leaves no room for a second."""
    monkeypatch.delattr(exact, "solve")
    graph = substrate("am mn nd mp pq qh er rs sn")
    assert embed(graph, across_ladder()).embedding.cost == 80


def test_the_answer_depends_on_the_seed_alone(att):
    shuffled = nx.Graph(sorted(att.edges(data=True), reverse=True))
    first, second = (embed(graph, star_on_att(), seed=5).embedding for graph in (att, shuffled))
    assert first == second


def test_no_path_crosses_an_access_switch():
    graph = substrate("Aa Ae ab bc cd ef fg gh Ad Ah")
    host = {"locations": ["a", "e"], "attach": {"switch": "A", "port": 9}}
    paths = embed(graph, request({"x": host, "y": "dh"})).embedding.links[0].paths
    assert {"".join(path.nodes) for path in paths} == {"abcd", "efgh"}


def narrow_ladder():
    graph = ladder()
    graph["f"]["g"]["bandwidth"] = 7
    return graph


@pytest.mark.parametrize(
    ("graph", "asked", "reason"),
    [
        (
            ladder(),
            request({"x": "a", "y": "dh"}),
            "node 'x' needs two switches, and can use only a",
        ),
        (
            ladder(),
            request({"x": "abe", "y": "abe", "z": None}, "xy yz"),
            "nodes 'x', 'y' need 4 different switches, and their locations offer 3",
        ),
        (substrate("ae dh"), across_ladder(), "no path joins"),
        (substrate("am em md mh"), across_ladder(), "crosses switch m"),
        (narrow_ladder(), across_ladder(), "held to 7 Mbit/s by link f - g"),
        (ladder(), across_ladder(max_hops=2), "at least 3 hops"),
        (ladder(delay_ms=2), across_ladder(max_delay_ms=5), "at least 6 ms"),
        (
            ladder(bandwidth=15),
            request({"x": "ae", "y": "cg", "z": "dh"}, "xy xz"),
            "would need 20 Mbit/s on link",
        ),
        (substrate("ad ef fg gh"), across_ladder(max_hops=2), "no way to keep two whole copies"),
    ],
)
def test_a_refusal_names_what_is_in_the_way(graph, asked, reason):
    result = embed(graph, asked)
    assert (result.status, result.embedding) == ("infeasible", None)
    assert reason in result.reason


def test_giving_up_is_not_called_a_proof(monkeypatch):
    monkeypatch.setattr(auto, "_FALLBACK_SECONDS", 0)
    result = embed(substrate("ad ef fg gh"), across_ladder(max_hops=2))
    assert result.status == "not-found"
    assert "--time-limit" in result.reason


def test_running_out_of_time_is_not_called_optimal(att, monkeypatch):
    monkeypatch.setattr(exact, "solve", lambda *_: (Outcome("not-found", bound=450), None))
    result = embed(att, load_request(ACME), time_limit=60)
    assert (result.status, result.bound, result.embedding.cost) == ("feasible", 450, 500)


def test_a_delay_limit_needs_delays():
    with pytest.raises(InputError, match="--default-delay-ms"):
        embed(ladder(), across_ladder(max_delay_ms=5))


def test_the_reference_cases_are_settled(shared):
    for case in map(json.loads, (shared / "cases" / "dedicated.jsonl").read_text().splitlines()):
        name, reference = case["substrate"], case["reference"]
        folder = shared / "cases" if name.startswith("substrates/") else shared
        graph = load_substrate(name if name == "att" else folder / name)
        result = embed(graph, Request.from_dict(case["request"]))
        assert bool(result.embedding) == (reference["status"] != "infeasible"), case["id"]
        if reference["status"] == "optimal":
            assert result.bound <= reference["cost"] <= result.embedding.cost, case["id"]
