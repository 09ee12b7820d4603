"""A controller that starts under running networks, and the audit of what the switches hold."""

import pytest

from ryu_apps.openflow import rules
from ryu_apps.openflow.packing import pack
from ryu_apps.openflow.switch_tables import SwitchTables
from ryu_apps.recovery.runner import PATIENT, recover
from ryu_apps.workers import here
from tests.fake_network import HOLD_DOWN, FakeSwitch
from tests.samples import request, substrate
from tests.test_protections import THREE_WAYS, running, way
from tests.test_restoring import SOON, insist_on_no_loss

AUDIT = 10


@pytest.fixture
def net(store):
    """`path` from a to d: over b c, with a backup over e f, and g h i to spare."""
    asked = request({"x": "a", "y": "d"}, protection="path")
    net = running(substrate(THREE_WAYS), asked, store=store, audit_seconds=AUDIT)
    net.run(0.1)
    net.commands()
    return net


def test_a_switch_that_has_yet_to_reconnect_is_not_taken_for_a_failed_one(net):
    net.restart(away=["b"])
    net.run(net.policy.reconnect_seconds - 1)
    status = net.status()
    assert (status["state"], status["reason"]) == ("installing", "switch b has yet to reconnect")
    assert not net.owner.snapshot().in_sync
    net.connect("b")
    assert (net.status()["state"], net.owner.snapshot().in_sync) == ("protected", True)
    assert (net.commands(), way(net, "x", "y")) == ([], "abcd")


def test_one_that_stays_away_is_given_up_and_then_not_awaited_again(net):
    net.restart(away=["b"])
    net.run(net.policy.reconnect_seconds + 2)
    assert "switch b has not reconnected" in net.messages()
    assert (net.status()["state"], "b" in way(net, "x", "y")) == ("protected", False)
    net.commands()
    net.restart(away=["b"])
    assert (net.owner.snapshot().in_sync, net.commands()) == (True, [])


def test_a_switch_that_died_meanwhile_is_found_out_by_its_neighbours_at_once(net):
    net.dead = net.ports_of("b")
    net.restart(away=["b"])
    net.run(SOON)
    assert (net.status()["state"], bool(net.status()["home"])) == ("protected", True)
    assert net.all_talk("net")


def test_a_link_that_was_repaired_meanwhile_is_used_again_after_the_hold_down(net):
    net.set_carrier(("b", "c"), up=False)
    net.run(2)
    net.dead = set()
    checks = insist_on_no_loss(net, "net")
    net.restart()
    net.run(HOLD_DOWN - 1)
    assert net.status()["home"]
    net.run(2)
    assert (net.status()["home"], way(net, "x", "y"), bool(checks)) == (None, "abcd", True)


def test_a_link_that_loses_frames_with_its_carrier_up_stays_out_of_the_rules(net):
    net.dropping = net.ports_of(("b", "c"))
    net.run(5)
    assert "b" not in way(net, "x", "y")
    net.commands()
    net.restart()
    net.run(5)
    assert net.commands() == []


@pytest.mark.parametrize("batches", range(1, 12, 2))
def test_a_death_in_the_middle_of_a_move_loses_no_traffic_and_leaves_nothing(net, batches):
    tables = net.tables()
    net.set_carrier(("b", "c"), up=False)
    net.now += SOON
    assert recover(net.owner, here, PATIENT)
    net.writer.flush()
    for _ in range(batches):
        if net.in_flight:
            net.in_flight.popleft()()
    insist_on_no_loss(net, "net")
    net.restart(away=["access:net:y"])
    net.run(2)
    net.connect("access:net:y")
    net.run(2)
    assert net.status()["state"] == "protected"
    net.set_carrier(("b", "c"), up=True)
    net.run(HOLD_DOWN + 2)
    assert net.tables() == tables


def test_with_no_store_a_start_removes_the_rules_of_earlier_networks(net):
    net.store = None
    net.restart()
    assert all(switch.is_empty for switch in net.switches.values())


def test_meters_that_wanted_the_same_id_are_found_again_in_any_order():
    limits = [rules.Meter(("net", str(number)), 1000) for number in range(20)]
    wanted = [rules.Rule(0, 1, rules.Match(port), meter=m) for port, m in enumerate(limits, 1)]
    switch, lines = FakeSwitch(meter_count=50), list(map(pack, wanted))
    switch.apply(SwitchTables(switch.inventory(), {}).adopt(lines))
    assert SwitchTables(switch.inventory(), {}).adopt(reversed(lines)) == []


def lose_a_rule(switch):
    del switch.flows[next(key for key, flow in switch.flows.items() if flow.group_ids)]


def turn_the_groups(switch):
    switch.groups = {number: group.switched_over() for number, group in switch.groups.items()}


def gain_a_rule(switch):
    stray = rules.Rule(0, 9, rules.Match(7))
    switch.apply([rules.AddRule(rules.COOKIE_TAG | 1, stray, ())])


@pytest.mark.parametrize("harm", [lose_a_rule, turn_the_groups, gain_a_rule, FakeSwitch.__init__])
def test_the_audit_undoes_what_someone_did_to_a_switch(net, harm):
    tables = net.tables()
    harm(net.switches["a"])
    assert net.tables() != tables
    net.run(AUDIT + 2)
    assert (net.tables(), net.status()["state"]) == (tables, "protected")
    assert sum("audit found switch a" in message for message in net.messages()) == 1
    lost = "network net had lost rules on switch a; they were sent again" in net.messages()
    assert lost or harm in (turn_the_groups, gain_a_rule)


def test_the_audit_sends_nothing_to_switches_that_are_right_even_as_they_change(net):
    net.now += AUDIT
    for switch in net.switches:
        net.flows.read(switch)
    net.set_carrier(("b", "c"), up=False)  # Its commands overtake the answers.
    net.run(2)
    net.commands()
    net.run(2 * AUDIT)
    assert (net.commands(), net.owner.snapshot().event_counts.get("audit", 0)) == ([], 0)


def test_a_switch_that_rejected_its_rules_gets_them_once_it_has_room(net):
    net.disconnect("e")
    net.switches["e"] = FakeSwitch()
    net.rejecting.add("e")
    net.run(SOON)
    net.connect("e")
    net.switches["e"].flows.clear()
    assert "switch e rejected a rule or group (table full)" in net.status()["reason"]
    net.rejecting.clear()
    net.run(HOLD_DOWN + 2)
    assert (net.status()["state"], net.status()["home"]) == ("protected", None)
    assert way(net, "x", "y", net.ports_of(("a", "b"))) == "aefd"
