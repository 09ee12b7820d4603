"""`outage_ms` and `max_outage_ms` in the controller: answers, failures, restarts and moves."""

from dataclasses import replace
from itertools import permutations
from random import Random

import pytest

from embedding import add_sites, embed, load_substrate
from embedding.cables import update_link
from embedding.outage import predicted_gap
from ryu_apps.api.routes import create_api
from survnet import listings
from tests.fake_network import HOLD_DOWN, FakeNetwork
from tests.samples import at, circuit, placed_demo, request, routes
from tests.test_outage import limited, rails, small_map, timed
from tests.test_restoring import SOON


def said(net):
    return net.status()["state"], net.status()["reason"]


def shown_outage(net):
    return net.status()["embedding"]["links"][0]["outage_ms"]


def serving(net, role):
    return routes(net.networks["net"].serving.spec.embedding, role)


def test_the_answers_predict_the_outage_also_after_a_restart(store):
    net = FakeNetwork.running(rails(), limited(36), store=store)
    for _ in ("before a restart", "and after it"):
        assert (said(net), shown_outage(net)) == (("protected", None), 36)
        assert serving(net, "repair") == ["cfz"] and set(net.reserved().values()) == {10}
        assert "plus at most 36 ms (limit 36)." in listings.network(net.view())
        net.wait(1)
        net.restart()
    with net.answering() as service:
        client = create_api(service, "fake").test_client()
        asked = circuit("b", "z", name="new", max_outage_ms=1).to_dict()
        asked["nodes"][1]["attach"]["port"] = 9
        assert "distance allows" in client.post("/v1/preview", json=asked).json["reason"]
        asked["links"][0]["max_outage_ms"] = 50
        assert "(limit 50)" in listings.preview(asked, client.post("/v1/preview", json=asked).json)


def test_a_network_says_so_if_the_maps_delays_have_grown_past_its_limit(store):
    net = FakeNetwork.running(rails(), limited(36), store=store)
    net.wait(1)
    update_link(net.policy.known, ("c", "f"), delay_ms=50)
    net.restart()
    assert (said(net)[0], shown_outage(net)) == ("degraded", 51)
    assert "an outage of 51 ms, over its 'max_outage_ms' of 36" in said(net)[1]


def test_a_measured_delay_gives_a_prediction_where_there_was_none():
    graph = timed("az1 ab2 bz3")
    del graph.edges["a", "b"]["delay_ms"]
    net = FakeNetwork.running(graph, circuit("a", "z"))
    assert shown_outage(net) is None
    net.discovery.set_delay(("a", "b"), 7)
    net.run(2)
    assert shown_outage(net) == 10


def test_new_protection_keeps_to_the_limit_and_to_a_primary_that_is_no_jump():
    graph = timed("az1 ab1 bz1 ac20 cz1 ad1 de1 ef1 fz1")
    net = FakeNetwork.running(graph, limited(10))
    net.set_carrier(("a", "z"), False)
    net.run(SOON + 2)
    assert (said(net), shown_outage(net)) == (("protected", None), 5)
    assert serving(net, "backup") == ["adefz"]


def test_protection_over_the_limit_is_better_than_none_and_is_named():
    net = FakeNetwork.running(timed("az1 ab1 bz1 ac20 cz1"), limited(10))
    net.set_carrier(("a", "z"), False)
    net.run(SOON + 2)
    assert (said(net)[0], serving(net, "backup")) == ("degraded", ["acz"])
    assert "an outage of 22 ms, over its 'max_outage_ms' of 10" in said(net)[1]
    net.set_carrier(("a", "z"), True)
    net.run(HOLD_DOWN + 3)
    assert (said(net), shown_outage(net)) == (("protected", None), 2)


def test_paths_with_no_protection_predict_nothing():
    net = FakeNetwork.running(timed("az1 ab1 bz1 ac20 cz1"), limited(10))
    for link in ("az", "ab"):
        net.set_carrier(tuple(link), False)
    net.run(SOON + 2)
    assert (said(net)[0], shown_outage(net)) == ("degraded", None) and net.all_talk("net")


