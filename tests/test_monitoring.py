"""Ping, trace, the background probes and the measured delays, on switches that are only tables."""

import random
from dataclasses import replace

import pytest

from embedding import add_sites
from mininet_topos.demo import demo_request
from ryu_apps.api import views
from ryu_apps.api.routes import create_api
from ryu_apps.compiler.probes import BFD_ADDRESS
from ryu_apps.openflow.rules import Output, SetVlan
from ryu_apps.protections import PROTECTIONS
from survnet import ping
from tests.fake_network import FakeNetwork
from tests.probed_network import ProbedNetwork
from tests.samples import at, request, substrate
from tests.test_outage import limited, rails

RING = "ab bc cd ae ef fg gd"  # The primary is a > b > c > d.
LONG = {("a", "b"): 12, ("b", "c"): 30, ("c", "d"): 8, ("a", "e"): 400, ("e", "f"): 400}


def ring(protection="path", vlan=None, links=RING, **options):
    net = ProbedNetwork(substrate(links), **options)
    net.add(request({"x": at("a", vlan=vlan), "y": at("d", vlan=vlan)}, protection=protection))
    return net


def port(net, here, there):
    return next(near for near, far in net.cables.items() if (near[0], far[0]) == (here, there))


def arriving(net, switch, last):
    """Pick the network's rules on a switch for frames from its neighbour."""
    return lambda rule: rule.match.in_port == port(net, switch, last)[1] and not rule.match.eth_dst


def by_role(paths):
    return {path["role"]: path for path in paths if path["role"] != "crankback"}


def kinds(net):
    return [e.kind for e in net.owner.snapshot().events if e.kind.startswith("probe")]


def state(net):
    return net.status()["state"], net.view()["probes"]["state"]


