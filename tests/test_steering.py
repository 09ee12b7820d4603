"""`avoid` and `diverse_from`, in the solvers, the verifier and the restoration."""

import networkx as nx
import pytest

from embedding import InputError, Ledger, Request, add_sites, embed, restore, verify
from embedding.cables import remove_links, risk_groups
from embedding.restoration import moving
from embedding.risks.primaries import under_primaries
from embedding.solve import ALGORITHMS
from embedding.steering import unsteered
from embedding.verifier.steering import steering_breaches
from tests.samples import request_data, substrate
from tests.test_risks import DUCT, THREE_WAYS, circuit, ducted, ends, ways

EVERY_ALGORITHM = [(protection, name) for protection, its in ALGORITHMS.items() for name in its]


def holding(graph, asked):
    (ledger := Ledger()).reserve(graph, asked, found := embed(graph, asked).embedding)
    return ledger, found


@pytest.mark.parametrize(("protection", "algorithm"), EVERY_ALGORITHM)
@pytest.mark.parametrize("on_the_link", [False, True])
def test_every_algorithm_keeps_off_what_is_avoided(protection, algorithm, on_the_link):
    graph = substrate("ab bc cd ef fg gh ae dh bf cg am md bm hm en nh an dn")
    graph = add_sites(graph, list("aedh")) if protection == "site" else graph
    data = request_data({"x": "ae", "y": "dh"}, protection=protection)
    free = embed(graph, Request.from_dict(data), algorithm=algorithm).embedding
    used = next(s for s in free.links[0].paths[0].nodes if s in "mn")
    (data["links"][0] if on_the_link else data)["avoid"] = [used]
    result = embed(graph, asked := Request.from_dict(data), algorithm=algorithm)
    assert all(
        used not in path.nodes
        for path in (*result.embedding.links[0].paths, *result.embedding.pairs)
    )
    assert f"uses switch {used}, which it is to avoid" in verify(graph, asked, free).violations[0]


@pytest.mark.parametrize("avoid", ["a", ["t", "a"], "duct", {"risk_group": "duct"}])
def test_a_switch_a_link_or_a_group_is_avoided(avoid):
    graph, asked = ducted(THREE_WAYS, duct="sa ab"), circuit(avoid=[avoid])
    assert ways(embed(graph, asked)) == ["sbt", "scdt"]
    assert not verify(graph, asked, embed(graph, circuit()).embedding).valid


@pytest.mark.parametrize(("avoid", "taken"), [("wide", "thin"), ("thin", "wide")])
def test_one_cable_is_avoided_and_the_other_taken(avoid, taken):
    graph = nx.MultiGraph([("s", "t", "wide"), ("s", "t", "thin")])
    found = embed(graph, circuit("none", avoid=[["s", "t", avoid]])).embedding
    assert found.links[0].paths[0].cables == (taken,)
    assert not verify(graph, circuit("none", avoid=[["s", "t", taken]]), found).valid


def test_what_one_link_avoids_stays_open_to_the_others():
    data = request_data(ends(*"stb"), "xy xz", protection="path")
    data["links"][0]["avoid"] = ["a"]
    found = ways(embed(substrate("sa at sb bt sc cd dt ab"), Request.from_dict(data)))
    assert found == ["sbt", "scdt", "sb", "sab"]


def test_a_bridge_that_avoid_leaves_is_named_or_refused():
    assert embed(substrate("sa at sb bt"), circuit(avoid=["a"])).embedding.exposed == (
        ("b", "s"),
        ("b", "t"),
    )
    result = embed(substrate(THREE_WAYS), circuit(avoid=["a", "b"]))
    assert result.status == "infeasible"
    assert result.reason.startswith("without what it is to avoid (a, b), every way")
    assert "attached to switch s" in embed(substrate(THREE_WAYS), circuit(avoid=["s"])).reason


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"avoid": ["q"]}, "'avoid' has an unknown name: no switch is named 'q'"),
        ({"avoid": [["s", "t"]]}, "no link joins s and t"),
        ({"avoid": [["s", "a", "north"]]}, "has no cable 'north'"),
        ({"avoid": [{"risk_group": "duck"}]}, "did you mean 'duct'"),
        ({"diverse_from": ["net"]}, "names 'net' itself"),
        ({"diverse_from": ["frist"]}, "no network has that name; did you mean 'first'"),
    ],
)
def test_an_unknown_name_is_an_error(keys, message):
    ledger, _ = holding(graph := ducted(THREE_WAYS, duct="sa sb"), circuit(name="first"))
    with pytest.raises(InputError, match=message):
        embed(graph, circuit(**keys), ledger=ledger)


