"""`path` with `k` in the controller: its rules, its switching over, its state and its recovery."""

import random
import sqlite3
from contextlib import closing
from itertools import combinations
from pathlib import Path

import networkx as nx
import pytest

from embedding import embed
from embedding.outage import predicted_gap
from embedding.substrate import as_substrate
from mininet_topos.plan import make_plan
from ryu_apps.compiler import crankback
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.errors import ModelError
from ryu_apps.openflow.rules import ModifyGroup
from tests.fake_network import HOLD_DOWN, FakeNetwork, put
from tests.samples import at, substrate
from tests.test_local_repair_rules import HOST_PORT, Wired
from tests.test_many_backups import asking, between, three_ways

FOUR_WAYS = "az ab bz ac cd dz ae ef fg gz"


def wired(graph, asked):
    return Wired(graph, NetworkSpec.full(asked, embed(graph, asked)))


def hosts(vlan=None, **switches):
    return {node: at(switch, HOST_PORT, vlan=vlan) for node, switch in switches.items()}


@pytest.mark.parametrize("seed", range(6))
def test_a_frame_arrives_while_any_path_is_whole_and_never_loops(seed):
    """Two virtual links in a row, with an endpoint behind a bridge, whichever path is active."""
    rng, k = random.Random(seed), 2 + (seed == 5)
    graph = nx.relabel_nodes(nx.random_regular_graph(k + 1, 8 - 2 * (k > 2), seed=seed), str)
    x, h, y = rng.sample(sorted(graph), 3)
    graph.add_edge("spur", x)
    nodes = hosts((None, 7)[seed % 2], x="spur", y=y) | {"h": [h]}
    net = wired(as_substrate(graph), asking(nodes, "xh hy", k, keys={"partial": True}))
    links = net.program.spec.embedding.links
    for model in net.models():
        sets = [
            its for size in range(k + 2) for its in combinations(sorted(net.program.links), size)
        ]
        for down in map(set, rng.sample(sets, 120)):
            is_joined = all(any(down.isdisjoint(p.links) for p in link.paths) for link in links)
            for ends in ("xy", "yx"):
                assert net.send(model, *ends, down)[1] == is_joined, down
            assert bool(net.program.cut_off(down)) != is_joined


def test_a_frame_takes_as_long_as_is_predicted_under_any_two_failures():
    graph = substrate("ab bc cz ad de ef fz ag gh hi ij jz")
    for number, values in enumerate(graph.edges.values()):
        values["delay_ms"] = 2**number
    net = wired(graph, asking(hosts(x="a", y="z")))
    spec, model, gaps = net.program.spec, next(net.models()), []
    for ends, primary in (("xy", "abcz"), ("yx", "zcba")):
        hops = list(nx.utils.pairwise(primary))
        for down in combinations(sorted(spec.links), 2):
            places = [n for n, hop in enumerate(hops) if tuple(sorted(hop)) in down]
            if places:
                after = net.send(model, *ends, down)[0].crossed[places[0] :]
                first, last = (
                    sum(graph.edges[hop]["delay_ms"] for hop in its)
                    for its in (after, hops[places[-1] + 1 :])
                )
                gaps.append(max(0, first - last))
                assert predicted_gap(graph, spec.request, spec.embedding, *ends, down) == gaps[-1]
    assert spec.embedding.links[0].outage_ms == max(gaps)


def test_the_model_refuses_rules_that_survive_only_single_failures(monkeypatch):
    def first_two_alone(lsps, paths):
        for failed, other in ((paths[0], paths[1]), (paths[2], paths[0])):
            lsps.on(failed.lsp[0].back, lsps.step(failed.lsp[0].back, other.lsp[0]))

    monkeypatch.setattr(crankback, "_try_in_turn", first_two_alone)
    with pytest.raises(ModelError, match=r"with \w - \w and \w - \w failed, a frame is lost"):
        wired(three_ways(), asking(hosts(x="a", y="z")))


def where(net):
    """The way that frames take, which has to be the one that the API shows."""
    crossed = net.model().walk(net.port("net", "x"), net.frame("net", "x", "y"), net.dead).crossed
    way = "".join(switch for switch, _ in crossed if len(switch) == 1) + "z"
    assert ["".join(its["nodes"]) for its in net.view()["active_paths"]] == [way]
    return way


def survives(net, count):
    links = [link for link in net.discovery.substrate().edges if len(link[0] + link[1]) == 2]
    model, failures = net.model(), combinations(links, count)
    dead = (net.dead.union(*map(net.ports_of, its)) for its in failures)
    return all(net.all_talk("net", its, model) for its in dead)


