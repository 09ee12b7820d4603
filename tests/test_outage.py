"""The prediction of an outage, and the limit on it: figures by hand, brute force, the verifier."""

import json
import math
import re
from dataclasses import replace
from random import Random

import networkx as nx
import pytest

from embedding import (
    Embedding,
    InputError,
    Ledger,
    Request,
    add_sites,
    embed,
    load_substrate,
    restore,
    verify,
)
from embedding.cables import risk_groups
from embedding.elements import RiskGroup
from embedding.outage import predicted_gap
from embedding.result import REPAIR, Path
from embedding.substrate import as_substrate
from embedding.verifier.claim import Claim
from embedding.verifier.outages import worst_gap
from embedding.verifier.sharing import overloads
from survnet import summaries
from tests.brute_force_outage import Circuit
from tests.samples import at, circuit, random_with_endpoints, request, request_data, routes

REPAIRED = ("path", "dedicated", "shared")


def timed(links, **values):
    """`timed("ab5 bc1")` has a - b of 5 ms and b - c of 1 ms."""
    graph = nx.Graph()
    for link in links.split():
        graph.add_edge(link[0], link[1], delay_ms=float(link[2:]), **values)
    return as_substrate(graph)


def rails(more="", **values):
    """The primary is a b c z, and the backup a d e f z. A rung joins c and f."""
    return timed(f"ab10 bc10 cz1 ad8 de8 ef8 fz1 cf1 {more}", **values)


def limited(limit, protection="path", **values):
    return circuit("a", "z", protection, max_outage_ms=limit, **values)


def outage(result):
    return result.embedding.links[0].outage_ms


def test_a_gap_is_the_way_back_and_the_backup_less_what_the_last_frame_has_before_it():
    graph, asked = rails(), circuit("a", "z")
    embedding = embed(graph, asked).embedding

    def gap(source, target, *failed):
        return predicted_gap(graph, asked, embedding, source, target, failed)

    assert [gap("x", "y", tuple(link)) for link in ("ab", "bc", "cz")] == [14, 34, 45]
    assert [gap("y", "x", tuple(link)) for link in ("ab", "bc", "cz")] == [36, 16, 5]
    assert (gap("x", "y", "b"), gap("x", "y", ("d", "e"))) == (24, 0)
    assert gap("x", "y", "b", "e") is None
    assert embedding.links[0].outage_ms == 45


def test_a_risk_group_loses_the_frames_between_its_links():
    graph = timed("ab10 bc10 cz1 ad8 de8 ef8 fz1")
    for link in ("ab", "cz"):
        graph.edges[tuple(link)]["risk_groups"] = ("duct",)
    embedding = embed(graph, asked := circuit("a", "z")).embedding
    assert predicted_gap(graph, asked, embedding, "x", "y", [RiskGroup("duct")]) == 25


def test_crankback_goes_back_only_as_far_as_a_bridge():
    assert outage(embed(rails("sa50"), circuit("s", "z"))) == 45


def test_with_k_a_frame_comes_back_from_each_path_that_has_failed():
    graph = timed("az1 ab2 bz1 ac4 cd1 dz1")
    assert outage(embed(graph, circuit("a", "z", k=2))) == 2 * 2 + 6
    assert embed(graph, limited(10, k=2)).embedding
    assert "only for 'k: 1'" in embed(graph, limited(9, k=2)).reason


