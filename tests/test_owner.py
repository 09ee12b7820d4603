"""Discovery, failover and reconnection, event by event."""

import pytest

from ryu_apps.openflow import rules
from ryu_apps.topology.lldp import PERIOD_SECONDS, Prober
from tests.fake_network import HOLD_DOWN, FakeNetwork, FakeSwitch
from tests.samples import across_ladder, ladder, substrate

PRIMARY_LINK, BACKUP_LINK = ("b", "c"), ("g", "i")


@pytest.fixture
def net():
    """The primary is a b c d; the backup, e f g i h, is longer."""
    return FakeNetwork.running(substrate("ab bc cd ef fg gi ih"), across_ladder())


def status(net):
    network = net.status()
    return network["state"], network["active"]


def route(net):
    """The core switches that a frame from x visits, if it arrives."""
    walk = net.send(net.port("net", "x"), net.frame("net", "x", "y"))
    return "".join(head for _, head in walk.crossed if len(head) == 1) if walk.delivered else None


def test_the_substrate_is_discovered_and_named(att):
    found = FakeNetwork(att).discovery.substrate()
    assert (set(found), found.number_of_edges()) == (set(att), 56)
    assert all(found.edges[link].items() >= data.items() for link, data in att.edges.items())


def test_with_no_map_a_switch_is_named_by_its_dpid():
    found = FakeNetwork(substrate("ab"), named=False).discovery.substrate()
    assert list(found.edges) == [("0000000000000001", "0000000000000002")]


def test_a_link_whose_first_probes_were_lost_is_found_by_the_slow_round(net):
    net.plug(("a", 200), ("h", 200))
    net.dead = {("a", 200), ("h", 200)}
    for port in net.dead:
        net.set_port(port, True)
    net.settle()
    net.dead = set()
    assert not net.discovery.substrate().has_edge("a", "h")
    for _ in range(110):
        net.wait(0.1)
    assert net.discovery.substrate().has_edge("a", "h")


def test_a_probe_from_anyone_else_makes_no_link(net):
    before = dict(net.discovery.cables)
    for frame in (Prober().make(net.dpids["h"], 100, net.now), b"", b"\xff" * 200):
        net.tell(net.owner.frame_received, "a", 100, frame)
    assert net.discovery.cables == before


def test_traffic_moves_on_a_failure_and_back_after_the_hold_down(net):
    assert (status(net), route(net)) == (("protected", "primary"), "abcd")
    net.dead = net.ports_of(PRIMARY_LINK)
    assert route(net) == "abaefgih"  # Crankback, before the controller has heard.
    net.set_carrier(PRIMARY_LINK, up=False)
    assert (status(net), route(net)) == (("degraded", "backup"), "efgih")
    net.set_carrier(PRIMARY_LINK, up=True)
    net.wait(HOLD_DOWN - 0.1)
    assert (status(net), route(net)) == (("protected", "backup"), "efgih")
    net.wait(0.2)
    assert (status(net), route(net)) == (("protected", "primary"), "abcd")


def test_a_move_changes_only_the_access_switches(net):
    for switch in net.switches.values():
        switch.log.clear()
    net.set_carrier(PRIMARY_LINK, up=False)
    changed = {name for name, switch in net.switches.items() if switch.log}
    assert changed == {"access:net:x", "access:net:y"}


def test_each_flap_restarts_the_hold_down(net):
    for _ in range(4):
        net.set_carrier(PRIMARY_LINK, up=False)
        net.set_carrier(PRIMARY_LINK, up=True)
        net.wait(HOLD_DOWN - 1)
        assert route(net) == "efgih"
    net.wait(2)
    assert route(net) == "abcd"


def test_repeated_events_move_traffic_once(net):
    for _ in range(3):
        net.set_carrier(PRIMARY_LINK, up=False)
    moves = [message for message in net.messages() if "sends" in message]
    assert moves == ["network net now sends on its backup"]


def test_a_failed_backup_cuts_the_hold_down_short(net):
    net.set_carrier(PRIMARY_LINK, up=False)
    net.set_carrier(PRIMARY_LINK, up=True)
    net.set_carrier(BACKUP_LINK, up=False)
    assert (status(net), route(net)) == (("degraded", "primary"), "abcd")


