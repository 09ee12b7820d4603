"""Frames walked through the installed tables, under every failure."""

from dataclasses import replace
from itertools import combinations, pairwise, permutations

import pytest
from hypothesis import assume, given, settings

from embedding import CapacityError, embed, load_request
from embedding.substrate import link_between
from ryu_apps.compiler.labels import LabelPool, LabelTaken
from ryu_apps.compiler.table_model import Frame, ModelError, TableModel
from ryu_apps.openflow.rules import IN_PORT, Match, Output, Rule
from ryu_apps.protections import build
from tests.fake_network import BROADCAST, FakeNetwork, tagged
from tests.samples import (
    ACME,
    across_ladder,
    ladder,
    placed_demo,
    problems,
    request,
    star_on_att,
    substrate,
)


def elements(net):
    """Every link, and every switch but those of the hosts."""
    graph = net.discovery.substrate()
    hosts = {switch for ports in net.host_ports.values() for switch, _ in ports}
    return [*(s for s in graph if s not in hosts), *graph.edges]


def assert_all_pairs_talk(net, dead, model=None):
    """Each frame arrives once, unchanged, at its own host and at no other."""
    model = model or net.model()
    for name, network in net.networks.items():
        for source, target in permutations(network.serving.spec.hosts, 2):
            frame = net.frame(name, source, target)
            walk = model.walk(net.port(name, source), frame, dead)
            assert walk.delivered == {(net.port(name, target), frame): 1}, (source, target, dead)
        for source in network.serving.spec.hosts:
            walk = model.walk(net.port(name, source), net.frame(name, source), dead)
            others = sorted(
                net.port(name, node) for node in network.serving.spec.hosts if node != source
            )
            assert sorted(port for port, _ in walk.delivered) == others, (source, dead)


@pytest.fixture
def three_networks(att):
    """They overlap on the map, and have the same addresses."""
    net = FakeNetwork.running(
        att, load_request(ACME), placed_demo(att), star_on_att(), address_seconds=0
    )
    net.announce_hosts()
    return net


def test_every_pair_survives_every_single_failure_with_no_controller(three_networks):
    model, failures = three_networks.model(), elements(three_networks)
    assert len(failures) > 25 + 56
    for element in failures:
        assert_all_pairs_talk(three_networks, three_networks.ports_of(element), model)


def test_the_controller_ends_every_hairpin_and_then_restores_the_tables(three_networks):
    net = three_networks
    original = {name: switch.rules for name, switch in net.switches.items()}
    for element in elements(net):
        net.set_carrier(element, up=False)
        model = net.model()
        assert_all_pairs_talk(net, net.dead, model)
        for name, node in net.macs:
            crossed = model.walk(net.port(name, node), net.frame(name, node), net.dead).crossed
            assert net.port(name, node)[0] not in {head for _, head in crossed}
        net.set_carrier(element, up=True)
        net.wait(60)
        net.wait(2)
        assert {name: switch.rules for name, switch in net.switches.items()} == original


def test_traffic_on_the_backup_survives_every_single_failure(att):
    net = FakeNetwork.running(att, star_on_att())
    net.announce_hosts()
    hub = net.networks["star"].nominal.spec.embedding.nodes["h"]["primary"]
    net.set_carrier(hub, up=False)
    net.set_carrier(hub, up=True)
    assert net.status("star")["active"] == "backup"
    model = net.model()
    for element in elements(net):
        assert_all_pairs_talk(net, net.ports_of(element), model)


@pytest.mark.slow
@settings(max_examples=25)
@given(problems(switches=(8, 14), tight=False))
def test_random_networks_survive_every_single_failure(problem):
    graph, asked = problem
    assume(embed(graph, asked).embedding)
    net = FakeNetwork.running(graph, asked, replace(asked, name="twin"))
    net.announce_hosts()
    model = net.model()
    for element in elements(net):
        assert_all_pairs_talk(net, net.ports_of(element), model)


def spur(**settings):
    """y is on a spur, so what x sends to z goes out to y and straight back."""
    graph = substrate("ab bc bm ef fg fn")
    return FakeNetwork.running(
        graph, request({"x": "ae", "y": "mn", "z": "cg"}, "xy yz"), **settings
    )


def test_a_route_follows_the_virtual_links_even_straight_back():
    net = spur()
    net.announce_hosts()
    crossed = net.send(net.port("net", "x"), net.frame("net", "x", "z")).crossed
    assert crossed[1:-1] in (list(pairwise("abmbc")), list(pairwise("efnfg")))
    for element in elements(net):
        assert_all_pairs_talk(net, net.ports_of(element))