def test_the_controller_puts_a_whole_path_first_and_goes_back_after_the_repair(store):
    net = FakeNetwork.running(three_ways(), between("a", "z"), store=store)
    before = net.tables()
    assert (where(net), net.view()["state"], survives(net, 2)) == ("az", "protected", True)
    net.commands()
    net.set_carrier(("a", "z"), up=False)
    net.run(1)
    assert (where(net), net.view()["active"], survives(net, 1)) == ("abz", "backup", True)
    assert (net.view()["state"], net.view()["reason"]) == (
        "degraded",
        "link a - z is down; full protection cannot be restored: "
        "only 2 disjoint paths are to be had for virtual link x - y",
    )
    net.set_carrier(("b", "z"), up=False)
    net.run(1)
    assert (where(net), net.view()["home"]) == ("acdz", None)
    assert {type(command) for command in net.commands()} == {ModifyGroup}
    net.restart()
    assert (where(net), net.commands()) == ("acdz", [])
    for link in ("az", "bz"):
        net.set_carrier(tuple(link), up=True)
    assert (where(net), survives(net, 2)) == ("acdz", True)
    net.run(HOLD_DOWN + 1)
    assert (where(net), net.view()["state"], net.tables()) == ("az", "protected", before)


def test_it_is_protected_again_with_as_many_paths_as_are_left():
    net = FakeNetwork.running(substrate(FOUR_WAYS), between("a", "z"))
    before = net.tables()
    net.set_carrier(("c", "d"), up=False)
    net.run(2)
    assert (net.view()["state"], survives(net, 2)) == ("protected", True)
    net.set_carrier(("c", "d"), up=True)
    net.run(HOLD_DOWN + 3)
    assert net.tables() == before

    for link in ("az", "bz"):
        net.set_carrier(tuple(link), up=False)
    net.run(2)
    assert (where(net), net.view()["state"], survives(net, 1)) == ("acdz", "degraded", True)
    assert "only 2 disjoint paths are to be had" in net.view()["reason"]
    net.set_carrier(("b", "z"), up=True)
    net.run(HOLD_DOWN + 3)
    assert (net.view()["state"], net.view()["notices"], survives(net, 2)) == ("protected", [], True)


def test_a_lack_of_bandwidth_for_three_paths_still_leaves_two():
    graph = substrate(f"{FOUR_WAYS} ah hz", bandwidth=100)
    graph.edges["a", "h"]["bandwidth"] = 5
    net = FakeNetwork.running(graph, between("a", "z"))
    for link in ("az", "bz"):
        net.set_carrier(tuple(link), up=False)
    net.run(2)
    assert (net.view()["state"], survives(net, 1)) == ("degraded", True)


def test_a_thin_cut_that_was_granted_is_named_after_a_restart(store):
    net = FakeNetwork.running(three_ways(), between("b", "z", keys={"partial": True}), store=store)
    net.run(1)
    net.restart()
    shown = net.view()
    assert shown["embedding"]["links"][0]["exposed_cut"] == [["a", "b"], ["b", "z"]]
    assert shown["state"] == "protected"
    assert ["link a - b and link b - z together" in its for its in shown["notices"]] == [True]


def test_a_link_that_has_failed_lately_is_no_reason_for_fewer_backups():
    net = FakeNetwork(three_ways())
    for up in (False, True):
        net.set_carrier(("c", "d"), up)
    with net.answering() as service:
        assert put(service, between("a", "z", keys={"partial": True}))["notices"] == []


def test_a_network_that_the_release_stored_with_two_paths_keeps_them_and_says_so(store):
    """The release 7d0b9f4 wrote this store, for this map and request. Never write it again."""
    with closing(sqlite3.connect(store)) as connection:
        connection.executescript((Path(__file__).parent / "stores/7d0b9f4-k2.sql").read_text())
    plan = make_plan(substrate(FOUR_WAYS, bandwidth=100), [asking({"x": "a", "y": "z"})])
    net = FakeNetwork(plan.wiring, store=store)
    net.run(2)

    def paths():
        return ["".join(path["nodes"]) for path in net.view()["embedding"]["links"][0]["paths"]]

    assert (net.view()["state"], paths()) == ("protected", ["az", "abz"])
    assert net.view()["notices"][0] == (
        "virtual link x - y survives 1 link failure and not the 2 of 'k': it has 2 disjoint paths, "
        "as no more were reserved; 'survnet network change' with the same request tries again"
    )
    net.set_carrier(("a", "b"), up=False)
    net.run(2)
    assert (net.view()["state"], paths()) == ("protected", ["az", "acdz"])
    net.set_carrier(("a", "b"), up=True)
    net.run(HOLD_DOWN + 3)
    with net.answering() as service:
        assert put(service, net.networks["net"].request)["notices"] == []
    assert paths() == ["az", "abz", "acdz"]