def test_each_protection_predicts_its_outage_or_says_why_not():
    graph = timed("az1 ab2 bz3")
    found = {p: embed(graph, circuit("a", "z", p)) for p in (*REPAIRED, "detour")}
    assert {outage(result) for result in found.values()} == {5}
    text = summaries.result(graph, circuit("a", "z"), found["path"])
    assert "Outage: the time to detect the failure, plus at most 5 ms." in text
    for protection in ("none", "connectivity"):
        result = embed(graph, asked := circuit("a", "z", protection))
        assert result.to_dict()["links"][0]["outage_ms"] is None
        assert "until the controller has acted" in summaries.result(graph, asked, result)
        assert "until the controller has acted" in embed(graph, limited(99, protection)).reason
        assert not verify(graph, limited(99, protection), result.embedding).valid
    del graph.edges["a", "b"]["delay_ms"]
    assert outage(embed(graph, circuit("a", "z"))) is None
    with pytest.raises(InputError, match="limits the outage, but the delay of link a - b"):
        embed(graph, limited(99))


def test_a_site_has_the_way_to_its_standby():
    graph = add_sites(timed("ab3 bc20 cd7 da20"), [*"abcd"])
    asked = request({"x": "ab", "y": "cd"}, protection="site")
    assert outage(embed(graph, asked)) == 7
    strict = request({"x": "ab", "y": "cd"}, protection="site", max_outage_ms=6)
    assert "an outage of 7 ms" in embed(graph, strict).reason


@pytest.mark.parametrize("protection", REPAIRED)
def test_a_repair_is_added_only_where_crankback_is_too_slow(protection):
    graph = rails()
    assert not routes(embed(graph, limited(45, protection)).embedding, REPAIR)
    result = embed(graph, asked := limited(36, protection))
    assert (result.status, result.embedding.cost, outage(result)) == ("optimal", 80, 36)
    assert routes(result.embedding, REPAIR) == ["cfz"]
    assert "local repairs" in summaries.result(graph, asked, result)
    again = Embedding.from_dict(json.loads(json.dumps(result.to_dict())))
    assert again == result.embedding and verify(graph, asked, again).valid
    (ledger := Ledger()).reserve(graph, asked, again)
    assert {ledger.reserved(link) for link in graph.edges} == {10}


def test_a_repair_is_no_path_of_its_own_to_a_restoration():
    embedding = embed(graph := rails(), asked := limited(36)).embedding
    restored = restore(graph, [(asked, embedding)], [("a", "b"), ("a", "d")])
    assert restored["net"].links[0].delivered == 0


def test_a_limit_that_distance_forbids_is_refused_with_the_least_that_can_be_had():
    refused = embed(graph := rails(), limited(5))
    assert refused.status == "infeasible"
    least = float(re.search(r"the least that distance allows is ([\d.]+) ms", refused.reason)[1])
    assert outage(embed(graph, limited(least))) == least
    assert embed(graph, limited(least - 0.01)).status == "infeasible"


def test_a_repair_keeps_to_the_free_bandwidth_and_to_avoid():
    graph = rails("cg1 gz1")
    for link in ("cg", "gz"):
        graph.edges[tuple(link)]["cost"] = 9
    pinned = {"paths": [[*"abcz"], [*"adefz"]]}
    assert routes(embed(graph, limited(36, **pinned)).embedding, REPAIR) == ["cfz"]
    avoiding = limited(36, avoid=[["c", "f"]], **pinned)
    assert routes(embed(graph, avoiding).embedding, REPAIR) == ["cgz"]
    graph.edges["c", "f"]["bandwidth"] = 9
    assert routes(embed(graph, limited(36, **pinned)).embedding, REPAIR) == ["cgz"]
    graph.edges["c", "g"]["bandwidth"] = 9
    assert "too little bandwidth" in embed(graph, limited(36, **pinned)).reason
    assert "along its 'paths' is 35 ms" in embed(graph, limited(9, **pinned)).reason


def test_a_link_gets_the_room_that_another_can_do_without():
    graph = timed("ab1 bz1 ac1 cz1 ad30 dz30 ay1 yb1 yd30 ye1 ef1 fg1 ga1", bandwidth=10)
    for link in ("ad", "dz", "yd"):
        graph.edges[tuple(link)].update(cost=0, bandwidth=99)
    asked = request({"h": at("a"), "y": at("y"), "z": at("z")}, "hy hz", protection="path")
    asked = replace(asked, links=tuple(replace(e, max_outage_ms=5) for e in asked.links))
    assert [link.outage_ms for link in embed(graph, asked).embedding.links] == [4, 3]