def test_two_failures_never_loop_duplicate_or_misdeliver():
    net = spur()
    net.announce_hosts()
    model, outcomes = net.model(), set()
    for first, second in combinations(elements(net), 2):
        dead = net.ports_of(first) | net.ports_of(second)
        for source, target in permutations("xyz", 2):
            frame = net.frame("net", source, target)
            delivered = model.walk(net.port("net", source), frame, dead).delivered
            assert delivered in ({}, {(net.port("net", target), frame): 1})
            outcomes.add(len(delivered))
    assert outcomes == {0, 1}


def test_with_nothing_failed_a_frame_uses_only_reserved_links(three_networks):
    net = three_networks
    for name, node in net.macs:
        crossed = net.send(net.port(name, node), net.frame(name, node)).crossed
        assert {link_between(*hop) for hop in crossed} <= net.networks[name].nominal.links


def test_a_frame_that_imitates_a_label_gets_nowhere(three_networks):
    model = three_networks.model()
    for name, node in three_networks.macs:
        for vlan in range(1, 60):
            frame = tagged(three_networks.frame(name, node), vlan)
            walk = model.walk(three_networks.port(name, node), frame)
            assert not (walk.crossed or walk.delivered)


def test_networks_share_a_port_by_vlan():
    net = FakeNetwork(substrate("Aa Ae ad eh dB hB"))
    for name, near, far in (("one", 2, {"port": 1, "vlan": 3}), ("two", 3, {"port": 2})):
        x, y = {"switch": "A", "port": 1, "vlan": near}, {"switch": "B", **far}
        net.add(request({"x": {"attach": x}, "y": {"attach": y}}, name=name))
    frame, model = Frame("02:00:00:00:00:01", BROADCAST), net.model()
    for dead in (set(), net.ports_of("d"), net.ports_of("h")):
        assert model.walk(("A", 1), tagged(frame, 2), dead).delivered == {
            (("B", 1), tagged(frame, 3)): 1
        }
        assert model.walk(("A", 1), tagged(frame, 3), dead).delivered == {(("B", 2), frame): 1}
        assert model.walk(("B", 2), frame, dead).delivered == {(("A", 1), tagged(frame, 3)): 1}
        assert model.walk(("A", 1), frame, dead).delivered == {}


def test_addresses_are_learned_at_the_edge_alone():
    net = spur(max_addresses=3)
    core_rules = net.switches["b"].rules
    x, y, z = (net.port("net", node) for node in "xyz")
    to_z = net.frame("net", "x", "z")

    def receivers():
        return sorted(port for port, _ in net.send(x, to_z).delivered)

    assert receivers() == [y, z]
    net.send(z, net.frame("net", "z"))
    assert receivers() == [z]
    net.send(y, net.frame("net", "z"))  # The host has moved.
    assert receivers() == [y]
    told = [net.send(z, Frame(f"02:00:00:00:01:0{n}", BROADCAST)).to_controller for n in range(5)]
    assert list(map(len, told)) == [1, 1, 1, 1, 0]  # The fourth is the breach.
    assert net.switches["b"].rules == core_rules


def test_labels_run_out_cleanly_and_come_back():
    net = FakeNetwork.running(ladder(), across_ladder())
    home, pool = net.networks["net"].nominal, LabelPool(range(2, 5))

    def labels():
        return build(home.spec, home.ports, pool.labeller()).labels

    pool.hold("first", first := labels())
    with pytest.raises(CapacityError, match="no VLAN id left"):
        labels()
    with pytest.raises(LabelTaken):
        pool.hold("second", first)
    pool.hold("first", frozenset())
    assert labels() == first


class TestTheModelItself:
    FRAME = Frame("a", "b")

    def test_it_notices_a_loop(self):
        bounce = [Rule(0, 1, Match(), (Output(IN_PORT),))]
        model = TableModel({"s": bounce, "t": bounce}, {("s", 1): ("t", 1), ("t", 1): ("s", 1)})
        with pytest.raises(ModelError, match="loops"):
            model.walk(("s", 1), self.FRAME)

    def test_it_drops_a_frame_sent_to_its_own_port_by_number(self):
        model = TableModel({"s": [Rule(0, 1, Match(), (Output(1), Output(2)))]}, {})
        assert model.walk(("s", 1), self.FRAME).delivered == {(("s", 2), self.FRAME): 1}

    def test_it_refuses_overlapping_rules(self):
        model = TableModel(
            {"s": [Rule(0, 1, Match(in_port=1)), Rule(0, 1, Match(eth_src="a"))]}, {}
        )
        with pytest.raises(ModelError, match="two rules"):
            model.walk(("s", 1), self.FRAME)
