"""Parallel cables, shared ducts and the operator's steering, under a running controller."""

import json
from dataclasses import replace

import networkx as nx
import pytest

from embedding import InputError, Request, embed, load_substrate
from embedding.elements import RiskGroup
from embedding.substrate import as_substrate
from ryu_apps.api import views
from ryu_apps.api.routes import create_api
from ryu_apps.errors import CannotMove, Refused
from ryu_apps.settings import read_settings
from tests.fake_network import HOLD_DOWN, FakeNetwork, put
from tests.samples import at, circuit, request_data, substrate
from tests.test_cabling import link, state, told
from tests.test_protections import way

PROTECTED = ("protected", None)
LINK_PROTECTIONS = ("path", "shared", "detour", "connectivity")


def doubled(links, **values):
    """Each hop has the cables `n` and `s`, on the ports that a fake network gives them."""
    graph, used = nx.MultiGraph(), {}
    for a, b in links.split():
        for key in "ns":
            used |= {end: used.get(end, 99) + 1 for end in (a, b)}
            graph.add_edge(a, b, key, ports={a: used[a], b: used[b]}, **values)
    return as_substrate(graph)


def with_ducts(links, **ducts):
    graph = substrate(links)
    for name, members in ducts.items():
        for ends in members.split():
            graph.edges[ends]["risk_groups"] = (name,)
    return graph


def running(graph, *requests, **options):
    net = FakeNetwork(graph, **options)
    net.macs, net.host_ports = {}, {}
    for request in requests:
        with net.answering() as service:
            put(service, request)
        for node in request.nodes:
            net.macs[request.name, node.id] = f"02:00:00:00:00:{len(net.macs) + 1:02x}"
            net.host_ports[request.name, node.id] = [(node.attach.switch, node.attach.port)]
    return net


def named(name, port, protection="path", bandwidth=10, **keys):
    ends = {"x": at("a", port), "y": at("z", port)}
    data = request_data(ends, name=name, protection=protection, bandwidth=bandwidth)
    return Request.from_dict(data | keys)


def paths(net, name="net"):
    (only,) = net.status(name)["embedding"]["links"]
    return ["".join(path["nodes"]) for path in only["paths"]]