def test_a_second_cable_can_be_the_repair():
    graph = nx.MultiGraph(timed("ab10 bz1 ac6 cd6 dz6"))
    graph.add_edge("b", "z", key="new", delay_ms=2, cost=5)
    pinned = limited(19, paths=[[*"abz"], [*"acdz"]])
    (repair,) = embed(graph, pinned).embedding.links[0].paths[2:]
    assert (repair.nodes, repair.cables) == (("b", "z"), ("new",))


def test_shared_repairs_for_different_failures_have_their_bandwidth_in_common():
    graph, ledger, networks = rails("cy1 yf1"), Ledger(), []
    for end in "zy":
        paths = [[*"abc", end], [*"adef", end]]
        asked = circuit("a", end, "shared", name=end, max_outage_ms=36, paths=paths)
        networks.append((asked, embedding := embed(graph, asked, ledger=ledger).embedding))
        ledger.reserve(graph, asked, embedding)
        assert routes(embedding, REPAIR) == [f"cf{end}"]
    assert (ledger.reserved(("c", "f")), ledger.reserved(("d", "e"))) == (10, 20)
    graph.edges["c", "f"]["bandwidth"] = 10
    assert not overloads(graph, networks)
    for end in "zy":
        graph.edges["c", end]["risk_groups"] = ("duct",)
    assert "link c - f would carry 20" in overloads(graph, networks)[0]


def test_a_named_algorithm_is_held_to_the_limit_and_adds_no_repairs():
    assert embed(rails(), limited(60), algorithm="proactive-mip").embedding
    refused = embed(rails(), limited(36), algorithm="proactive-mip")
    assert refused.status == "not-found" and "of 36; use --algorithm auto" in refused.reason


def test_placed_nodes_move_closer_if_that_is_the_only_way():
    graph = timed("ab30 bc30 ca30 de1 ef1 fg1 gd1 cd1 bg1")
    for protection, places in (("path", ("ad", "bf")), ("dedicated", ("abde", "abcfg"))):
        nodes = dict(zip("xy", places, strict=True))
        assert outage(embed(graph, request(nodes, protection=protection, max_outage_ms=5))) <= 5


def test_the_other_limits_are_said_not_to_bind_repairs():
    assert "not its local repairs" in embed(rails(), limited(36, max_hops=4)).notices[0]


@pytest.mark.parametrize("written", [-1, "soon", True, math.nan, [25]])
def test_a_bad_limit_is_named(written):
    with pytest.raises(InputError, match="'max_outage_ms' of link x - y"):
        limited(written)


@pytest.mark.parametrize(
    ("repairs", "fault"),
    [
        ("", "an outage of 45 ms, over its limit of 36"),
        ("cfz cfz", "two repairs from c to z"),
        ("fz", "does not lead from a switch of the primary"),
        ("cf", "does not lead from a switch of the primary"),
        ("c", "does not lead from a switch of the primary"),
        ("cz", "is broken too"),
        ("cez", "does not exist"),
        ("cbadefz zfcba", "crosses link b - c twice one way"),
        ("cfz", "link c - f would carry 10 Mbit/s, and has 9"),
    ],
)
def test_the_verifier_refuses_bad_repairs(repairs, fault):
    embedding = embed(graph := rails(), circuit("a", "z")).embedding
    graph.edges["c", "f"]["bandwidth"] = 9
    (link,), more = embedding.links, (Path(REPAIR, 10, (*its,)) for its in repairs.split())
    wrong = replace(embedding, links=(replace(link, paths=(*link.paths, *more)),), cost=None)
    assert fault in "; ".join(verify(graph, limited(36), wrong).violations)


