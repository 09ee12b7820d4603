"""`outage_ms` and `max_outage_ms` in the controller: answers, failures, restarts and moves."""

from dataclasses import replace

from embedding.cables import update_link
from ryu_apps.api.routes import create_api
from survnet import listings
from tests.fake_network import HOLD_DOWN, FakeNetwork
from tests.samples import circuit, routes
from tests.test_outage import limited, rails, timed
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