class TestCables:
    @pytest.mark.parametrize("protection", LINK_PROTECTIONS)
    def test_each_protects_the_other_and_the_store_keeps_them(self, protection, store):
        net = running(doubled("ab bz"), named("net", 1, protection), store=store)
        for cable in [(*ends, key) for ends in ("ab", "bz") for key in "ns"]:
            net.commands()
            net.restart()
            assert (state(net), net.commands()) == (PROTECTED, [])
            if protection != "connectivity":
                assert net.all_talk("net", dead=net.ports_of(cable))
            net.set_carrier(cable, up=False)
            assert net.all_talk("net")
            assert f"cable {cable[2]} of link {cable[0]} - {cable[1]} is down" in state(net)[1]
            (active,) = net.status()["active_paths"]
            assert active["cables"][cable[0] == "b"] != cable[2]
            net.set_carrier(cable, up=True)
            net.run(HOLD_DOWN + 2)

    def test_neither_is_overbooked(self):
        requests = [named(f"n{port}", port, "none", 60) for port in (1, 2)]
        net = running(doubled("az", bandwidth=100), *requests)
        assert [cable["reserved"] for cable in link(net, "a", "z")["cables"]] == [60, 60]
        with net.answering() as service, pytest.raises(Refused):
            put(service, named("third", 3, "none", 81))

    def test_with_no_map_their_ports_name_them(self):
        net = FakeNetwork(doubled("az"), named=False)
        (only,) = views.topology(net.owner.map())["links"]
        assert [cable["key"] for cable in only["cables"]] == ["100-100", "101-101"]

    def test_one_that_is_laid_later_lets_an_exposed_network_be_protected(self):
        net = running(substrate("az"), asked := named("net", 1, partial=True))
        net.plug(("a", 7), ("z", 8))
        net.set_carrier(("a", "z"), up=True)
        assert net.status()["exposed"] == [["a", "z", "100-100"]]
        with net.answering() as service:
            assert put(service, asked)["exposed"] == []

    def test_a_map_that_does_not_tell_them_apart_promises_the_least(self):
        graph = nx.MultiGraph()
        graph.add_edge("a", "z", "wide", bandwidth=100)
        graph.add_edge("a", "z", "thin", bandwidth=10, risk_groups=["duct"])
        net = FakeNetwork(as_substrate(graph))
        found = [(c["bandwidth"], *c["risk_groups"]) for c in link(net, "a", "z")["cables"]]
        assert (found, len(told(net, "give each its 'source_port'"))) == ([(10, "duct")] * 2, 2)

    def test_the_configuration_gives_each_its_values(self):
        switches = ['{id: a, dpid: "1"}', '{id: z, dpid: "2"}']
        lines = [
            "{source: a, target: z, source_port: 100, bandwidth: 5, key: old}",
            "{source: z, target: a, source_port: 101, bandwidth: 9, risk_groups: river, key: new}",
        ]
        net = FakeNetwork(read_settings({"switch": switches, "link": lines}).policy.known)
        net.cables = {}
        for port in (100, 101):
            net.plug(("a", port), ("z", port))
        net.restart()
        found = {
            c["key"]: (c["bandwidth"], c.get("risk_groups")) for c in link(net, "a", "z")["cables"]
        }
        assert found == {"old": (5, None), "new": (9, ("river",))}

    def test_one_is_drained_and_shown_and_the_topology_is_a_map(self, write):
        net = running(doubled("ab bz"), named("net", 1, "none"))
        with net.answering() as service:
            client = create_api(service, "fake").test_client()
            key = net.status()["active_paths"][0]["cables"][0]
            assert client.post("/v1/drains", json={"link": ["b", "a", key]}).status_code == 201
            assert net.status()["active_paths"][0]["cables"][0] != key
            assert client.post("/v1/drains", json={"link": ["b", "z"]}).status_code == 409
            assert (
                "no cable 'w'" in client.post("/v1/drains", json={"link": [*"bzw"]}).json["error"]
            )
            metrics, shown = client.get("/metrics").text, client.get("/v1/topology").json
        assert f'survnet_cable_drained{{cable="{key}",source="a",target="b"}} 1.0' in metrics
        saved = load_substrate(write("map.json", json.dumps(shown)))
        assert embed(saved, circuit("a", "z")).embedding.cost == 40


# Four ways from a to z, each longer than the one before.
WAYS = "ab bz ac cd dz ae ef fg gz ah hi ij jk kz"


class TestDucts:
    @pytest.mark.parametrize("protection", ["dedicated", *LINK_PROTECTIONS])
    def test_the_loss_of_a_duct_is_survived(self, protection, store):
        net = running(with_ducts(WAYS, river="bz dz"), named("net", 1, protection), store=store)
        net.restart()
        assert (state(net), net.status()["exposed"]) == (PROTECTED, [])
        if protection != "connectivity":
            assert net.all_talk("net", dead=net.ports_of(("b", "z")) | net.ports_of(("d", "z")))
        for ends in ("bz", "dz"):
            net.set_carrier(tuple(ends), up=False)
        net.run(1)
        assert (state(net), net.all_talk("net")) == (PROTECTED, True)

    def test_protection_is_restored_round_the_ducts(self):
        net = running(with_ducts(WAYS, river="dz gz"), named("net", 1))
        net.set_carrier(("a", "b"), up=False)
        net.run(1)
        assert (state(net), paths(net)) == (PROTECTED, ["acdz", "ahijkz"])

    def test_a_drain_takes_a_group_and_is_stored(self, store):
        net = running(with_ducts(WAYS, river="bz dz"), named("net", 1), store=store)
        with net.answering() as service:
            assert service.drains.add(RiskGroup("river"), force=False)[0]["risk_group"] == "river"
        net.restart()
        assert (paths(net), link(net, "d", "z")["drained"]) == (["aefgz", "ahijkz"], True)

    def test_a_duct_that_the_map_gains_is_named_until_the_network_is_put_again(self, store):
        net = running(substrate(WAYS), asked := named("net", 1), store=store)
        net.policy = replace(net.policy, known=with_ducts(WAYS, river="bz dz"))
        net.restart()
        assert (state(net)[0], net.status()["exposed"]) == ("degraded", [{"risk_group": "river"}])
        with net.answering() as service:
            put(service, asked)
        assert (state(net), paths(net)) == (PROTECTED, ["abz", "aefgz"])


