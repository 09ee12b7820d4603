"""What a customer's hosts see, and what the switches hold."""

from dataclasses import replace
from itertools import permutations

import pytest

from mininet_topos import sandbox
from mininet_topos.demo import demo_request
from mininet_topos.plan import make_plan
from ryu_apps.topology.probing import ON_EVERY_SWITCH
from tests.emulated import scenarios
from tests.samples import across_ladder, ladder

pytestmark = pytest.mark.emulated


def test_ping_and_bulk_tcp_work_through_failovers(att):
    pings, transfers = sandbox.run(scenarios.ping_and_tcp, make_plan(att, [demo_request(att)]))
    assert list(pings.values()) == [[True] * 6] * 3, pings
    assert len(transfers) == 2
    for stage, (error, received) in transfers.items():
        assert error is None, stage
        assert sum(received[-3:]) > 1_000_000, stage


def test_networks_with_the_same_addresses_never_see_each_other(att):
    plan = make_plan(att, [replace(demo_request(att), name=name) for name in ("red", "blue")])
    assert [(h.ip, h.mac) for h in plan.hosts[:3]] == [(h.ip, h.mac) for h in plan.hosts[3:]]
    own_network = {
        ((a.network, a.node), (b.network, b.node), False)  # False: no frame with a forged label.
        for a, b in permutations(plan.hosts, 2)
        if a.network == b.network
    }
    first, *later = sandbox.run(scenarios.twins, plan)
    assert set(first) == own_network
    # Once addresses are learned: the broadcast, the unknown address, and the frame for this host.
    assert later == [dict.fromkeys(own_network, 3)] * 2


def test_rules_leave_with_their_network_and_stay_through_a_reconnection():
    plan = make_plan(ladder(), [across_ladder()])
    empty, full, removed, same, older_than_reconnection = sandbox.run(
        scenarios.rules_over_time, plan
    )
    assert any("type=ff" in line and "IN_PORT" in line for line in full)
    assert any(line.startswith("meter=") for line in full)
    assert removed == empty
    assert same
    assert older_than_reconnection > 0


@pytest.mark.unhurried
def test_a_switch_with_a_full_table_undoes_the_request():
    plan = make_plan(ladder(), [across_ladder()])
    error, networks, (meters, groups, rules) = sandbox.run(scenarios.a_full_table, plan)
    assert "switch b rejected a rule or group (OFPFMFC_TABLE_FULL" in error
    own = len(ON_EVERY_SWITCH) + 2  # With the store's mark, and the rule that takes probes.
    assert (networks, meters, groups, len(rules)) == ([], [], [], own)


def test_a_host_may_attach_by_vlan():
    before, failed = sandbox.run(scenarios.attached_by_vlan, make_plan(ladder(), [across_ladder()]))
    assert before == failed == [0, 7, None, None]
