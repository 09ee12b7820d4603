"""Each protection's rules, walked through the switches' tables with no help from the controller."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, permutations

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from embedding import Ledger, add_sites, embed
from embedding.request import PROTECTIONS
from ryu_apps.compiler import crankback
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.lsps import LspBuilder
from ryu_apps.compiler.table_model import ModelError
from ryu_apps.openflow import rules
from ryu_apps.protections import build, connectivity
from tests.fake_network import FakeNetwork, FakeSwitch
from tests.samples import narrow_ways, placed_demo, random_problem, request, substrate

THREE_WAYS = "ab bc cd ae ef fd ag gh hi id"


def running(graph, *requests, **options):
    net = FakeNetwork.running(graph, *requests, **options)
    net.announce_hosts()
    return net


def way(net, source, target, dead=frozenset(), name="net"):
    """The switches of the map that a frame visits."""
    walk = net.model().walk(net.port(name, source), net.frame(name, source, target), dead)
    return "".join(head for _, head in walk.crossed if len(head) == 1) if walk.delivered else None


def promised(net, name):
    """Each set of dead ports that the switches have to survive by themselves."""
    graph, network = net.discovery.substrate(), net.networks[name]
    core = [s for s in graph if not s.startswith("access:")]
    own = network.serving.spec.endpoint_switches
    sites = [homes["primary"] for homes in network.serving.spec.embedding.nodes.values()]
    failures = {
        "dedicated": [[element] for element in (*core, *graph.edges) if element not in own],
        "path": [[link] for link in graph.subgraph(core).edges],
        "detour": [[link] for link in graph.subgraph(core).edges],
        "site": [lost for n in range(len(sites)) for lost in combinations(sites, n + 1)],
    }.get(network.request.protection, [])
    return [set().union(*map(net.ports_of, failed)) for failed in ([], *failures)]


def mixed_networks(rng, **options):
    """One random map with sites, and a network of each protection that fits on it."""
    graph, _ = random_problem(rng, "site", switches=(8, 12), tight=False)
    for a, b, link in graph.edges(data=True):
        link["bandwidth"] = 1000 if "site:" in a + b else rng.choice([8, 12, 200, 500, 1000])
    switches, requests = sorted(s for s in graph if not s.startswith("site:")), []
    ledger = Ledger()
    for protection in rng.sample(PROTECTIONS, 6):
        # Proving that three nodes have no two copies would take most of the test's time.
        links = "xy" if protection == "dedicated" else rng.choice(["xy", "xy yz", "xy yz zx"])
        nodes = {node: rng.sample(switches, 3) for node in "xyz" if node in links}
        asked = request(nodes, links, protection, protection=protection, k=rng.randint(1, 2))
        if embedding := embed(graph, asked, ledger=ledger).embedding:
            ledger.reserve(graph, asked, embedding)
            requests.append(asked)
    assume(len(requests) > 2)
    return running(graph, *requests, **options)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.randoms(use_true_random=True))
def test_mixed_networks_keep_their_promises_and_never_loop_or_leak(rng):
    net = mixed_networks(rng)
    model, graph = net.model(), net.discovery.substrate()
    elements = sorted(graph) + sorted(graph.edges)
    for name in net.networks:
        for dead in promised(net, name):
            assert net.all_talk(name, dead, model), (name, dead)
        for _ in range(20):
            dead = set().union(*map(net.ports_of, rng.sample(elements, rng.randint(1, 4))))
            for pair in permutations(net.networks[name].nominal.spec.hosts, 2):
                assert sum(net.reach(name, *pair, dead, model).values()) <= 1


@pytest.mark.slow
@settings(max_examples=8)
@given(st.randoms(use_true_random=True))
def test_through_any_failures_and_repairs_the_state_tells_the_truth(rng):
    net = mixed_networks(rng)
    graph, ledger = net.discovery.substrate(), net.reservations.ledger
    tables = {name: (s.rules, len(s.groups), s.meters.copy()) for name, s in net.switches.items()}
    reserved = {link: ledger.reserved(link) for link in graph.edges}
    down = []
    for _ in range(8):
        if down and rng.random() < 0.35:
            net.set_carrier(down.pop(rng.randrange(len(down))), up=True)
        else:
            used = rng.choice(list(net.networks.values())).serving
            down.append(rng.choice(sorted(used.links) + sorted(used.switches) or sorted(graph)))
        for element in down:
            net.set_carrier(element, up=False)
        net.run(rng.choice([0, 0.3, 0.3, 6]))
        model = net.model()
        assert all(ledger.reserved(e) <= graph.edges[e]["bandwidth"] + 1e-6 for e in graph.edges)
        for name in net.networks:
            status = net.status(name)
            assert "bug" not in (status["reason"] or "")
            assert net.all_talk(name, model=model) == (status["state"] != "down"), status
            assert (status["reason"] is None) == status["state"].endswith("protected")
            for dead in promised(net, name) if status["state"] == "protected" else ():
                assert net.all_talk(name, dead | net.dead, model), (status, dead)

    for element in down:
        net.set_carrier(element, up=True)
    net.run(8)
    assert {n: (s.rules, len(s.groups), s.meters) for n, s in net.switches.items()} == tables
    assert {link: ledger.reserved(link) for link in graph.edges} == reserved


class TestPath:
    def test_a_frame_cranks_back_from_every_hop_to_the_backup(self):
        net = running(
            substrate("ab bc cd ae ef fg gd"), request({"x": "a", "y": "d"}, protection="path")
        )
        ways = [way(net, "x", "y", net.ports_of(tuple(link))) for link in ("ab", "bc", "cd")]
        assert ways == ["aefgd", "abaefgd", "abcbaefgd"]

    def test_two_legs_over_the_failed_link_each_take_their_own_backup(self):
        graph = substrate("ab bc cm an no op pq qm mr rs st tu uz bz")
        net = running(graph, request({"x": "a", "y": "m", "z": "z"}, "xy yz", protection="path"))
        assert way(net, "x", "z") == "abcmcbz"
        assert way(net, "x", "z", net.ports_of(("b", "c"))).count("m") >= 2

    def test_a_split_link_goes_by_a_weighted_select_group_with_a_meter_for_each_part(self):
        net = running(narrow_ways(), request({"x": "a", "y": "z"}, protection="path"))
        (group,) = {g for r in net.switches["access:net:x"].rules for g in r.groups}
        assert isinstance(group, rules.Select)
        assert sum(bucket.weight for bucket in group.buckets) == 256
        walk = net.model().walk(net.port("net", "x"), net.frame("net", "x", "y"))
        parts = [meter.kbps for switch, meter in set(walk.metered) if switch == "a"]
        weights = Counter()
        for bucket in group.buckets:
            weights[bucket.actions] += bucket.weight
        shares = sorted(10_000 * weight / 256 for weight in weights.values())
        assert shares == pytest.approx(sorted(parts), abs=10_000 / 256)
        assert all(net.all_talk("net", dead) for dead in promised(net, "net"))


class TestDetour:
    def test_the_switch_goes_round_the_failed_link_and_rejoins_the_path(self):
        graph = substrate("ab bc am mb bn nc")
        net = running(graph, request({"x": "a", "y": "c"}, protection="detour"))
        assert way(net, "x", "y", net.ports_of(("a", "b"))) == "ambc"
        assert way(net, "y", "x", net.ports_of(("b", "c"))) == "cnba"

    def test_a_detour_may_leave_and_return_by_the_path_s_own_links(self):
        net = running(
            substrate("ab bc cd am mn no od"), request({"x": "a", "y": "d"}, protection="detour")
        )
        assert way(net, "x", "y", net.ports_of(("b", "c"))) == "abamnodcd"


class TestSite:
    @pytest.fixture
    def net(self):
        graph = add_sites(substrate("ab bc cd de ef"), list("abcdef"))
        return running(
            graph, request({"x": "ab", "y": "cd", "z": "ef"}, "xy yz", protection="site")
        )

    def test_the_standbys_take_over_for_any_set_of_sites(self, net):
        homes = net.networks["net"].nominal.spec.embedding.nodes
        for lost in (set(its) for n in range(4) for its in combinations("xyz", n)):
            dead = set().union(*(net.ports_of(homes[node]["primary"]) for node in lost))
            for source, target in permutations("xyz", 2):
                serving = homes[target]["backup" if target in lost else "primary"]
                assert net.reach("net", source, target, dead) == {(serving, 1): 1}

    def test_a_standby_is_not_heard_while_its_primary_is_up(self, net):
        standby = net.networks["net"].nominal.spec.hosts["x"][1]
        walk = net.model().walk((standby.switch, standby.port), net.frame("net", "x"))
        assert (len(walk.crossed) > 0, walk.delivered) == (True, {})


class TestMeters:
    def metered(self, net, source, target=None, name="net"):
        walk = net.model().walk(net.port(name, source), net.frame(name, source, target))
        return [(meter.name[1:4], meter.kbps) for _, meter in walk.metered]

    @pytest.mark.parametrize("protection", PROTECTIONS)
    def test_a_frame_passes_its_host_s_meter_and_that_of_each_virtual_link(self, att, protection):
        net = running(graph := add_sites(att, 25), placed_demo(graph, protection))
        over = [("east", "south"), ("south", "west")]
        over = [("east", "west")] if protection == "connectivity" else over
        host = (("host", "east"), 200_000 if protection == "connectivity" else 100_000)
        links = [(("link", *ends), 100_000) for ends in over]
        assert self.metered(net, "east", "west", "demo") == [host, *links]

    def test_the_copies_of_a_broadcast_share_the_host_s_rate(self):
        net = running(
            substrate("ab bc"), request({"x": "a", "y": "b", "z": "c"}, "xy yz", protection="none")
        )
        assert (("flood", "x"), 5000) in self.metered(net, "x")

    def test_a_switch_with_no_meters_runs_the_network_and_is_pointed_out(self):
        net = running(substrate("ab"), request({"x": "a", "y": "b"}, protection="none"))
        net.disconnect("a")
        net.switches["a"] = FakeSwitch(meter_count=0)
        net.connect("a")
        assert (net.all_talk("net"), net.switches["a"].meters) == (True, {})
        assert net.status()["notices"] == ["no meters hold it to its bandwidth on: a"]

    def test_meters_of_others_stay_and_ours_are_found_again(self):
        net = running(narrow_ways(), request({"x": "a", "y": "z"}, protection="path"))
        for name in ("a", "access:net:x"):
            net.disconnect(name)
            net.switches[name].meters[500] = 7
            net.switches[name].log.clear()
            net.connect(name)
            assert (net.switches[name].log, net.switches[name].meters[500]) == ([], 7)


class TestTheCheckBeforeInstalling:
    """Each of these faults in the compiler has to be caught."""

    def builder(self, protection):
        graph = add_sites(substrate(THREE_WAYS), list("abcd"))
        homes = {"x": "ab", "y": "cd"} if protection == "site" else {"x": "ae", "y": "di"}
        home = running(graph, request(homes, protection=protection)).networks["net"].nominal
        return lambda: build(home.spec, home.ports, Labeller())

    @pytest.mark.parametrize("protection", ["dedicated", "path", "detour", "site"])
    def test_groups_with_no_second_bucket(self, monkeypatch, protection):
        attempt, first_up = self.builder(protection), LspBuilder.first_up

        def one_bucket(lsps, arrival, first, *others):
            return first_up(lsps, arrival, first, *[first] * len(others))

        monkeypatch.setattr(LspBuilder, "first_up", one_bucket)
        with pytest.raises(ModelError, match=r"with \S+( - \S+)? failed, a frame is lost"):
            attempt()

    def test_a_returned_frame_that_starts_again_unmarked(self, monkeypatch):
        attempt = self.builder("path")

        def bounce(lsps, ways, _limits):
            for lsp in ways:
                lsps.on(lsp[0].back, lsps.step(lsp[0].back, lsp[0]))

        monkeypatch.setattr(crankback, "_cover_each_other", bounce)
        with pytest.raises(ModelError, match="loops"):
            attempt()

    def test_delivery_to_another_port(self, monkeypatch):
        attempt, deliver = self.builder("none"), LspBuilder.deliver
        monkeypatch.setattr(
            LspBuilder, "deliver", lambda t, a, h: deliver(t, a, replace(h, port=9))
        )
        with pytest.raises(ModelError, match=r"leaks.* at port 9"):
            attempt()

    def test_a_label_that_the_network_does_not_hold(self, monkeypatch):
        attempt, lay = self.builder("none"), LspBuilder.lay
        monkeypatch.setattr(
            LspBuilder, "lay", lambda t, w: tuple(h._replace(label=999) for h in lay(t, w))
        )
        with pytest.raises(ModelError, match="not this network's"):
            attempt()

    def test_a_reroute_that_would_not_work(self, monkeypatch):
        attempt = self.builder("connectivity")
        monkeypatch.setattr(connectivity, "rerouted", lambda spec, _: spec)
        with pytest.raises(ModelError, match="the reroute after the loss of"):
            attempt()