class TestPingAndTrace:
    @pytest.mark.parametrize("protection", PROTECTIONS)
    def test_all_paths_of_each_protection_pass(self, att, protection):
        graph = add_sites(att, 25)
        net = ProbedNetwork.running(graph, demo_request(graph, protection), probe_rate=0)
        paths = net.examine(1, "demo")
        assert {(path["status"], path["loss"]) for path in paths} == {("ok", 0)}
        in_use = [path["nodes"] for path in paths if path["active"] and path["role"] != "access"]
        assert sorted(in_use) == sorted(p["nodes"] for p in net.status("demo")["active_paths"])
        idle = {path["role"] for path in paths if path["rtt_ms"] and not path["active"]}
        assert bool(idle) == (protection not in ("none", "connectivity"))

    @pytest.mark.parametrize("vlan", [None, 10, "any"])
    def test_the_round_trip_is_that_of_the_links_without_the_control_channel(self, vlan):
        net = ring(vlan=vlan, delays_ms=LONG)
        net.lag = lambda s: 0.02 if s == "a" else 0.003
        paths = by_role(net.examine(3))
        assert [(p["received"], p["rtt_ms"]["avg"]) for p in paths.values()] == [
            (3, 100),
            (3, 1600),
        ]
        hops = by_role(net.examine(None))["primary"]["back"]
        assert [(h["switch"], h["ms"]) for h in hops] == [("d", 0), ("c", 8), ("b", 38), ("a", 50)]

    def test_it_names_the_hop_that_loses_one_label(self):
        net = ring(probe_rate=0)
        label = by_role(net.examine(None))["backup"]["there"][2]["label"]
        net.eaten.add((port(net, "f", "e"), label))
        backup = by_role(net.examine(None))["backup"]
        assert [hop["switch"] for hop in backup["there"]] == ["a", "e"]
        assert (backup["died"], len(backup["back"])) == ({"after": "e", "before": "f"}, 5)
        assert [path["loss"] for path in by_role(net.examine(4)).values()] == [0, 1]

    @pytest.mark.parametrize("vlan", [None, 10])
    @pytest.mark.parametrize("protection", ["path", "detour"])
    def test_a_probe_that_the_switches_carry_round_a_failure_proves_nothing(self, protection, vlan):
        net = ring(protection, vlan, f"{RING} bh hc", probe_rate=0)
        net.shunned |= net.ports_of(("b", "c"))
        primary = by_role(net.examine(2))["primary"]
        assert (primary["received"], primary["died"]["after"]) == (0, "b")
        assert "another way" in primary["reason"]

    def test_nor_does_one_that_a_local_repair_carries_and_the_repair_is_probed_too(self):
        net = ProbedNetwork.running(rails(), limited(36), probe_rate=0)
        assert by_role(net.examine(1))["repair"]["nodes"] == [*"cfz"]
        net.shunned |= net.ports_of(("c", "z"))
        paths = by_role(net.examine(1))
        assert (paths["primary"]["died"]["after"], paths["repair"]["status"]) == ("c", "ok")

    def test_a_probe_that_a_wrong_rule_takes_into_another_network_reaches_no_host(self):
        net = ring(probe_rate=0)
        net.add(request({"x": at("a", 2), "y": at("g", 2)}, name="other", protection="none"))
        (other,) = net.examine(None, "other")
        label = by_role(net.examine(None))["backup"]["there"][2]["label"]
        is_in = arriving(net, "f", "e")
        ((key, flow),) = net.delete("f", lambda its: is_in(its) and its.match.vlan == label).items()
        actions = SetVlan(other["there"][-1]["label"]), Output(port(net, "f", "g")[1])
        net.put_back(
            "f", {key: replace(flow, rule=replace(flow.rule, actions=actions), group_ids=())}
        )
        assert "reaches g another way" in by_role(net.examine(1))["backup"]["reason"]

    def test_no_probe_is_sent_to_a_switch_that_could_not_catch_it(self):
        net = ring()
        net.delete("d", lambda rule: rule.match.eth_dst == BFD_ADDRESS)
        assert "catches probes on d is missing" in by_role(net.examine(1))["primary"]["reason"]

    def test_none_is_sent_on_a_link_that_is_down_or_to_a_switch_that_is_away(self):
        net = ring()
        net.set_carrier(("a", "b"), up=False)
        net.dead.clear()
        net.cables.pop(port(net, "a", "b"))  # A customer has its port now.
        net.disconnect("f")
        paths = by_role(net.examine(1))
        assert (paths["primary"]["status"], paths["backup"]["status"]) == ("failed", "unknown")
        assert "link a - b is down" in paths["primary"]["reason"]

    def test_the_routes_and_the_listing(self):
        net = ProbedNetwork(substrate(RING))
        net.add(request({"x": at("a"), "y": at("d")}, name="a/ping", protection="path"))
        net.delete("f", arriving(net, "f", "e"))
        with net.answering() as service:
            client = create_api(service, "fake").test_client()
            route = "/v1/networks/a%2Fping"
            pinged, traced = client.post(f"{route}/ping?count=2"), client.post(f"{route}/trace")
            assert client.get(route).json["name"] == "a/ping"
            for wrong, word in (("count=0", "1 to 100"), ("count=x", "'count'"), ("n=1", "'n'")):
                answer = client.post(f"{route}/ping?{wrong}")
                assert (answer.status_code, word in answer.json["error"]) == (400, True)
            assert client.post(f"{route}/ping", json={"count": 1}).status_code == 400
            assert client.post("/v1/networks/b/trace").status_code == 404
        assert pinged.json["ok"] is traced.json["ok"] is False
        text = ping.listing(pinged.json) + ping.listing(traced.json)
        assert "2 sent, 0 received, 100% loss" in text
        assert "there: a > e 0.0 ms > f 0.0 ms > *" in text
        assert "FAILED: the probe dies between f and g, as its rule on f is missing" in text


