"""The parts of an emulation that need no root: the plan, the targets and the arithmetic."""

import networkx as nx
import pytest

from embedding import embed, load_substrate
from mininet_topos.demo import demo_request
from mininet_topos.errors import EmulationError
from mininet_topos.plan import make_plan
from mininet_topos.probes import Stream, measure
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


def test_a_testbed_refuses_to_start_outside_a_sandbox():
    with pytest.raises(EmulationError, match=r"sandbox\.run"):
        Testbed(make_plan(ladder(), [across_ladder()]))
