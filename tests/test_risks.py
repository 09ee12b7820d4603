"""Shared-risk groups: what the verifier fails, what is accepted, and what the algorithms answer."""

import json

import networkx as nx
import pytest

from benchmarks.circuits import circuit as between
from benchmarks.ducts import reference_cost, with_ducts
from embedding import Request, add_sites, embed, verify
from embedding.elements import RiskGroup
from embedding.risks import disjoint
from tests.samples import ROOT, request, request_data, star_on_att, substrate

COVERING = ("path", "dedicated", "detour", "connectivity", "shared")
DUCT = RiskGroup("duct")
# From s to t there are two ways of two hops and one of three, with rungs between them.
THREE_WAYS = "sa at sb bt sc cd dt ab bc"


def ducted(links, **groups):
    """`ducted("ab bc", duct="ab bc")` has both links in the group `duct`."""
    graph = substrate(links)
    for name, members in groups.items():
        for link in members.split():
            graph.edges[link]["risk_groups"] = (*graph.edges[link].get("risk_groups", ()), name)
    return graph


def ends(*switches):
    return {n: {"attach": {"switch": s, "port": 1}} for n, s in zip("xyz", switches, strict=False)}


def circuit(protection="path", switches="st", **keys):
    return Request.from_dict({**request_data(ends(*switches), protection=protection), **keys})


def ways(result):
    return ["".join(path.nodes) for link in result.embedding.links for path in link.paths]


@pytest.mark.parametrize("protection", COVERING)
def test_the_verifier_fails_a_whole_group_and_auto_outlasts_it(protection):
    graph, asked = ducted(THREE_WAYS, duct="sa sb"), circuit(protection)
    blind = embed(substrate(THREE_WAYS), asked).embedding
    verdict = verify(graph, asked, blind)
    assert (verdict.broken_by, verdict.exposed) == ((DUCT,), (DUCT,))
    assert "the failure of risk group duct" in verdict.violations[0]

    result = embed(graph, asked)
    assert (result.status, result.embedding.exposed) == ("optimal", ())
    assert result.embedding.cost == (20 if protection == "detour" else 50)
    before = verify(substrate(THREE_WAYS), asked, result.embedding)
    after = verify(graph, asked, result.embedding)
    assert (after.valid, after.groups_checked) == (True, 1)
    assert after.failures_checked == before.failures_checked + 1


@pytest.mark.parametrize("protection", COVERING)
def test_a_group_with_no_way_round_is_treated_like_a_bridge(protection):
    entrance = embed(ducted(THREE_WAYS, duct="sa sb sc"), circuit(protection))
    assert entrance.to_dict()["exposed"] == [{"risk_group": "duct"}]

    river = ducted("sa sb ab ac bd cd ct dt", duct="ac bd")
    refused = embed(river, circuit(protection))
    assert refused.status == "infeasible"
    assert "risk group duct; set 'partial: true'" in refused.reason
    accepted = embed(river, asked := circuit(protection, partial=True)).embedding
    assert accepted.exposed == (DUCT,)
    assert verify(river, asked, accepted).valid
    assert verify(river, circuit(protection), accepted).broken_by == (DUCT,)


def test_partial_excuses_no_group_that_has_a_way_round():
    graph = ducted("sa at sb bt sc ct", one="sa bt", two="sb ct", three="sc at")
    result = embed(graph, circuit(partial=True))
    assert (result.status, "the failure of risk group" in result.reason) == ("infeasible", True)


def test_two_cables_in_one_duct_do_not_protect_each_other():
    graph = nx.MultiGraph()
    graph.add_edges_from([("s", "t", "one"), ("s", "t", "two")], risk_groups=["duct"])
    graph.add_edge("s", "t", "far", cost=5)
    paths = embed(graph, circuit()).embedding.links[0].paths
    assert [path.cables for path in paths][1:] == [("far",)]


def test_nodes_are_placed_so_that_no_group_is_exposed_even_with_partial():
    graph = ducted("sa sb ab ac bd cd ae be ef fb", duct="ac bd")
    graph.edges["ef"]["cost"] = graph.edges["fb"]["cost"] = 9
    data = request_data({**ends("s"), "y": "cf"}, protection="path") | {"partial": True}
    found = embed(graph, Request.from_dict(data)).embedding
    assert (found.nodes["y"], found.exposed) == ({"primary": "f"}, ())


