"""The parts of an emulation that need no root: the plan, the targets and the arithmetic."""

import json

import networkx as nx
import pytest

from embedding import CapacityError, InputError, add_sites, embed, load_substrate
from embedding.attachments import Attachment
from embedding.cables import links_between
from embedding.elements import RiskGroup
from embedding.request import PROTECTIONS
from embedding.substrate import as_substrate
from mininet_topos import emulation
from mininet_topos.controller import map_for_controller
from mininet_topos.demo import demo_request
from mininet_topos.errors import EmulationError
from mininet_topos.plan import Host, make_plan
from mininet_topos.probes import Stream, measure, rate_for
from mininet_topos.report import LinkLoad, Rate, Report, Trial, Window
from mininet_topos.scaling import fitting_scale, full_load, scaled_plan
from mininet_topos.targets import find_targets
from mininet_topos.testbed import Testbed
from mininet_topos.topology import MapTopo
from tests.samples import ACME, across_ladder, circuit, ladder, request, substrate
from tests.test_cli import assert_one_sentence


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


def twin_cables():
    """Two cables from a to b, of which the cheaper shares a duct with the way round."""
    graph = nx.MultiGraph()
    graph.add_edge("a", "b", "east", cost=2, bandwidth=20_000, source_port=1, target_port=7)
    graph.add_edge("a", "b", "west", risk_groups=["duct"])
    nx.add_path(graph, "acb", cost=5, risk_groups=["duct"])
    return as_substrate(graph)


def test_a_cable_fails_by_its_key_and_then_its_group():
    cable, group = (("a", "b", "west"),), (RiskGroup("duct"),)
    assert failures(twin_cables(), circuit("a", "b")) == [cable, group]
    assert failures(twin_cables(), circuit("a", "b"), "groups") == [group]


def test_the_controller_is_told_the_ports_that_each_cable_is_plugged_into():
    plan = make_plan(twin_cables(), [circuit("a", "b")])
    told = {e.get("key"): e for e in map_for_controller(plan.wiring)["links"] if "key" in e}
    assert told["west"]["risk_groups"] == ("duct",)
    ports = [(told[key]["source_port"], told[key]["target_port"]) for key in ("east", "west")]
    wired = MapTopo(plan.wiring, plan.hosts).links(withInfo=True)
    assert ports == [(e["port1"], e["port2"]) for *ends, e in wired if ends == ["s1", "s2"]]
    assert ports == [(2, 2), (3, 3)]  # The hosts have the first.


def test_mn_keeps_the_ports_that_a_map_gives():
    wiring = MapTopo(twin_cables()).wiring
    ports = [its["ports"] for its in links_between(wiring, "a", "b").values()]
    assert ports == [{"a": 1, "b": 7}, {"a": 2, "b": 8}]
    with pytest.raises(InputError, match="2 links are on port 1 of a"):
        MapTopo(twin_cables(), [Host("", "a", Attachment("a", 1), "10.0.0.1", "")])


def test_the_demo_runs_on_double_cables_and_finds_a_group_to_cross():
    chain = as_substrate(nx.MultiGraph(["ab", "ab", "bc", "bc"]))
    assert [len(link) for (link,) in failures(chain, demo_request(chain, "path"))] == [3, 3]
    graph = substrate("ab bc cd de ea be")
    graph.edges["c", "d"]["risk_groups"] = ("duct",)
    asked = demo_request(graph, "path", through_a_group=True)
    assert failures(graph, asked, "groups") == [(RiskGroup("duct"),)]


@pytest.mark.parametrize("mbits", [0.5, 100, 40_000])
def test_the_load_is_each_link_s_bandwidth_at_a_rate_that_a_machine_can_forward(mbits):
    plan = make_plan(ladder(bandwidth=10**6), [circuit("a", "d", bandwidth=mbits)])
    scale = fitting_scale(plan)
    paces = full_load(scaled_plan(plan, scale)).values()
    assert [pace.mbits / scale for pace in paces] == pytest.approx([mbits, mbits])
    assert all(100 <= pace.per_second <= 1000 for pace in paces)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--fail", "groups"), "no risk groups"),
        (("--scale", "0.1"), "add --rates"),
        (("--rates", "--scale", "nan"), "above 0, up to 1"),
        (("--rates", "--scale", "1e-6"), "too few to measure"),
        (("--rates", "--scale", "1e-30"), "too few to measure"),
        (("--live", "--rates"), "drop --rates"),
    ],
)
def test_a_mistake_in_the_options_is_named(survnet, options, message):
    assert_one_sentence(survnet("demo", *options), message)


@pytest.mark.parametrize(("promised", "verdict"), [(True, "NO"), (False, "no, and not guaranteed")])
def test_lost_bandwidth_is_reported(survnet, monkeypatch, att, tmp_path, promised, verdict):
    rates = Rate("<b>", 100, 100, 62.5, False, promised), Rate("other", 50, 50, 50, True, True)
    loads = (LinkLoad(("CHCG", "SNFN", "2"), 1, 40),)
    trial = Trial((RiskGroup("duct"),), 10, 99, 9, True, 0, rates=rates, link_loads=loads)
    networks = {"acme": embed(att, circuit("NY54", "SNFN")).embedding}
    report = Report("ryu", 25, 56, "up", networks, Window(2, 9, 0), (trial,), scale=0.01)
    monkeypatch.setattr(emulation, "emulate", lambda *_, on_event, **__: on_event(trial) or report)
    monkeypatch.setattr("survnet.emulation_report.picture", lambda *_: b"")
    status, out, _ = survnet("emulate", "att", ACME, "--rates", "--report", str(tmp_path))
    assert (status, "LOST" in out) == (promised, promised)
    assert "<b> got 62.5 of 100 Mbit/s" in out
    assert "cable 2 of link CHCG - SNFN was 100% full and dropped 40 frames" in out
    assert "risk group duct,<b>,100,100,62.5,False" in (tmp_path / "rates.csv").read_text()
    page = (tmp_path / "report.html").read_text()
    assert ("&lt;b&gt;" in page, "<b>" in page, f"<td>{verdict}\n" in page) == (True, False, True)
    shown = json.loads(survnet("emulate", "att", ACME, "--rates", "--json")[1])
    assert (shown["scale"], shown["bandwidth_kept"]) == (0.01, not promised)
    assert shown["trials"][0]["failed"] == [{"risk_group": "duct"}]
    assert shown["trials"][0]["rates"][0]["after"] == 62.5


def test_a_testbed_refuses_to_start_outside_a_sandbox():
    with pytest.raises(EmulationError, match=r"sandbox\.run"):
        Testbed(make_plan(ladder(), [across_ladder()]))
