"""Shared backups in the controller: admission, failures, restarts, and what it says of them."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

from embedding import load_substrate
from embedding.cables import update_link
from embedding.verifier.sharing import overloads
from mininet_topos.plan import make_plan
from ryu_apps.api.routes import create_api
from ryu_apps.errors import Refused
from tests.fake_network import HOLD_DOWN, FakeNetwork
from tests.samples import circuit, routes, substrate
from tests.test_restoring import SOON, insist_on_no_loss

MIDDLE = ("m", "n")


def two_over_one(*dear, width=10):
    """The backups of a - b and c - d both cross m - n. `dear` has more ways, for a last resort."""
    graph = substrate(" ".join(["ab cd am cm mn nb nd", *dear]), bandwidth=width)
    for link in " ".join(dear).split():
        graph.edges[tuple(link)]["cost"] = 20
    return graph


def running(graph, **options):
    asked = (circuit(*ends, "shared", name=ends) for ends in ("ab", "cd"))
    return FakeNetwork.running(graph, *asked, **options)


def said(net, name):
    return net.status(name)["state"], net.status(name)["reason"]


def overloaded(net):
    serving = (network.serving.spec for network in net.networks.values())
    return overloads(net.owner.map().substrate, [(its.request, its.embedding) for its in serving])


def test_two_backups_reserve_a_link_once_and_each_gives_back_what_it_added():
    net = running(two_over_one())
    assert (net.reserved()[MIDDLE], said(net, "cd")) == (10, ("protected", None))
    with net.answering() as service:
        client = create_api(service, "fake").test_client()
        links = client.get("/v1/topology").json["links"]
        assert {link["reserved"] for link in links} == {10}
        reserved = 'link_reserved_bytes_per_second{source="m",target="n"} 1.25e+06'
        assert reserved in client.get("/metrics").text
        service.remove("ab")
        assert (net.reserved()[MIDDLE], sum(net.reserved().values())) == (10, 40)
        service.remove("cd")
    assert net.reservations.ledger.is_empty


def test_a_network_says_that_its_backup_is_in_use_until_the_link_is_back(store):
    net = running(two_over_one(), store=store)
    reserved = net.reserved()
    net.set_carrier(("a", "b"), False)
    for _ in ("before a restart", "and after it"):
        net.run(1)
        assert said(net, "cd") == ("degraded", "its backup is in use by network ab, on link m - n")
        assert net.all_talk("ab") and net.reserved() == reserved
        net.restart()
    net.set_carrier(("c", "d"), False)
    assert "it competes with network ab for link m - n" in said(net, "cd")[1]
    for link in ("ab", "cd"):
        net.set_carrier(tuple(link), True)
    net.run(HOLD_DOWN + 2)
    assert said(net, "ab") == said(net, "cd") == ("protected", None)


def test_with_room_for_both_it_stays_protected_and_has_a_notice():
    net = running(two_over_one(width=20))
    net.set_carrier(("a", "b"), False)
    assert said(net, "cd") == ("protected", None)
    assert net.status("cd")["notices"] == [
        "its backup is in use by network ab, but has room for it too"
    ]


def test_what_a_backup_carries_is_not_free_for_a_new_network():
    net = running(two_over_one(width=20))
    net.set_carrier(("a", "b"), False)
    with net.answering() as service:
        assert service.preview(circuit("m", "n", "none", name="new")).embedding.cost > 10


def test_the_network_that_was_hit_is_protected_again_and_the_other_stays():
    net = running(two_over_one("ae eb af fb"))
    net.set_carrier(("a", "b"), False)
    assert said(net, "cd")[0] == "degraded"
    net.run(SOON + 2)
    assert said(net, "ab") == said(net, "cd") == ("protected", None)
    assert net.status("cd")["home"] is None and not overloaded(net)


def test_if_that_has_no_other_way_the_other_finds_a_new_backup_and_later_goes_home():
    net = running(two_over_one("ce ed"))
    net.set_carrier(("a", "b"), False)
    insist_on_no_loss(net, "cd")
    net.run(SOON + 2)
    assert said(net, "cd") == ("protected", None)
    assert routes(net.networks["cd"].serving.spec.embedding, "backup") == ["ced"]
    net.set_carrier(("a", "b"), True)
    net.run(HOLD_DOWN + 3)
    assert (net.status("cd")["home"], sum(net.reserved().values())) == (None, 70)


def test_a_duct_that_is_found_later_makes_a_shortage_which_is_reported(store):
    ducted = two_over_one(width=15)
    for link in ("ab", "cd"):
        update_link(ducted, tuple(link), risk_groups=("duct",))
    net = running(two_over_one(width=15), store=store)
    net.wait(0.1)
    net.policy = FakeNetwork(make_plan(ducted, []).wiring).policy
    net.restart()
    assert said(net, "ab") == ("degraded", "link m - n has too little bandwidth for its backup")
    assert net.reserved()[MIDDLE] == 20


def test_a_drained_switch_does_not_push_all_its_traffic_onto_shared_backups():
    graph = substrate("ax xb cx xd am cm mn nb nd", bandwidth=10)
    for link in ("am", "cm", "nb", "nd"):
        graph.edges[tuple(link)]["cost"] = 0.9
    net = running(graph)
    before = [net.status(name)["active_paths"] for name in ("ab", "cd")]
    net.owner.set_drained("x", True)
    assert [net.status(name)["active_paths"] for name in ("ab", "cd")] == before


def test_admissions_side_by_side_and_failures_never_overbook_and_a_restart_changes_nothing(store):
    graph, rng = load_substrate("sndlib:polska", default_bandwidth=60), Random(1)
    net = FakeNetwork.running(graph, store=store)
    ends = [rng.sample(sorted(graph), 2) for _ in range(30)]
    asked = [circuit(*its, "shared", name=f"c{n}") for n, its in enumerate(ends)]
    for n, request in enumerate(asked):
        keys = request.to_dict()
        for node in keys["nodes"]:
            node["attach"]["port"] = n + 1
        asked[n] = request.from_dict(keys)

    def add(request):
        try:
            return bool(service.add(request))
        except Refused:
            return False

    with net.answering() as service, ThreadPoolExecutor(4) as pool:
        assert 10 < sum(pool.map(add, asked)) < len(asked)
    at_first = net.reserved()
    for link in rng.sample(sorted(graph.edges), 2):
        net.set_carrier(link, False)
        net.run(SOON + 2)
        reserved, states = net.reserved(), {name: said(net, name)[0] for name in net.networks}
        assert not overloaded(net) and max(reserved.values()) <= 60
        net.restart()
        net.run(SOON + 2)
        assert (net.reserved(), {n: said(net, n)[0] for n in net.networks}) == (reserved, states)
        net.set_carrier(link, True)
        net.run(HOLD_DOWN + 3)
    assert net.reserved() == at_first
    assert {said(net, name) for name in net.networks} == {("protected", None)}