class TestInTheBackground:
    @pytest.mark.parametrize(("switch", "last"), [("f", "e"), ("d", "g"), ("a", "b")])
    def test_a_dead_backup_shows_and_clears(self, switch, last):
        """The rules are one on the way, the one that delivers, and the one of crankback."""
        net = ring()
        net.run_until(lambda: state(net) == ("protected", "passing"))
        is_ours = arriving(net, switch, last)
        gone = net.delete(switch, lambda r: is_ours(r) and (switch != "a" or r.match.pcp == 0))
        net.run_until(lambda: state(net) == ("degraded", "failing"), 12)
        assert f"its rule on {switch} is missing" in net.status()["reason"]
        net.run(10)
        net.put_back(switch, gone)
        net.run_until(lambda: state(net) == ("protected", "passing"), 10)
        assert kinds(net) == ["probe-failed", "probe-passed"]

    def test_an_edited_bucket_shows_though_no_probe_can_take_it(self):
        net = ring()
        groups = net.switches["a"].groups
        for number, group in groups.items():
            groups[number] = replace(group, buckets=group.buckets[:1])
        net.run_until(lambda: state(net) == ("degraded", "failing"))
        assert net.view()["probes"]["faults"] == [
            "the backup path a > e > f > g > d fails its probes: its group on a was edited"
        ]

    def test_a_network_whose_traffic_takes_the_dead_path_is_down(self):
        net = ring()
        net.delete("f", arriving(net, "f", "e"))
        net.run_until(lambda: state(net) == ("degraded", "failing"))
        net.set_carrier(("b", "c"), up=False)
        net.wait(0.1)
        assert state(net) == ("down", "failing")

    def test_what_a_standby_site_still_uses_of_a_broken_path_is_probed(self):
        graph = add_sites(substrate("ab bc cd de ea"), list("abde"))
        asked = request({"x": ["site:a", "site:b"], "y": ["site:d", "site:e"]}, protection="site")
        net = ProbedNetwork.running(graph, asked)
        site, first, second, *_ = net.status()["active_paths"][0]["nodes"]
        net.set_carrier(site, up=False)
        net.disconnect(site)
        net.run_until(lambda: state(net) == ("degraded", "passing"))
        net.delete(second, arriving(net, second, first))
        net.run_until(lambda: state(net) == ("down", "failing"))

    def test_a_slow_controller_long_links_and_moves_raise_no_alarm(self):
        net, rng = ring(links=f"{RING} ah hi ij jk kd", delays_ms=LONG), random.Random(1)
        net.lag = lambda _: rng.choice([0.001] * 4 + [0.3, 1.5])
        for link in [("b", "c"), ("e", "f"), ("a", "b")] * 2:
            for up in (False, True):
                net.set_carrier(link, up)
                net.run(rng.uniform(0.2, 8))
                net.wait(rng.choice([0.1, 20]))
        net.run_until(lambda: state(net) == ("protected", "passing"))
        assert kinds(net) == []

    def test_nor_does_a_switch_that_stops_returning_frames_or_a_busy_meter(self):
        net = ring()
        net.run_until(lambda: state(net) == ("protected", "passing"))
        label = by_role(net.examine(None))["primary"]["there"][2]["label"]
        net.deaf.add("d")
        net.run_until(lambda: state(net) == ("protected", "unknown"), 60)
        net.deaf.clear()
        net.eaten.add((port(net, "c", "b"), label))
        for _ in range(40):
            net.meter_drops["b"] += 1
            net.run(0.5)
        assert kinds(net) == []
        net.run_until(lambda: state(net) == ("down", "failing"))

    def test_switches_that_return_no_probes_are_never_judged(self):
        net = FakeNetwork(substrate(RING))
        net.add(request({"x": at("a"), "y": at("d")}, protection="path"))
        net.run(20)
        assert state(net) == ("protected", "unknown")

    @pytest.mark.parametrize("rate", [0, 30])
    def test_the_rate_is_bounded_and_each_network_gets_its_turn(self, rate):
        net = ProbedNetwork(substrate(RING), probe_rate=rate)
        for n in range(1, 9):
            ends = {"x": at("a", n), "y": at("d", n)}
            net.add(request(ends, name=f"n{n}", protection="path", bandwidth=1))
        net.run(15)
        asked = sum(len(its.cookies) for its in net.readings if its._checks_rules)
        assert net.probes_sent + asked <= 15 * rate
        states = {net.view(name)["probes"]["state"] for name in net.networks}
        assert states == {"passing" if rate else "unknown"}


class TestDelays:
    def delays(self, net):
        links = views.topology(net.owner.map())["links"]
        shown = ((e["source"] + e["target"], e) for e in links if "delay_ms" in e)
        return {name: (e["delay_ms"], e.get("delay_measured", False)) for name, e in shown}

    def test_they_are_measured_where_the_map_has_none_and_stay_steady_under_jitter(self):
        graph, rng = substrate("ab bc ca"), random.Random(2)
        graph.edges["a", "b"]["delay_ms"] = 3
        net = ProbedNetwork(graph, {("a", "b"): 50, ("b", "c"): 20})
        net.lag = lambda switch: 0.004 * (1 + (switch == "c")) + rng.choice([0] * 9 + [0.03])
        seen = []
        for _ in range(60):
            net.run(2)
            if len(now := self.delays(net)) == 3 and now not in seen:
                seen.append(now)
        assert seen == [{"ab": (3, False), "bc": (20, True), "ac": (0, True)}]
        net.delays_ms["b", "c"] = 26
        net.run_until(lambda: self.delays(net)["bc"] == (26, True), 200)

    def test_they_outlast_a_restart_and_give_a_running_network_its_prediction(self, tmp_path):
        net = ring(delays_ms={("a", "b"): 10, ("a", "e"): 5}, store=tmp_path / "state.db")
        assert net.status()["embedding"]["links"][0]["outage_ms"] is None
        net.run_until(lambda: len(self.delays(net)) == 7)
        measured = self.delays(net)
        net.restart()
        assert self.delays(net) == measured
        assert net.status()["embedding"]["links"][0]["outage_ms"] == 15
