"""An upgrade from the release 7d0b9f4: its store, and the tables that it left on the switches.

That commit wrote tests/stores/7d0b9f4.*, and gave the digests below. Never write them again.
"""

import json
import sqlite3
from contextlib import closing
from itertools import permutations
from pathlib import Path

import pytest

from embedding.cables import Walk
from embedding.maps import node_link
from embedding.request import PROTECTIONS, Attachment, endpoints
from embedding.result import Path as EmbeddedPath
from embedding.substrate import as_substrate
from ryu_apps.compiler import label_keys
from ryu_apps.compiler.routes import Route, Segment
from ryu_apps.compiler.table_model import Frame
from ryu_apps.openflow import digests, rules
from survnet import listings
from tests.fake_network import BROADCAST, FakeNetwork, FakeSwitch, put, tagged

FILES = Path(__file__).parent / "stores" / "7d0b9f4"
RELEASED = json.loads(FILES.with_suffix(".json").read_text(encoding="utf-8"))
FRAME = Frame("02:00:00:00:00:99", BROADCAST)
ACTIONS = {
    "output": rules.Output,
    "push_vlan": rules.PushVlan,
    "pop_vlan": rules.PopVlan,
    "set_vlan": rules.SetVlan,
    "set_pcp": rules.SetPcp,
}


def switch_holding(tables):
    switch, described = FakeSwitch(), {number: rest for number, *rest in tables["groups"]}

    def actions(listed):
        return tuple(
            group(*its) if kind == "group" else ACTIONS[kind](*its) for kind, *its in listed
        )

    def group_ids(listed):
        return tuple(its[0] for kind, *its in listed if kind == "group")

    def group(number):
        kind, buckets = described[number]
        if kind == "failover":
            return rules.Failover(tuple(rules.Bucket(n, actions(its)) for n, its in buckets))
        return rules.Select(tuple(rules.Share(n, actions(its)) for n, its in buckets))

    switch.meters = dict(tables["meters"])
    for number, (_, buckets) in described.items():
        chained = group_ids(action for _, its in buckets for action in its)
        switch.hold_group(number, group(number), chained)
    for cookie, table, priority, match, listed, goto, meter in tables["flows"]:
        rule = rules.Rule(table, priority, rules.Match(**match), actions(listed), goto)
        flow = rules.AddRule(cookie, rule, group_ids(listed), meter)
        switch.flows[table, priority, rule.match] = flow
    return switch


def upgraded(store, switches):
    with closing(sqlite3.connect(store)) as connection:
        connection.executescript(FILES.with_suffix(".sql").read_text(encoding="utf-8"))
    net = FakeNetwork(as_substrate(node_link.parse(json.dumps(RELEASED["map"]))))
    net.cables = {}
    for a, at_a, b, at_b in RELEASED["cables"]:
        net.plug((a, at_a), (b, at_b))
    net.dead, net.store, net.switches = net.ports_of(RELEASED["down"]), store, switches
    net.restart()
    net.run(2)
    return net


@pytest.fixture
def net(store):
    return upgraded(store, {name: switch_holding(its) for name, its in RELEASED["tables"].items()})


def assert_holds(now, before):
    """An answer may gain keys, and loses none."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value)
    else:
        assert now == before


def test_the_store_opens_whole(net):
    networks = RELEASED["networks"]
    assert {network["request"]["protection"] for network in networks} == set(PROTECTIONS)
    assert list(net.networks) == [network["name"] for network in networks]
    for before in networks:
        now = net.view(before["name"])
        del now["history"][len(before["history"]) :], now["notices"][len(before["notices"]) :]
        assert_holds(now, before)
    assert net.discovery.drains == {tuple(RELEASED["drained"])}
    assert len(net.networks["path"].macs) == 3


def test_the_switches_are_sent_nothing(net):
    assert net.flows.switches == RELEASED["tables"].keys()
    assert net.commands() == []


def test_empty_switches_get_the_rules_that_the_release_installed(store):
    def meaning(switch):
        rates = {key: switch.meters.get(flow.meter_id) for key, flow in switch.flows.items()}
        return {
            (key := (r.table, r.priority, r.match), r.actions, r.goto, rates[key])
            for r in switch.rules
        }

    net = upgraded(store, {name: FakeSwitch() for name in RELEASED["tables"]})
    for name, tables in RELEASED["tables"].items():
        assert meaning(net.switches[name]) == meaning(switch_holding(tables))


def test_label_keys_cookies_and_meter_ids_are_those_of_the_release():
    detour = EmbeddedPath("detour", 0, ("a", "c", "b"), 2.5)
    segment = Segment(
        ("x", "y"), 0, 2.5, (1, 1.5, 0), Walk(("a", "b")), Walk(("a", "c", "b")), (detour,)
    )
    hosts = (Attachment("A", 1),), (Attachment("B", 2, 7), Attachment("C", 2, 7))
    route = Route("it's é", "path", 1, (segment,), *hosts, (None, Walk(("b", "c"))))
    assert label_keys.label_key(route).hex() == "fefecb648a843327b702ac1254eeb9e9"

    meter = rules.Meter(("net", "host", "x"), 2500)
    assert digests.meter_key(meter) == 114847395206501

    tag = rules.PushVlan(), rules.SetPcp(0), rules.SetVlan(5)
    actions = *tag, rules.Failover(()), rules.PopVlan(), rules.Output(4)
    rule = rules.Rule(1, 2000, rules.Match(3, 0, eth_dst="02:00:00:00:00:01"), actions, 2, meter)
    assert digests.cookie(rule, [0x53000001], 600) == 0x535639729F0830F3


@pytest.mark.parametrize("name", ["path", "dedicated", "connectivity", 'it\'s "détour"'])
def test_the_same_request_moves_an_old_network_onto_its_own_switches_with_no_loss(net, name):
    network = net.networks[name]
    asked, before = network.request, net.view(name)
    assert "with the same request moves it" in listings.network(before)
    assert ("Exposed: link" in listings.network(before)) == (name != "dedicated")
    hosts, checks = [node.attach for node in asked.nodes if node.attach], []

    def all_hear_each_other():
        for source, target in permutations(hosts, 2):
            sent, wanted = (tagged(FRAME, h.vlan) if h.vlan else FRAME for h in (source, target))
            walk = net.model().walk((source.switch, source.port), sent, net.dead)
            assert walk.delivered.get(((target.switch, target.port), wanted)) == 1
        checks.append(None)

    net.after_each_batch = all_hear_each_other
    with net.answering() as service:
        after = put(service, asked)
    assert (after["state"], len(checks) > 5) == ("protected", True)
    assert after["exposed"] == ([["S", "a"]] if name.startswith("it") else [])
    for node, switch in endpoints(asked).items():
        assert set(after["embedding"]["nodes"][node].values()) == {switch}
    assert "with the same request" not in listings.network(after)
    net.run(3)
    tables, _ = net.tables(), net.commands()
    net.restart()
    assert (net.tables(), net.commands()) == (tables, [])


def test_an_old_network_is_protected_again_in_its_old_form(net):
    home = net.networks["path"].serving.spec.embedding.nodes["x"]["primary"]
    net.set_carrier(("A", home), up=False)
    net.run(3)
    status = net.status("path")
    assert (status["state"], status["embedding"]["nodes"]["x"]) == ("protected", {"primary": "a"})
