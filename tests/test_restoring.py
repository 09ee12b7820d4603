"""What the controller does once the switches have done their part."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import pytest

from embedding import add_sites
from embedding.request import PROTECTIONS
from embedding.substrate import links_along
from mininet_topos.demo import demo_request
from ryu_apps.errors import SolverCrashed
from ryu_apps.networks.lifecycle import LINGER_SECONDS
from ryu_apps.openflow import rules
from ryu_apps.recovery.protecting import protect_each
from ryu_apps.recovery.runner import PATIENT, URGENT
from ryu_apps.service.networks import Service
from tests.fake_network import HOLD_DOWN, here
from tests.samples import placed_demo, request, substrate
from tests.test_protections import THREE_WAYS, promised, running, way

SOON = 0.4


def state(net, name="net"):
    return net.status(name)["state"]


def a_primary_element(net, name):
    spec = net.networks[name].serving.spec
    walk = next(p.nodes for p in spec.embedding.links[0].paths if p.role == "primary")
    return walk[0] if spec.protection == "site" else links_along(walk)[len(walk) // 2 - 1]


def insist_on_no_loss(net, name):
    """From now on, every pair has to get through after each batch that a switch takes."""

    def check():
        nodes = [node for network, node in net.macs if network == name]
        for a, b in permutations(nodes, 2):
            assert sum(net.reach(name, a, b).values()) >= 1, (a, b)
        checks.append(None)

    checks, net.after_each_batch = [], check
    return checks


@pytest.fixture
def three_ways():
    """`path` from a to d: over b c, with a backup over e f, and g h i to spare."""
    return running(substrate(THREE_WAYS), request({"x": "a", "y": "d"}, protection="path"))


@pytest.mark.parametrize("demo", [demo_request, placed_demo])
@pytest.mark.parametrize("protection", PROTECTIONS)
def test_full_protection_returns_after_each_failure_and_home_after_repairs(att, protection, demo):
    graph = add_sites(att, 25)
    asked = demo(graph, protection)
    anywhere = tuple(replace(node, locations=None) for node in asked.nodes)
    net = running(graph, replace(asked, nodes=anywhere) if protection == "site" else asked)
    whole = "unprotected" if protection == "none" else "protected"
    before, tables, failed = net.status("demo"), {n: s.rules for n, s in net.switches.items()}, []
    for _ in range(2):
        failed.append(a_primary_element(net, "demo"))
        net.after_each_batch = lambda: None
        net.set_carrier(failed[-1], up=False)
        if protection != "none":
            status = net.status("demo")
            assert (status["state"], status["restoring"]) == ("degraded", True)
            assert " is down" in status["reason"]
        checks = insist_on_no_loss(net, "demo")
        net.run(SOON + LINGER_SECONDS)
        status = net.status("demo")
        assert (status["state"], status["restoring"]) == (whole, False), status["reason"]
        assert status["home"] == before["embedding"] != status["embedding"]
        assert all(net.all_talk("demo", dead | net.dead) for dead in promised(net, "demo"))

    for element in failed:
        net.set_carrier(element, up=True)
    net.run(HOLD_DOWN - 0.2)
    assert net.status("demo")["home"]
    net.run(SOON + LINGER_SECONDS)
    assert (net.status("demo"), len(checks) > 5) == (before, True)
    assert {name: switch.rules for name, switch in net.switches.items()} == tables


def test_where_no_full_protection_is_left_it_says_why_and_tries_again_on_a_repair(three_ways):
    net = three_ways
    for link in (("g", "h"), ("b", "c")):
        net.set_carrier(link, up=False)
    net.run(SOON)
    status = net.status()
    assert (status["state"], status["restoring"], net.all_talk("net")) == ("degraded", False, True)
    assert status["reason"].startswith("link b - c is down; full protection cannot be restored: ")
    net.set_carrier(("g", "h"), up=True)
    net.run(SOON)
    assert state(net) == "protected"


def test_it_tries_again_when_another_network_gives_up_its_bandwidth():
    asked = request({"x": "a", "y": "d"}, protection="path")
    other = request({"x": "g", "y": "h"}, name="other", protection="none")
    net = running(substrate(THREE_WAYS, bandwidth=15), asked, other)
    net.set_carrier(("b", "c"), up=False)
    net.run(SOON)
    assert state(net) == "degraded"
    Service(net.owner, here, patience=0).remove("other")
    net.run(SOON)
    assert state(net) == "protected"


def test_a_network_that_loses_both_ways_is_reconnected_with_no_protection(three_ways):
    net = three_ways
    for link in (("b", "c"), ("e", "f")):
        net.set_carrier(link, up=False)
    net.run(SOON)
    assert (way(net, "x", "y", net.dead), state(net)) == ("aghid", "degraded")
    assert "with no protection" in net.status()["reason"]


def test_a_node_moves_when_its_switch_dies():
    net = running(substrate("ab bc ec"), request({"x": "ae", "y": "c"}, protection="none"))
    assert way(net, "x", "y") == "ec"
    net.set_carrier("e", up=False)
    assert (way(net, "x", "y", net.dead), state(net)) == ("abc", "unprotected")


def test_none_gets_what_is_left_and_says_how_much():
    graph = substrate("ab ac cb ad db", bandwidth=4)
    graph.edges["a", "b"]["bandwidth"] = 10
    net = running(graph, request({"x": "a", "y": "b"}, protection="none"))
    net.set_carrier(("a", "d"), up=False)
    net.set_carrier(("a", "b"), up=False)
    assert (net.all_talk("net"), state(net)) == (True, "degraded")
    assert "x - y has 4 of its 10 Mbit/s" in net.status()["reason"]
    net.set_carrier(("a", "d"), up=True)
    assert "x - y has 8 of its 10 Mbit/s" in net.status()["reason"]


def test_a_stand_in_that_breaks_while_it_is_laid_is_never_opened(three_ways):
    net = three_ways
    net.set_carrier(("b", "c"), up=False)
    net.silent.add("h")
    net.run(SOON)
    assert net.networks["net"].incoming
    assert (state(net), way(net, "x", "y", net.dead)) == ("degraded", "aefd")
    insist_on_no_loss(net, "net")
    net.disconnect("h")
    net.set_carrier("h", up=False)
    net.run(3)
    assert (state(net), net.status()["home"]) == ("degraded", None)
    assert net.switches["g"].is_empty


def test_a_stand_in_that_a_switch_rejects_is_removed_and_not_tried_for_ever(three_ways):
    net = three_ways
    net.set_carrier(("b", "c"), up=False)
    net.rejecting.add("h")
    insist_on_no_loss(net, "net")
    net.run(SOON)
    net.rejecting.clear()
    net.run(10)
    assert "cannot be restored: switch h rejected" in net.status()["reason"]
    assert all(net.switches[name].is_empty for name in "ghi")
    assert net.reservations.ledger.reserved(("g", "h")) == 0


def test_a_failure_during_the_solve_voids_its_result(three_ways):
    net = three_ways

    def work(function, *args):
        if function is protect_each and not net.ports_of(("g", "h")) <= net.dead:
            net.recoveries.clear()
            net.set_carrier(("g", "h"), up=False)
        return function(*args)

    net.recoveries[1] = work, PATIENT
    net.set_carrier(("b", "c"), up=False)
    net.run(SOON)
    assert (state(net), net.switches["i"].is_empty) == ("degraded", True)


def test_a_solver_that_dies_leaves_the_traffic_alone_and_is_named(three_ways):
    def work(*_):
        raise SolverCrashed("the solver's process died")

    net = three_ways
    net.recoveries = [(work, URGENT), (work, PATIENT)]
    net.set_carrier(("b", "c"), up=False)
    net.run(SOON)
    assert net.all_talk("net")
    assert net.status()["reason"].endswith("the solver's process died")


def test_a_network_that_is_removed_on_its_stand_in_leaves_nothing(three_ways):
    net = three_ways
    net.set_carrier(("b", "c"), up=False)
    net.run(SOON)
    Service(net.owner, here, patience=0).remove("net")
    net.run(2)
    assert all(switch.is_empty for switch in net.switches.values())
    assert not any(map(net.reservations.ledger.reserved, net.discovery.substrate().edges))


def test_flaps_around_the_hold_down_time_end_at_home_with_no_loss(three_ways):
    net, link = three_ways, ("b", "c")
    insist_on_no_loss(net, "net")
    for down, up in ((0.1, 4.9), (0.5, 5.0), (0.2, 5.1), (0, 0.1), (1.2, 5.5), (0.3, 6.1)):
        net.set_carrier(link, up=False)
        net.run(down)
        net.set_carrier(link, up=True)
        net.run(up)
    assert (state(net), way(net, "x", "y"), net.status()["home"]) == ("protected", "abcd", None)


def test_twenty_networks_over_one_link_all_end_protected():
    homes, kinds = {"x": "a", "y": "d"}, ("path", "connectivity", "detour", "none")
    requests = [request(homes, name=f"n{n}", protection=kinds[n % 4]) for n in range(20)]
    net = running(substrate("ab bd ae ef fd ag gh hd"), *requests)
    net.set_carrier(("a", "b"), up=False)
    assert all(net.all_talk(asked.name) for asked in requests)
    net.run(SOON)
    assert [state(net, r.name) for r in requests] == (["protected"] * 3 + ["unprotected"]) * 5


class TestDetour:
    @pytest.fixture
    def net(self):
        """Round a - b there is a quota of 15, and no room for new primaries."""
        graph = substrate("am mb", bandwidth=15, backup_bandwidth=15)
        graph.add_edge("a", "b", cost=1, bandwidth=100)
        networks = (("low", 1), ("high", 9), ("middle", 5))
        homes = {"x": "a", "y": "b"}
        return running(
            graph, *(request(homes, name=n, protection="detour", penalty=p) for n, p in networks)
        )

    def test_the_quota_goes_to_the_highest_penalties(self, net):
        net.set_carrier(("a", "b"), up=False)
        net.run(SOON)

        def kbps(name):
            walk = net.model().walk(net.port(name, "x"), net.frame(name, "x", "y"), net.dead)
            return sum(meter.kbps for switch, meter in walk.metered if switch == "a")

        assert [kbps(name) for name in ("high", "middle", "low")] == [10_000, 5000, 0]
        assert [state(net, n) for n in ("high", "middle", "low")] == ["degraded"] * 2 + ["down"]
        assert "has 5 of its 10 Mbit/s" in net.status("middle")["reason"]

    def test_what_a_network_leaves_goes_to_the_next(self, net):
        net.set_carrier(("a", "b"), up=False)
        Service(net.owner, here, patience=0).remove("high")
        net.run(SOON)
        assert net.all_talk("low")
        assert "Mbit/s" not in net.status("middle")["reason"].partition("full protection")[0]


class TestConnectivity:
    def triangle(self):
        homes = {"x": "a", "y": "b", "z": "c"}
        return running(substrate("ab bc ca"), request(homes, "xy yz zx", protection="connectivity"))

    def test_traffic_takes_the_surviving_virtual_links(self):
        net = self.triangle()
        net.set_carrier(("a", "b"), up=False)
        assert (way(net, "x", "y", net.dead), state(net)) == ("acb", "degraded")

    def test_the_classes_are_metered_apart_only_while_they_compete(self):
        net = self.triangle()

        def rates():
            frames = [net.frame("net", "x", "y")._replace(dscp=dscp) for dscp in (46, 26, 0)]
            walks = [net.model().walk(net.port("net", "x"), f, net.dead) for f in frames]
            return [meter.kbps for walk in walks for at, meter in walk.metered if at == "a"]

        assert rates() == [10_000] * 3
        net.set_carrier(("a", "b"), up=False)
        # Two virtual links share 10 Mbit/s. The top class has all of its 2; the rest goes 2 : 1.
        assert rates() == [2000, 2000, 1000]

    def test_any_two_cuts_are_survived_with_k_2(self):
        homes = {"w": "a", "x": "b", "y": "c", "z": "d"}
        graph = substrate("ab ac ad bc bd cd")
        net = running(graph, request(homes, "wx xy yz zw wy xz", protection="connectivity", k=2))
        for cuts in combinations(graph.edges, 2):
            for link in cuts:
                net.set_carrier(link, up=False)
            assert net.all_talk("net")
            assert "rerouted" in net.status()["reason"]
            for link in cuts:
                net.set_carrier(link, up=True)
            net.wait(HOLD_DOWN)
            assert state(net) == "protected"


class TestSite:
    def sites(self, x):
        graph = add_sites(substrate("ab bc ac cd de"), list("abcde"))
        net = running(graph, request({"x": x, "y": "de"}, protection="site"))
        return net, net.status()["embedding"]["nodes"]["x"]

    def test_the_standby_becomes_the_primary_and_gets_a_standby_of_its_own(self):
        net, before = self.sites("abc")
        net.set_carrier(before["primary"], up=False)
        net.run(SOON)
        after = net.status()["embedding"]["nodes"]["x"]
        assert (state(net), after["primary"]) == ("protected", before["backup"])
        assert after["backup"] not in before.values()

    def test_with_no_third_site_the_repaired_one_waits_out_the_hold_down(self):
        net, before = self.sites("ac")
        net.set_carrier(before["primary"], up=False)
        net.run(SOON)
        assert "node 'x' has no two connected sites" in net.status()["reason"]
        net.set_carrier(before["primary"], up=True)
        net.run(HOLD_DOWN - 0.2)
        assert net.reach("net", "y", "x") == {(before["backup"], 1): 1}
        assert net.all_talk("net")
        net.run(SOON)
        assert net.reach("net", "y", "x") == {(before["primary"], 1): 1}

    def test_a_site_that_only_loses_the_controller_keeps_its_node(self):
        net, before = self.sites("abc")
        net.disconnect(before["primary"])
        net.run(2)
        assert (state(net), net.all_talk("net"), net.status()["home"]) == ("degraded", True, None)


class TestLostProbes:
    """A link with no BFD drops frames and keeps its carrier."""

    def test_the_groups_are_made_to_pass_over_it(self):
        net = running(
            substrate("ab bc am mb bn nc"), request({"x": "a", "y": "c"}, protection="path")
        )
        link = a_primary_element(net, "net")
        net.dropping = net.ports_of(link)
        net.recoveries.clear()
        net.run(1)
        assert state(net) == "protected"
        net.run(1.5)
        assert (
            net.status()["reason"]
            == f"link {link[0]} - {link[1]} is down (it has a carrier, but loses the probes)"
        )
        crossed = net.send(net.port("net", "x"), net.frame("net", "x")).crossed
        assert (net.all_talk("net"), {link, link[::-1]}.isdisjoint(crossed)) == (True, True)

    def test_a_loss_in_one_direction_keeps_it_down_until_that_one_is_back(self, three_ways):
        net = three_ways
        net.dropping = {min(net.ports_of(("b", "c")))}
        net.run(15)
        told = [message[:18] for message in net.messages() if "b - c" in message[:10]][1:]
        assert set(told) == {"link b - c is down"}
        net.dropping = set()
        net.run(HOLD_DOWN + 1)
        assert way(net, "x", "y") == "abcd"

    def test_a_link_that_no_network_uses_is_found_by_the_slow_round(self, three_ways):
        three_ways.dropping = three_ways.ports_of(("g", "h"))
        three_ways.run(13)
        assert three_ways.discovery.health().down == {("g", "h")}

    def test_a_switch_that_is_slow_to_answer_raises_no_alarm(self, three_ways):
        net, backlog = three_ways, []
        for _ in range(100):
            net.now += 0.1
            net.owner.tick()
            backlog += net.in_flight
            net.in_flight.clear()
        net.in_flight.extend(backlog)
        net.run(3)
        assert not any("down" in message for message in net.messages())


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_the_active_paths_are_those_that_frames_take(att, protection):
    graph = add_sites(att, 25)
    net = running(graph, demo_request(graph, protection))
    seen = []
    for failed in (None, a_primary_element(net, "demo")):
        if failed:
            net.set_carrier(failed, up=False)
        seen.append(paths := net.status("demo")["active_paths"])
        crossed = set()
        for source, target in permutations(net.networks["demo"].nominal.spec.hosts, 2):
            frame, ports = net.frame("demo", source, target), net.host_ports["demo", source]
            walks = (net.model().walk(port, frame, net.dead) for port in ports)
            (hops,) = (walk.crossed for walk in walks if walk.delivered)
            crossed.update(frozenset(hop) for hop in hops if "access:" not in "".join(hop))
        assert crossed == {frozenset(hop) for path in paths for hop in pairwise(path["nodes"])}
    assert seen[0] != seen[1]


def test_under_many_networks_the_forks_turn_first_in_one_batch_for_each_switch():
    asked = (request({"x": "a", "y": "d"}, name=f"n{n}", protection="path") for n in range(12))
    net = running(substrate(THREE_WAYS), *asked)
    net.commands()
    net.set_port(min(net.ports_of(("b", "c"))), False)
    assert (len(net.in_flight), len(net.owner.snapshot().pending)) == (2, 12)
    net.settle()
    assert Counter(map(type, net.commands())) == {rules.ModifyGroup: 24}
    assert {way(net, "x", "y", name=name) for name in net.networks} == {"aefd"}