def test_the_access_links_of_two_copies_share_no_group_unless_all_do():
    links = "ha hb hc at bt cd dt"
    asked = request({"x": {"attach": {"switch": "h", "port": 1}, "cpu": 1}, "y": ends("t")["x"]})
    graph = ducted(links, duct="ha hb")
    assert verify(graph, asked, embed(substrate(links), asked).embedding).broken_by == (DUCT,)
    assert "c" in embed(graph, asked).embedding.nodes["x"].values()
    assert embed(ducted(links, duct="ha hb hc"), asked).embedding.exposed == (DUCT,)


def test_the_detours_that_one_group_brings_into_use_fit_the_quota_together():
    """Every detour of s - b and of b - t crosses m - b."""
    graph, asked = ducted("sb bt sm mb mt sp pq qt", duct="sb bt"), circuit("detour")
    graph.edges["sm"]["cost"] = graph.edges["mt"]["cost"] = 5
    graph.edges["mb"]["backup_bandwidth"] = 20
    assert ways(roomy := embed(graph, asked))[0] == "sbt"
    graph.edges["mb"]["backup_bandwidth"] = 10
    assert (
        "around risk group duct would borrow 20"
        in verify(graph, asked, roomy.embedding).violations[0]
    )
    assert ways(embed(graph, asked))[0] == "spqt"


def test_a_circuit_is_split_round_a_duct_where_bandwidth_is_short():
    graph = ducted(THREE_WAYS + " se ef ft", duct="sa sb")
    for link in ("cd", "ef", "bc"):
        graph.edges[link]["bandwidth"] = 5 * (link != "bc")
    assert {"scdt", "seft"} < set(ways(embed(graph, circuit())))


def test_the_program_takes_over_where_the_branching_gives_up(monkeypatch):
    monkeypatch.setattr(disjoint, "_MOST_SEARCHES", 0)
    result = embed(ducted(THREE_WAYS, duct="sa sb"), circuit())
    assert (result.status, result.embedding.cost) == ("optimal", 50)


@pytest.mark.parametrize("protection", ["path", "dedicated"])
def test_circuits_on_att_cost_what_an_independent_program_says(att, protection):
    graph = with_ducts(att, 0)
    for far in sorted(graph)[1::4]:
        found = embed(graph, between("ATLN", far, protection)).embedding
        assert (None if found.exposed else found.cost) == reference_cost(
            graph, "ATLN", far, protection
        )


def test_two_copies_of_placed_nodes_are_negotiated_round_the_ducts(att):
    graph, asked = att.copy(), star_on_att()
    blind = embed(att, asked, quick=True).embedding
    for number, link in enumerate(blind.links):
        for path in link.paths:
            graph.edges[path.links[0]]["risk_groups"] = [f"duct{number}"]
    assert not verify(graph, asked, blind).valid
    assert embed(graph, asked, quick=True).embedding.exposed == ()


@pytest.mark.parametrize(
    ("protection", "algorithm"),
    [("path", "proactive-mip"), ("detour", "hybrid"), ("connectivity", "covine-opt")],
)
def test_a_papers_algorithm_says_that_its_embedding_fails_a_group(protection, algorithm):
    result = embed(ducted(THREE_WAYS, duct="sa sb"), circuit(protection), algorithm=algorithm)
    assert result.status == "not-found"
    assert "risk group duct" in result.reason
    assert "--algorithm auto" in result.reason


def test_site_and_none_promise_nothing_about_groups():
    graph, plain = ducted(THREE_WAYS, duct="sa sb"), substrate(THREE_WAYS)
    asked = request({"x": None, "y": None}, protection="site")
    assert (
        embed(add_sites(graph, 6), asked).embedding == embed(add_sites(plain, 6), asked).embedding
    )
    assert DUCT in embed(graph, circuit("none")).embedding.exposed


def test_the_commands_embed_and_verify_the_example(survnet, write):
    files = [str(ROOT / "examples" / name) for name in ("ducts.csv", "ducts.yaml")]
    found = json.loads(survnet("embed", *files, "--json")[1])
    assert (
        "In 3 of those, a whole risk group" in survnet("verify", *files, write("e.json", found))[1]
    )
    found["links"][0]["paths"][1]["nodes"] = ["hamburg", "bremen", "cologne", "frankfurt"]
    status, out, _ = survnet("verify", *files, saved := write("e.json", found), "--json")
    assert (status, json.loads(out)["broken_by"]) == (1, [{"risk_group": "elbe-tunnel"}])
    assert survnet("verify", *files, saved, "--fail", "groups")[0] == 1
    bare = write("bare.csv", "source,target\nhamburg,frankfurt\n")
    assert "no groups to fail" in survnet("verify", bare, files[1], saved, "--fail", "groups")[2]