def test_optimising_takes_no_cheaper_paths_that_break_the_limit():
    graph = timed("az1 ac20 cz1 ad1 de1 ez1 af1 fg1 gh1 hz1", bandwidth=10)
    first = replace(circuit("d", "e", "none"), name="first")
    net = FakeNetwork.running(graph, first, limited(10))
    assert serving(net, "backup") == ["afghz"]
    with net.answering() as service:
        service.remove("first")
        client = create_api(service, "fake").test_client()
        assert client.post("/v1/optimise", json={"time_limit": 5}).json["saved"] == 10
    assert (serving(net, "backup"), shown_outage(net)) == (["adez"], 3)


def compare_with_the_rules(net):
    """Walk frames through the switches' tables, with each link and each switch down in turn.

    A gap is the delay that the frames gain, and that of the links on which frames were lost.
    """
    spec, graph, model = net.networks["net"].serving.spec, net.owner.map().substrate, net.model()
    compared = 0

    def time(hops):
        return sum(graph.edges[hop].get("delay_ms", 0) for hop in hops)

    for source, target in permutations(spec.hosts, 2):
        port, frame = net.port("net", source), net.frame("net", source, target)
        before = model.walk(port, frame, set()).crossed
        for failed in (*before, *(switch for _, switch in before)):
            dead = net.ports_of(failed)
            down = {(near[0], net.cables[near][0]) for near in dead}
            broken = [n for n, hop in enumerate(before) if hop in down or hop[::-1] in down]
            after = model.walk(port, frame, dead | {net.cables[near] for near in dead})
            gap = predicted_gap(graph, spec.request, spec.embedding, source, target, [failed])
            if not after.delivered:
                assert gap is None or (spec.request.scheme.in_sites and not broken[0])
            elif broken[-1] - broken[0] == len(broken) - 1 and len(broken) <= 2:
                lost = time(before[n] for n in broken)
                assert gap == pytest.approx(max(0, time(after.crossed) - time(before) + lost))
                compared += 1
    return compared


@pytest.mark.parametrize("protection", ["dedicated", "site", "detour"])
def test_the_prediction_is_that_of_the_rules_for_placed_nodes(protection):
    att = load_substrate("att")
    graph = add_sites(att, att) if protection == "site" else att
    net = FakeNetwork.running(graph, replace(placed_demo(graph, protection), name="net"))
    for link, values in net.owner.map().substrate.edges.items():
        if "delay_ms" not in values:
            net.discovery.set_delay(tuple(sorted(link)), 0)
    net.announce_hosts()
    assert compare_with_the_rules(net)


def check_repairs_against_the_rules(rng, protection):
    """Return the number of repairs."""
    ends = rng.sample(list(graph := small_map(rng)), 2)
    nodes = {"x": at(ends[0]), "y": at(ends[1])}
    plain = embed(graph, request(nodes, protection=protection)).embedding
    for share in (0.5, 0.8, 0.99) if plain else ():
        limit = share * plain.links[0].outage_ms
        if embed(
            graph, asked := request(nodes, protection=protection, max_outage_ms=limit)
        ).embedding:
            compare_with_the_rules(net := FakeNetwork.running(graph, asked))
            return len(serving(net, "repair"))
    return 0


@pytest.mark.parametrize("protection", ["path", "dedicated"])
def test_the_prediction_is_that_of_the_rules_with_repairs(protection):
    assert sum(check_repairs_against_the_rules(Random(seed), protection) for seed in range(8))


def test_a_drain_that_would_break_the_limit_is_refused():
    net = FakeNetwork.running(timed("az1 ab1 bz1 ac20 cz1"), limited(10))
    with net.answering() as service:
        answer = create_api(service, "fake").test_client().post("/v1/drains", json={"switch": "b"})
    assert answer.status_code == 409 and "'max_outage_ms' of 10" in answer.text
    assert (said(net), shown_outage(net)) == (("protected", None), 2)