def test_with_both_copies_broken_the_network_is_down_until_one_returns(net):
    for link in (PRIMARY_LINK, BACKUP_LINK):
        net.set_carrier(link, up=False)
    assert (status(net)[0], route(net)) == ("down", None)
    net.set_carrier(BACKUP_LINK, up=True)
    assert (status(net), route(net)) == (("degraded", "backup"), "efgih")


def test_a_carrier_alone_does_not_bring_a_link_back(net):
    net.set_carrier(PRIMARY_LINK, up=False)
    for port in net.ports_of(PRIMARY_LINK):
        net.set_port(port, True)
    net.wait(60)
    assert status(net) == ("degraded", "backup")
    net.dead = set()
    net.wait(1)
    assert status(net) == ("protected", "backup")


def test_a_link_that_fails_while_its_switches_are_away_is_noticed(net):
    for switch in PRIMARY_LINK:
        net.disconnect(switch)
    net.set_carrier(PRIMARY_LINK, up=False)
    for switch in PRIMARY_LINK:
        net.connect(switch)
    net.wait(60)
    assert status(net) == ("degraded", "backup")


def test_a_switch_that_comes_back_empty_is_filled_before_traffic_returns(net):
    held = net.switches["b"].rules
    net.disconnect("b")
    net.switches["b"] = FakeSwitch()
    assert (status(net), route(net)) == (("degraded", "backup"), "efgih")
    net.connect("b")
    assert (net.switches["b"].rules, route(net)) == (held, "efgih")
    net.wait(HOLD_DOWN)
    assert route(net) == "abcd"


def test_a_switch_that_kept_its_tables_is_sent_nothing(net):
    net.disconnect("b")
    net.switches["b"].log.clear()
    net.connect("b")
    assert net.switches["b"].log == []


def test_removal_leaves_nothing_even_on_a_switch_that_was_away(net):
    net.disconnect("b")
    net.owner.remove("net")
    net.settle()
    net.switches["b"].groups[rules.GROUP_IDS[-1]] = None
    net.switches["b"].meters[1000] = None
    net.connect("b")
    assert all(switch.is_empty for switch in net.switches.values())


def test_rules_follow_a_cable_to_other_ports(net):
    net.set_carrier(PRIMARY_LINK, up=False)
    for port in net.ports_of(PRIMARY_LINK):
        del net.cables[port]
    net.plug(("b", 200), ("c", 200))
    net.set_carrier(PRIMARY_LINK, up=True)
    net.wait(HOLD_DOWN)
    assert route(net) == "abcd"


def test_nothing_is_sent_to_a_port_that_now_leads_elsewhere(net):
    net.set_carrier(PRIMARY_LINK, up=False)
    at_b, at_c = sorted(net.ports_of(PRIMARY_LINK))
    del net.cables[at_c]
    net.plug(at_b, ("g", 200))
    net.set_carrier(("b", "g"), up=True)
    net.set_carrier(BACKUP_LINK, up=False)
    walk = net.send(net.port("net", "x"), net.frame("net", "x"))
    assert ("b", "g") not in walk.crossed
    assert status(net)[0] == "down"


def probe_from(net, switch, port):
    """A real probe, as a host on that port would see it."""
    frames = []
    net.carry = lambda _, frame: frames.append(frame)
    net.set_port((switch, port), True)
    net.settle()
    del net.carry
    return frames


def makes_a_link(net, frame, switch, port):
    net.set_port((switch, port), True)
    net.tell(net.owner.frame_received, switch, port, frame)
    return net.discovery.links.leads_to((switch, port)) is not None


def test_a_customer_is_sent_no_probe_and_cannot_pass_one_on(net):
    assert probe_from(net, *net.port("net", "x")) == []
    (frame,) = probe_from(net, "h", 7)
    assert not makes_a_link(net, frame, *net.port("net", "x"))
    assert makes_a_link(net, frame, "a", 7)


def test_an_altered_or_old_probe_is_not_believed(net):
    (frame,) = probe_from(net, "h", 7)
    probe_from(net, "h", 6)
    assert not makes_a_link(net, frame.replace(b"00000007", b"00000006"), "a", 7)
    net.now += 2 * PERIOD_SECONDS
    assert not makes_a_link(net, frame, "a", 7)


def test_links_can_be_held_to_those_that_are_listed():
    net = FakeNetwork(ladder(), listed_links_only=True)
    (frame,) = probe_from(net, "h", 7)
    assert not makes_a_link(net, frame, "a", 7)
    assert len(net.discovery.substrate().edges) == 8