class TestSteering:
    def test_avoid_holds_through_re_protection_and_a_restart(self, store):
        net = running(substrate(WAYS), named("net", 1, avoid=["f"]), store=store)
        net.restart()
        net.set_carrier(("a", "b"), up=False)
        net.run(1)
        assert (state(net), paths(net)) == (PROTECTED, ["acdz", "ahijkz"])

    def test_avoid_gives_way_only_to_traffic_that_is_cut_off(self):
        net = running(substrate("ab bz ac cz ad dz"), named("net", 1, avoid=[["d", "z"]]))
        with net.answering() as service, pytest.raises(CannotMove):
            service.drains.add("b", force=False)
        net.set_carrier(("a", "b"), up=False)
        net.run(1)
        assert (way(net, "x", "y"), "d" in "".join(paths(net))) == ("cz", False)
        net.set_carrier(("a", "c"), up=False)
        net.run(1)
        assert (way(net, "x", "y"), state(net)[0]) == ("dz", "degraded")
        assert "uses link d - z, which it is to avoid" in state(net)[1]

    @pytest.mark.parametrize(("cut", "moved"), [("ab", "one"), ("ac", "two")])
    def test_diversity_binds_both_networks(self, cut, moved):
        net = running(substrate(WAYS), named("one", 1), named("two", 2, diverse_from=["one"]))
        assert (paths(net, "one")[0], paths(net, "two")[0]) == ("abz", "acdz")
        net.set_carrier(tuple(cut), up=False)
        net.run(1)
        assert (paths(net, moved)[0], state(net, "one"), state(net, "two")) == (
            "aefgz",
            PROTECTED,
            PROTECTED,
        )

    def test_the_state_says_when_diversity_is_lost_and_when_it_is_back(self, store):
        asked = named("one", 1, "none"), named("two", 2, "none", diverse_from=["one"])
        net = running(substrate("ab bz ac cd dz"), *asked, store=store)
        net.set_carrier(("a", "b"), up=False)
        net.run(1)
        for _ in range(2):
            assert (net.all_talk("one"), state(net, "two")[0]) == (True, "degraded")
            assert state(net, "two")[1].endswith("with the primaries of 'one'")
            net.restart()
        net.set_carrier(("a", "b"), up=True)
        net.run(HOLD_DOWN + 2)
        assert state(net, "two") == ("unprotected", None)

    def test_a_network_that_was_removed_binds_nobody_until_it_is_back(self):
        one, two = named("one", 1, "none"), named("two", 2, "none", diverse_from=["one"])
        net = running(substrate(WAYS), one, two)
        with net.answering() as service:
            service.remove("one")
            assert put(service, two)["state"] == "unprotected"
            put(service, replace(one, avoid=("b",)))
        assert paths(net, "one") == ["aefgz"]

    @pytest.mark.parametrize("keys", [{"diverse_from": ["onne"]}, {"avoid": ["bb"]}])
    def test_an_unknown_name_is_refused(self, keys):
        net = running(substrate(WAYS), named("one", 1))
        with net.answering() as service, pytest.raises(InputError, match=r"'onne'|'bb'"):
            put(service, named("two", 2, **keys))
