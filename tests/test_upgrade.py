"""An upgrade from the release 7d0b9f4: its store, and the tables that it left on the switches.

That commit wrote tests/stores/7d0b9f4.*, and gave the digests below. Never write them again.
"""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import groupby, permutations
from pathlib import Path

import pytest

from embedding import embed
from embedding.cables import Walk
from embedding.maps import node_link
from embedding.request import PROTECTIONS, Attachment, endpoints
from embedding.result import Path as EmbeddedPath
from embedding.substrate import as_substrate
from ryu_apps.compiler import label_keys
from ryu_apps.compiler.routes import Route, Segment
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.compiler.table_model import Frame
from ryu_apps.openflow import digests, rules
from ryu_apps.protections import build
from survnet import listings
from tests.fake_network import BROADCAST, HOLD_DOWN, FakeNetwork, FakeSwitch, put, tagged
from tests.samples import at, request, substrate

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


def released(store, switches):
    """Return the network as the release left it, with no controller on its store yet."""
    with closing(sqlite3.connect(store)) as connection:
        connection.executescript(FILES.with_suffix(".sql").read_text(encoding="utf-8"))
    net = FakeNetwork(as_substrate(node_link.parse(json.dumps(RELEASED["map"]))))
    net.cables = {}
    for a, at_a, b, at_b in RELEASED["cables"]:
        net.plug((a, at_a), (b, at_b))
    net.dead, net.store, net.switches = net.ports_of(RELEASED["down"]), store, switches
    return net


def upgraded(store, switches):
    net = released(store, switches)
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
    elif isinstance(before, list):
        for item, earlier in zip(now, before, strict=True):
            assert_holds(item, earlier)
    else:
        assert now == before


def test_the_store_opens_whole(net):
    networks = RELEASED["networks"]
    assert {network["request"]["protection"] for network in networks} == {*PROTECTIONS[:6]}
    assert list(net.networks) == [network["name"] for network in networks]
    for before in networks:
        now = net.view(before["name"])
        del now["history"][len(before["history"]) :], now["notices"][len(before["notices"]) :]
        assert_holds(now, before)
    assert net.discovery.drains == {tuple(RELEASED["drained"])}
    assert len(net.networks["path"].macs) == 3


def probes(net):
    """Yield what becomes of a broadcast and of a frame to each known address, between all hosts."""
    model = net.model()
    for name, network in net.networks.items():
        hosts, macs = {n: its[0] for n, its in network.serving.spec.hosts.items()}, network.macs
        for (_, source), (node, target) in permutations(hosts.items(), 2):
            for mac in (BROADCAST, *(mac for mac, its in macs.items() if its == node)):
                frame = FRAME._replace(eth_dst=mac)
                sent, wanted = (
                    tagged(frame, h.vlan) if h.vlan else frame for h in (source, target)
                )
                walk = model.walk((source.switch, source.port), sent, net.dead)
                yield name, walk.delivered.get(((target.switch, target.port), wanted))


def probing(monkeypatch, net):
    """Probe after each command. A switch may obey those between two barriers in any order."""
    apply, seen = FakeSwitch.apply, []

    def one_by_one(switch, commands):
        for _, stage in groupby(commands, lambda command: command == rules.Barrier()):
            for command in reversed(list(stage)):
                apply(switch, [command])
                if isinstance(command, rules.AddRule | rules.DeleteRule):
                    seen.extend(probes(net))

    monkeypatch.setattr(FakeSwitch, "apply", one_by_one)
    return seen


def test_no_probe_is_lost_after_any_command_of_the_upgrade(store, monkeypatch):
    net = released(store, {name: switch_holding(its) for name, its in RELEASED["tables"].items()})
    seen = probing(monkeypatch, net)
    net.restart()
    net.run(2)
    assert len(seen) > 1000
    assert set(seen) == {(network["name"], 1) for network in RELEASED["networks"]}
    assert not any(network.serving.spec.is_outdated for network in net.networks.values())


