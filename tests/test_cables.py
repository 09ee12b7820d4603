"""Parallel cables on small maps: embedding, restoring, and what the commands show of them."""

import json

import networkx as nx
import pytest

from embedding import Embedding, InputError, Ledger, embed, restore, verify
from tests.samples import at, circuit, placed, request, request_data

CHAIN = """source,target,key,cost,bandwidth,risk_groups
a,b,north,1,100,duct
a,b,south,2,400,
b,c,north,3,400,duct
b,c,south,1,100,
c,d,,1,400,
"""


def multigraph(links, **values):
    """`multigraph("ab ab bc")` has two cables between a and b, with the keys 0 and 1."""
    return nx.MultiGraph([(*link, values) for link in links.split()])


def keys(embedding):
    return [list(path.cables) for path in embedding.links[0].paths]


@pytest.mark.parametrize("protection", ["path", "connectivity", "detour"])
@pytest.mark.parametrize("ends", [{"x": at("a"), "y": at("c")}, {"x": "a", "y": "c"}])
def test_a_chain_of_double_cables_is_protected(protection, ends):
    embedding = placed(multigraph("ab ab bc bc"), request(ends, protection=protection))
    assert (embedding.cost, embedding.exposed) == (20 if protection == "detour" else 40, ())


def test_dedicated_accepts_the_far_end_of_an_endpoints_only_hop_and_no_other_switch():
    assert placed(multigraph("ab ab bc bc"), circuit("a", "c", "dedicated")).exposed == ("b",)
    result = embed(multigraph("ab ab bc bc cd cd de de"), circuit("a", "e", "dedicated"))
    assert "switch c, a cut switch" in result.reason


def test_cables_fill_one_by_one_and_are_never_summed():
    graph, ledger, taken = multigraph("ab ab ab", bandwidth=15), Ledger(), []
    for name in "123":
        asked = request({"x": "a", "y": "b"}, name=name, protection="none")
        embedding = placed(graph, asked, ledger=ledger, algorithm="vine-ilp")
        ledger.reserve(graph, asked, embedding)
        taken += keys(embedding)
    assert sorted(taken) == [["0"], ["1"], ["2"]]
    asked = request({"x": "a", "y": "b"}, protection="none")
    assert "link a - b (cable " in embed(graph, asked, ledger=ledger, algorithm="vine-ilp").reason
    assert sum(path.bandwidth for path in placed(graph, asked, ledger=ledger).links[0].paths) == 10


@pytest.mark.parametrize("algorithm", ["auto", "hybrid"])
def test_a_link_split_over_two_cables_shares_one_detour(algorithm):
    graph = multigraph("ab ab", bandwidth=6, backup_bandwidth=0)
    graph.add_edges_from(["ac", "cb"], bandwidth=6, backup_bandwidth=6)
    asked = request({"x": "a", "y": "b"}, protection="detour")
    embedding = placed(graph, asked, algorithm=algorithm)
    paths = embedding.links[0].paths
    assert [path.cables for path in paths if path.bandwidth] in ([("0",), ("1",)], [("1",), ("0",)])
    assert [path.nodes for path in paths if path.borrows] == [("a", "c", "b")]
    assert embedding.protected_share == 1
    for key in "01":
        assert restore(graph, [(asked, embedding)], [("a", "b", key)])["net"].penalty() == 0


def test_detours_that_split_cables_cannot_share_are_not_passed_off_as_whole():
    """The link that is split would borrow its larger part when the other cable fails too."""
    graph = multigraph("ab", bandwidth=20, backup_bandwidth=0)
    graph.add_edge("a", "b", bandwidth=12, backup_bandwidth=0, cost=2)
    graph.add_edges_from(["ac", "cb"], bandwidth=20, backup_bandwidth=20)
    ends = {"x": at("a"), "y": at("b"), "z": at("b", 2)}
    asked = request(ends, "xy xz", bandwidth=16, protection="detour")
    assert "split over the cables of link a - b" in embed(graph, asked).reason
    graph.add_edges_from(["ad", "db"], bandwidth=12, backup_bandwidth=0, cost=9)
    graph.add_edges_from(["dc"], bandwidth=12, backup_bandwidth=12)
    result = embed(graph, asked)
    assert (result.status, result.embedding.protected_share) == ("feasible", 1)


def test_sparing_keeps_off_the_cable_that_is_nearly_full():
    graph, ledger = multigraph("ab", bandwidth=100), Ledger()
    graph.add_edge("a", "b", bandwidth=90, cost=1.1)
    ledger.reserve(graph, big := circuit("a", "b", "none", bandwidth=88), placed(graph, big))
    asked = circuit("a", "b", "none", name="next")
    assert keys(placed(graph, asked, ledger=ledger)) == [["0"]]
    assert keys(placed(graph, asked, ledger=ledger, sparing=True)) == [["1"]]


@pytest.mark.parametrize(
    ("failed", "delivered"),
    [(["a", "b", "0"], 10), (["b", "a", 1], 10), (["a", "b"], 0), ({"risk_group": "duct"}, 0)],
)
@pytest.mark.parametrize("protection", ["path", "none"])
def test_restore_fails_one_cable_or_all_or_a_group(protection, failed, delivered):
    graph, asked = multigraph("ab ab"), circuit("a", "b", protection)
    embedding = placed(graph, asked)
    nx.set_edge_attributes(graph, "duct", "risk_groups")
    assert restore(graph, [(asked, embedding)], [failed])["net"].links[0].delivered == delivered
    with pytest.raises(InputError, match="has no cable '2'"):
        restore(graph, [(asked, embedding)], [("a", "b", "2")])


def test_an_embedding_saved_over_merged_links_is_on_the_widest_cables():
    graph = multigraph("ab ac cb", bandwidth=20)
    graph.add_edge("a", "b", bandwidth=50, cost=3)
    paths = [
        {"role": role, "bandwidth": 10, "nodes": list(nodes)}
        for role, nodes in (("primary", "ab"), ("backup", "acb"))
    ]
    saved = {
        "cost": 50,
        "exposed": [],
        "nodes": {"x": {"primary": "a"}, "y": {"primary": "b"}},
        "links": [{"source": "x", "target": "y", "paths": paths}],
    }
    asked, embedding, ledger = circuit("a", "b"), Embedding.from_dict(saved), Ledger()
    assert verify(graph, asked, embedding).valid
    ledger.reserve(graph, asked, embedding)
    assert [ledger.reserved(("a", "b", key)) for key in "01"] == [0, 10]
    for key, affected in (("0", False), ("1", True)):
        (link,) = restore(graph, [(asked, embedding)], [("a", "b", key)])["net"].links
        assert (link.affected, link.delivered) == (affected, 10)


def test_the_commands_show_cables_and_groups(survnet, write, tmp_path):
    chain = write("chain.csv", CHAIN)
    facts = json.loads(survnet("topology", chain, "--json")[1])
    assert (facts["links"], facts["cables"], facts["bridges"]) == (3, 5, [["c", "d"]])
    text = survnet("topology", chain)[1]
    assert all(its in text for its in ("5 cables", "a - b (north, south)", "duct (2 links)"))

    data = request_data({"x": at("a"), "y": at("d")}, protection="path")
    plot = tmp_path / "chain.svg"
    text = survnet("embed", chain, write("net.json", data), "--plot", str(plot))[1]
    assert "a > cable south > b > cable " in text
    assert "Exposed: link c - d." in text
    assert all(label in plot.read_text() for label in ("risk group duct", "exposed"))