@pytest.mark.parametrize(
    "protection", ["path", "dedicated", "detour", "connectivity", "shared", "none"]
)
def test_a_diverse_primary_shares_no_link_or_group_and_a_backup_may(protection):
    graph = ducted(THREE_WAYS, duct="sa bt")
    ledger, first = holding(graph, other := circuit("none", name="first"))
    asked = circuit(protection, diverse_from=["first"])
    result = embed(graph, asked, ledger=ledger)
    assert (ways(result)[0], result.notices) == ("scdt", ())
    primaries = {"first": under_primaries(other, first, groups := risk_groups(graph))}
    assert DUCT in primaries["first"]
    assert steering_breaches(asked, result.embedding, groups, primaries) == []
    blind = embed(graph, circuit(protection)).embedding
    assert (
        "risk group duct with the primaries of 'first'"
        in steering_breaches(asked, blind, groups, primaries)[0]
    )
    assert not verify(ledger.residual(graph), asked, blind).valid


def test_diverse_primaries_pass_through_no_common_switch():
    graph = substrate("am mb sm mt sc cd dt")
    ledger, _ = holding(graph, circuit("none", "ab", name="first"))
    for algorithm in ALGORITHMS["none"]:
        result = embed(
            graph, circuit("none", diverse_from="first"), ledger=ledger, algorithm=algorithm
        )
        assert ways(result) == ["scdt"]
    refused = embed(graph, circuit("none", "at", diverse_from="first"), ledger=ledger)
    assert (refused.status, "with the primaries of 'first'" in refused.reason) == (
        "infeasible",
        True,
    )


def test_a_site_network_is_diverse_too():
    graph = add_sites(substrate("ab bc cd ef fg gh ae bf cg dh"), 8)
    data = request_data({"x": None, "y": None}, protection="site")
    ledger, first = holding(graph, Request.from_dict(data | {"name": "first"}))
    second = embed(graph, Request.from_dict(data | {"diverse_from": ["first"]}), ledger=ledger)
    assert set(first.links[0].paths[0].nodes).isdisjoint(second.embedding.links[0].paths[0].nodes)


def test_diverse_from_with_no_other_network_known_is_noted(survnet, write):
    data = request_data(ends("NY54", "SNFN"), protection="path") | {"diverse_from": ["payments"]}
    _, out, err = survnet("embed", "att", asked := write("r.json", data), "--json")
    assert "'diverse_from' has no effect here, as nothing is known of 'payments'" in err
    assert (
        "nothing is known of 'payments'" in survnet("verify", "att", asked, write("e.json", out))[2]
    )


def test_restoration_keeps_to_the_steering_until_it_is_dropped():
    graph, asked = substrate("sa at sb bt sc cd dt"), circuit("none", avoid=["b"])
    ledger, running = holding(graph, asked)
    after = restore(graph, [(asked, running)], [("s", "a")], ledger=ledger)["net"]
    assert after.links[0].paths[0].nodes == tuple("scdt")

    remove_links(residual := ledger.residual(graph, apart_from="net"), [("a", "s"), ("c", "d")])
    assert moving.protect_again(residual, asked, running).status == "infeasible"
    assert moving.reconnect(residual, asked, running).links[0].paths == ()
    last = moving.reconnect(residual, unsteered(asked), running)
    assert steering_breaches(asked, last, {}, {}) == [
        "the primary path of virtual link x - y uses switch b, which it is to avoid"
    ]


def test_an_avoided_link_that_has_failed_is_no_unknown_name():
    graph, asked = substrate(THREE_WAYS), circuit(avoid=[["a", "b"]])
    running = embed(graph, asked).embedding
    remove_links(graph, [("a", "b"), ("a", "s")])
    assert ways(moving.protect_again(graph, asked, running)) == ["sbt", "scdt"]


def test_rerouted_traffic_keeps_off_what_its_link_avoids_while_it_can():
    graph = substrate("st sm ma at sb bc cd dt")
    nodes = ends(*"sta") | {n: {"attach": {"switch": n, "port": 1}} for n in "bc"}
    data = request_data(nodes, "xy xz zy xb bc cy", protection="connectivity")
    data["links"][0]["avoid"] = ["m"]
    network = (asked := Request.from_dict(data)), embed(graph, asked).embedding
    for failed, way in ((["st"], "sbcdt"), (["st", "cd"], "smat")):
        after = restore(graph, [network], [tuple(link) for link in failed])["net"]
        assert after.links[0].paths[0].nodes == tuple(way)
