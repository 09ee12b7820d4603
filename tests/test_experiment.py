"""The parts of an emulation that need no root: the plan, the targets and the arithmetic."""

import networkx as nx
import pytest

from embedding import CapacityError, add_sites, embed, load_substrate
from embedding.request import PROTECTIONS
from mininet_topos.demo import demo_request
from mininet_topos.errors import EmulationError
from mininet_topos.plan import make_plan
from mininet_topos.probes import Stream, measure, rate_for
from mininet_topos.report import Window
from mininet_topos.targets import find_targets
from mininet_topos.testbed import Testbed
from mininet_topos.topology import MapTopo
from tests.samples import across_ladder, ladder, request, substrate


def stream(missing=(), count=100):
    return {n: (n + 0.5) / 1000 for n in range(count) if n not in missing}


@pytest.mark.parametrize(
    ("streams", "expected"),
    [
        ([stream()], Window(1, 100, 0)),
        ([stream(), stream(range(20, 31)), stream([50, 70])], Window(12, 300, 13)),
        ([stream(count=40)], Window(60.5, 100, 60)),  # It never comes back.
        ([{}], Window(100, 100, 100)),
        ([{n: max(t, 0.0305) if n > 20 else t for n, t in stream().items()}], Window(10, 100, 0)),
    ],
)
def test_the_gap_is_the_longest_silence_of_any_receiver(streams, expected):
    assert measure(streams, epoch=0, start=0, end=0.1) == expected


def test_many_streams_each_send_fewer_probes():
    assert [rate_for(streams) for streams in (2, 8, 40, 10**5)] == [1000, 1000, 200, 1]
    assert measure([{0: 0, 1: 0.01, 4: 0.04}], 0, 0, 0.05, per_second=100) == Window(30, 5, 2)


def failures(graph, asked, fail=None):
    plan = make_plan(graph, [asked])
    embeddings = {asked.name: embed(plan.wiring, plan.requests[0]).embedding}
    return [target.failed for target in find_targets(plan, embeddings, fail)]


def test_sites_fail_one_by_one_and_then_all_at_once():
    asked = across_ladder(protection="site")
    (x,), (y,), both = failures(add_sites(ladder(), list("adeh")), asked)
    assert both == (x, y) in (("site:a", "site:d"), ("site:e", "site:h"))


def test_with_k_2_the_second_cut_is_on_the_way_round_the_first():
    asked = request({"x": "a", "y": "b"}, protection="connectivity", k=2)
    first, both = failures(substrate("ab ac cb ad de eb"), asked)
    assert first == (("a", "b"),)
    assert both in ((("a", "b"), ("a", "c")), (("a", "b"), ("b", "c")))


def test_the_targets_are_the_primary_copy_with_the_streams_that_cross_it():
    graph = substrate("ab bc cd ef fg gh hi")
    plan = make_plan(graph, [request({"x": "ae", "y": "cg", "z": "di"}, "xy yz")])
    targets = find_targets(plan, {"net": embed(plan.wiring, plan.requests[0]).embedding})
    targets = {target.failed[0]: target.streams for target in targets}
    assert list(targets) == [("a", "b"), ("b", "c"), ("c", "d"), "a", "b", "c", "d"]
    assert targets["b"] == [Stream("net", "x", "y"), Stream("net", "y", "x")]
    assert len(targets["c"]) == 4


def test_a_node_that_may_go_anywhere_is_wired_to_a_few_switches(att):
    plan = make_plan(att, [request({"x": None, "y": ["NY54", "PHLA", "WASH"]})])
    assert plan.wiring.degree("access:net:x") == 4
    assert set(plan.wiring["access:net:y"]) == {"NY54", "PHLA", "WASH"}
    assert embed(plan.wiring, plan.requests[0]).embedding.cost == 20


def test_no_name_from_a_map_reaches_mininet():
    names = {"a": "0", "b": "$(reboot); a very long name", "c": "Zürich"}
    topo = MapTopo(nx.relabel_nodes(substrate("ab bc"), names))
    assert topo.nodes() == ["s1", "s2", "s3"]
    assert [int(topo.nodeInfo(s)["dpid"], 16) for s in topo.nodes()] == [1, 2, 3]


@pytest.mark.parametrize("name", ["att", "zoo:Abilene", "zoo:Geant2012", "zoo:Sanren"])
def test_the_demo_request_fits_its_map(name):
    graph = load_substrate(name)
    assert embed(graph, demo_request(graph)).embedding


@pytest.mark.parametrize("number", [1221, 1239, 1755, 3257, 3967, 6461])
def test_the_demo_has_a_plan_for_each_rocketfuel_map(shared, monkeypatch, number):
    monkeypatch.setenv("SURVNET_DATA", str(shared / "topologies"))
    graph = load_substrate(f"rocketfuel:{number}")
    assert len(failures(graph, demo_request(graph))) >= 5


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_the_demo_has_a_request_for_each_protection_even_on_narrow_links(protection):
    graph = add_sites(ladder(bandwidth=45), list("abcdefgh"))
    assert failures(graph, demo_request(graph, protection))


@pytest.mark.parametrize("protection", ["dedicated", "path", "detour", "connectivity"])
def test_a_tree_cannot_be_protected(protection):
    with pytest.raises(CapacityError, match=r"cannot be protected: .* ring"):
        demo_request(substrate("ab bc cd ce ef"), protection)


def test_a_testbed_refuses_to_start_outside_a_sandbox():
    with pytest.raises(EmulationError, match=r"sandbox\.run"):
        Testbed(make_plan(ladder(), [across_ladder()]))