def with_an_old_circuit(store, protection):
    """The release's store has no such circuit at home, so this one is compiled as it would be."""
    net = FakeNetwork(substrate("ab bc cd de ef fa"), store=store)
    asked = request({"x": at("a", vlan=10), "y": at("d", vlan=20)}, protection=protection)
    spec = NetworkSpec.full(asked, embed(net.owner.residual().graph(), asked))
    spec = replace(spec, keeps_priority=False)
    net.recoveries = []
    net.owner.add(build(spec, *net.owner.materials(spec)))
    net.run(0.1)
    return net


def priority_that_arrives(net):
    ((_, frame),) = net.send(("a", 1), FRAME._replace(tags=((10, 5),))).delivered
    return frame.tags[0][1]


@pytest.mark.parametrize("protection", ["dedicated", "path", "detour", "connectivity", "none"])
def test_a_vlan_circuit_gains_its_priority_bits_with_no_loss(store, monkeypatch, protection):
    net = with_an_old_circuit(store, protection)
    assert priority_that_arrives(net) == 0
    seen = probing(monkeypatch, net)
    net.restart()
    net.run(2)
    assert (set(seen), priority_that_arrives(net)) == ({("net", 1)}, 5)
    assert (len(net.networks["net"].installed), net.view()["notices"]) == (1, [])


def test_a_circuit_that_cannot_move_yet_says_so(store):
    net = with_an_old_circuit(store, "none")
    net.dead = net.ports_of("d")
    net.restart()
    assert "clears priority bits" in net.view()["notices"][0]
    net.set_carrier("d", up=True)
    for _ in range(3):
        net.wait(HOLD_DOWN)
    assert (priority_that_arrives(net), net.view()["notices"]) == (5, [])


def test_priority_bits_then_cross_under_one_tag_and_a_restart_sends_nothing(net):
    x, y = (net.networks["path"].serving.spec.hosts[node][0] for node in "xy")
    walk = net.model().walk((x.switch, x.port), FRAME._replace(tags=((x.vlan, 5),)), net.dead)
    assert walk.delivered[(y.switch, y.port), FRAME._replace(tags=((y.vlan, 5),))] == 1
    assert {len(frame.tags) for _, frame in walk.carried} == {1}
    assert "keep its frames' priority bits" in net.view("path")["history"][-1]["message"]
    tables, _ = net.tables(), net.commands()
    net.restart()
    assert (net.tables(), net.commands()) == (tables, [])


def test_the_other_networks_keep_their_rules_for_labelled_frames(net):
    others = [network for name, network in net.networks.items() if name != "path"]
    for name, tables in RELEASED["tables"].items():
        # A standby's way in has gained a meter of its own.
        transit = (r for n in others for r in n.serving.transit.get(name, ()))
        transit = (r for r in transit if not r.match.eth_dst)  # Those that catch probes are new.
        wanted = {r.match for r in transit if not (r.meter and r.meter.name[-1] == "standby")}
        before, now = (
            {flow.cookie for flow in its.flows.values() if flow.rule.match in wanted}
            for its in (switch_holding(tables), net.switches[name])
        )
        assert (now, len(now)) == (before, len(wanted))


def test_a_standby_that_is_shut_out_no_longer_uses_up_its_primary_s_meter(net):
    (site,) = (n for n in net.networks.values() if n.request.scheme.in_sites)
    homes = site.serving.spec.embedding.nodes.values()
    switches = {home["primary"].removeprefix("site:") for home in homes}
    metered = [r for s in switches for r in site.serving.transit[s] if r.meter]
    gates = {rule for rule in metered if rule.groups}
    assert gates and gates <= {r for s in switches for r in net.switches[s].rules}
    ports = {(r.meter, r.match.in_port) for r in metered}
    assert len(ports) == len({meter for meter, _ in ports}) == 2 * len(switches)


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
    assert "with the same request moves it" not in listings.network(after)
    if name == "path":  # It has `k: 2`, and the map has no three paths for it.
        with net.answering() as service:
            assert "need 3 separate paths" in service.put(asked)[2]
        assert "survives 1 link failure and not the 2 of 'k'" in listings.network(net.view(name))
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