def small_map(rng):
    graph = nx.empty_graph(2)
    while not nx.is_biconnected(graph):
        graph = nx.gnm_random_graph(rng.randint(5, 6), rng.randint(7, 9), rng.randrange(10**9))
    graph = nx.relabel_nodes(graph, str)
    for *_, link in graph.edges(data=True):
        link.update(cost=rng.randint(1, 4), delay_ms=rng.choice([0, 1, 1, 2, 3, 5, 8, 13]))
    for link in rng.sample(list(graph.edges), rng.choice([0, 0, 2])):
        graph.edges[link]["risk_groups"] = ["duct"]
    return graph


@pytest.mark.parametrize("protection", REPAIRED)
def test_the_cost_and_the_least_outage_are_those_of_brute_force(protection):
    rng, repaired = Random(protection), 0
    for _ in range(14):
        ends = rng.sample(list(graph := small_map(rng)), 2)
        if not (plain := embed(graph, circuit(*ends, protection))).embedding:
            continue
        if plain.embedding.exposed or not outage(plain):
            continue
        reason = embed(graph, circuit(*ends, protection, max_outage_ms=0)).reason
        least = float(re.search(r"distance allows is ([\d.]+)", reason)[1]) if reason else 0
        brute = Circuit(graph, *ends, switches_fail=protection == "dedicated")
        assert not least or brute.cheapest(least - 0.01) == math.inf
        for limit in {least, (least + outage(plain)) // 2}:
            result = embed(graph, circuit(*ends, protection, max_outage_ms=limit, bandwidth=1))
            assert (result.status, result.embedding.cost) == ("optimal", brute.cheapest(limit))
            repaired += bool(routes(result.embedding, REPAIR))
    assert repaired


def random_case(rng, protection):
    graph, asked = random_with_endpoints(rng, protection, size=(5, 8))
    for *_, link in graph.edges(data=True):
        link["delay_ms"] = rng.choice([0, 1, 2, 5, 9])
    for link in rng.sample(list(graph.edges), rng.choice([0, 0, 2, 3])):
        graph.edges[link]["risk_groups"] = ("duct",)
    return graph, replace(asked, k=rng.choice([1, 1, 2]) if protection == "path" else 1)


def check_random_case(rng, protection):
    """Return how many links had repairs. `embed` itself insists on the verifier's consent."""
    graph, asked = random_case(rng, protection)
    if not (embedding := embed(graph, asked, quick=True).embedding):
        return 0
    links = zip(asked.links, embedding.links, strict=True)
    limits = (replace(e, max_outage_ms=(its.outage_ms or 0) * 0.7) for e, its in links)
    stricter = embed(graph, replace(asked, links=(*limits,)), quick=True).embedding
    for found in filter(None, (embedding, stricter)):
        claim = Claim(graph, asked, found, risk_groups(graph))
        for (link, paths), embedded in zip(claim.links(), found.links, strict=True):
            predicted = math.inf if embedded.outage_ms is None else embedded.outage_ms
            assert worst_gap(claim, link, paths)[0] == pytest.approx(predicted)
    return len(routes(stricter, REPAIR)) if stricter else 0


@pytest.mark.parametrize("protection", [*REPAIRED, "detour"])
def test_the_verifier_and_the_prediction_agree_on_random_networks(protection):
    seeds = range(10 if protection == "dedicated" else 25)  # Its search is the slowest.
    repairs = sum(check_random_case(Random(seed), protection) for seed in seeds)
    assert repairs or protection in ("detour", "dedicated")


def test_a_circuit_across_the_continent_gets_its_25_ms():
    att, data = load_substrate("att"), request_data({"x": at("NY54"), "y": at("SNFN")})
    assert outage(embed(att, Request.from_dict(data))) > 25
    data["links"][0]["max_outage_ms"] = 25
    result = embed(att, Request.from_dict(data))
    assert result.status == "optimal" and outage(result) <= 25
