"""A network's counters. On the fake switches each frame counts as 100 bytes at every rule."""

from collections import Counter
from struct import pack

import pytest

from ryu_apps.api.routes import create_api
from ryu_apps.compiler.table_model import Frame
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import Match, Rule
from ryu_apps.openflow.statistics import Reading
from ryu_apps.openflow.switch_tables import Inventory
from tests.fake_network import BROADCAST, HOLD_DOWN, tagged
from tests.probed_network import ProbedNetwork
from tests.samples import at, request, substrate
from tests.test_soak_findings import Recorder

THREE_WAYS = "ab bd ac cd ae ed"
FRAME = Frame("02:00:00:00:00:01", BROADCAST)


def running(nodes, links="xy", protection="path", wiring=THREE_WAYS, **options):
    net = ProbedNetwork(substrate(wiring), probe_rate=0, **options)
    net.add(request(nodes, links, protection=protection))
    return net


def counted(net, key):
    return {node: its[key] for node, its in net.view()["counters"]["ends"].items()}


def test_a_move_there_and_back_loses_no_count_even_between_two_rounds(monkeypatch):
    net = running({"x": at("a"), "y": at("d")})
    net.run(0.1)
    monkeypatch.setattr("ryu_apps.oam.counters._ROUND_SECONDS", 30)
    net.run(2)
    link, programs = tuple(net.status()["active_paths"][0]["nodes"][:2]), set()
    for up, seconds in ((True, 0), (False, 0), (False, 1), (True, HOLD_DOWN + 2)):
        net.set_carrier(link, up)
        net.run(seconds)
        programs.add(net.networks["net"].serving)
        assert net.send(("a", 1), FRAME).delivered
    net.run(30)
    assert len(programs) == 2
    assert (counted(net, "in_packets"), counted(net, "out_packets")) == (
        {"x": 4, "y": 0},
        {"x": 0, "y": 4},
    )


@pytest.mark.parametrize(
    "ends",
    [
        [at("a"), at("a", 2), at("d", vlan=7), at("d", vlan=8)],
        [at("a", vlan=5), at("a", vlan=6), at("a", 2), at("d", vlan=7)],
        [at(s, vlan=5, inner_vlan=n) for s in "ad" for n in (6, 7)],
        [at("a", vlan="any"), at("a", 2, vlan="any"), at("d", vlan="any"), at("e", vlan="any")],
    ],
)
@pytest.mark.parametrize("protection", ["path", "connectivity"])
def test_each_end_counts_its_own_frames_also_on_a_shared_switch_or_port(ends, protection):
    net = running(dict(zip("wxyz", ends, strict=True)), "wx xy yz zw", protection)
    hosts = {node: its[0] for node, its in net.networks["net"].serving.spec.hosts.items()}
    sent, heard = Counter(), Counter()
    for number, (node, host) in enumerate(hosts.items(), 1):
        tags = [its for its in (host.vlan, host.inner_vlan) if isinstance(its, int)]
        own = tagged(FRAME._replace(eth_src=f"02:00:00:00:00:0{number}"), *tags)
        frames = [own] * number + [own._replace(eth_dst="02:00:00:00:00:01")] * (node != "w")
        for frame in frames:
            net.send((host.switch, host.port), frame)
            sent[node] += 1
            heard.update(hosts.keys() - {node} if frame is own else "w")
    net.run(2.5)
    assert (counted(net, "in_packets"), counted(net, "out_packets")) == (sent, heard)


def test_they_are_unknown_after_a_restart_until_read_and_new_for_a_new_network(tmp_path):
    net = running({"x": at("a"), "y": at("d")}, store=tmp_path / "state.db")
    net.send(("a", 1), FRAME)
    net.run(0.2)
    net.restart()
    assert net.view()["counters"] is None
    net.run(0.2)
    with net.answering() as service:
        text = create_api(service, "fake").test_client().get("/metrics").text
        assert 'survnet_network_bytes_total{direction="in",network="net",node="x"} 100.0' in text
        assert 'survnet_network_bytes_total{direction="out",network="net",node="y"} 96.0' in text
        asked = net.networks["net"].request
        service.remove("net")
    net.add(asked)
    assert net.view()["counters"]["in_packets"] == 0


def test_a_switch_that_comes_back_empty_counts_on_from_the_old_total():
    net = running({"x": at("a"), "y": at("d")})
    for frames in (2, 3):
        for _ in range(frames):
            net.send(("a", 1), FRAME)
        net.run(2.2)
        net.disconnect("a")
        net.switches["a"] = type(net.switches["a"])()
        net.counted.clear()
        net.connect("a")
    assert counted(net, "in_packets")["x"] == 5


def test_many_ports_take_one_reading_of_their_switch():
    net = ProbedNetwork(substrate("ab"), probe_rate=0)
    for port in range(1, 41):
        ends = {"x": at("a", port), "y": at("b", port)}
        net.add(request(ends, name=f"n{port}", protection="none", bandwidth=1))
        net.send(("a", port), tagged(FRAME, 9))
    net.run(1)
    assert len(net.readings) == 2
    assert {net.status(name)["tagged_frames_dropped"]["x"] for name in net.networks} == {1}


def test_a_reply_that_is_cut_short_or_has_entries_of_no_length_is_read_as_far_as_it_goes():
    reading, head = Reading({7}, {3}), pack("!BBHI", 4, 19, 0, 0)
    flow, meter = pack("!H22xQQQ", 0, 7, 2, 200), pack("!IH34xQQ", 3, 56, 1, 64)
    for kind, entry in ((1, flow), (9, meter)):
        reading.add(head + pack("!H6x", kind) + entry + entry[:20])
    assert (reading.matched, reading.dropped) == ({7: (2, 200)}, {3: (1, 64)})


def test_a_rule_gets_its_last_reading_only_when_it_does_go():
    """One that stays keeps its counts, which would be taken for new ones."""
    flows, read, rules = FlowManager(), [], {"a": {Rule(0, 1, Match(in_port=1))}}
    flows.before_removal = lambda switch, name, *_: read.append((switch, name))
    flows.connect("a", Recorder(), Inventory())
    for changes, readings in (([rules], []), ([{}, rules], []), ([{}], [("a", "net")])):
        for wanted in changes:
            flows.set_rules("net", wanted, can_wait=True)
        flows.release_some()
        assert read == readings
