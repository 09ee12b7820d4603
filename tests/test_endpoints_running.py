"""Endpoints in the controller: their rules, their meters, and what a failure leaves exposed."""

import pytest

from embedding import Request
from embedding.request import LINK_PROTECTIONS
from ryu_apps.compiler import crankback
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.table_model import Frame, ModelError
from ryu_apps.errors import CannotMove, Refused
from ryu_apps.protections import build
from tests.fake_network import BROADCAST, HOLD_DOWN, FakeNetwork, put, tagged
from tests.samples import at, circuit, request, request_data, substrate
from tests.test_endpoints import RING, TWO_RINGS
from tests.test_protections import running, way
from tests.test_restoring import SOON, insist_on_no_loss


@pytest.mark.parametrize("protection", ["dedicated", "path", "detour"])
def test_the_first_and_the_last_link_fail_over_in_the_switches(protection):
    net = running(substrate(RING), circuit("a", "c", protection))
    assert way(net, "x", "y") == "bc"
    for link in net.discovery.substrate().edges:
        assert net.all_talk("net", net.ports_of(link)), link


@pytest.mark.parametrize("protection", ["dedicated", "path"])
def test_the_model_notices_a_first_link_with_no_backup(protection, monkeypatch):
    home = running(substrate(RING), circuit("a", "b", protection)).networks["net"].nominal
    protection_group = crankback._protection_group

    def one_bucket(*args):
        group = protection_group(*args)
        return type(group)(group.buckets[:1])

    monkeypatch.setattr(crankback, "_protection_group", one_bucket)
    with pytest.raises(ModelError, match="with a - b failed, a frame is lost"):
        build(home.spec, home.ports, Labeller())


@pytest.mark.parametrize("protection", ["dedicated", "path"])
def test_each_side_of_a_bridge_fails_over_by_itself(protection):
    net = running(substrate(TWO_RINGS), circuit("a", "e", protection, partial=True))
    dead = net.ports_of(("a", "c")) | net.ports_of(("d", "e"))
    assert way(net, "x", "y", dead) == "bcdfe"
    net.set_carrier(("d", "e"), up=False)
    assert [path["nodes"] for path in net.status()["active_paths"]] == [list("acdfe")]


def test_a_limit_keeps_the_two_sides_of_a_bridge_together():
    """A mix of the primary and the backup might be longer than either."""
    net = running(substrate(f"sa {TWO_RINGS}"), circuit("s", "e", partial=True, max_hops=6))
    assert way(net, "x", "y", net.ports_of(("a", "c"))) == "abcdfe"


def test_hosts_on_one_switch_and_on_one_port_reach_each_other_and_the_rest():
    hosts = {"x": at("a", 1, vlan=5), "y": at("a", 1, vlan=6), "z": at("a", 2), "w": at("c", 1)}
    net, frame = FakeNetwork(substrate(RING)), Frame("02:00:00:00:00:01", BROADCAST)
    net.add(request(hosts, "xy xz xw", protection="path"))
    arrivals = {(("a", 1), tagged(frame, 5)), (("a", 1), tagged(frame, 6))}
    arrivals |= {(("a", 2), frame), (("c", 1), frame)}
    for sender in arrivals:
        delivered = net.model().walk(*sender, net.ports_of(("a", "b"))).delivered
        assert delivered == dict.fromkeys(arrivals - {sender}, 1)


def test_a_circuit_on_one_switch_needs_that_switch():
    net = running(substrate(RING), circuit("a", "a"))
    assert (net.status()["state"], net.all_talk("net")) == ("protected", True)
    net.disconnect("a")
    assert "switch a is not connected" in net.status()["reason"]
    with net.answering() as service, pytest.raises(Refused, match="switch a"):
        service.add(request({"x": at("a", 8), "y": at("a", 9)}, name="new"))


def test_a_thin_link_is_metered_before_its_first_hop():
    data = request_data({"x": at("a"), "y": at("c"), "z": at("e")}, "xy xz", protection="path")
    data["links"][1]["bandwidth"] = 1000
    net = running(substrate(RING), Request.from_dict(data))

    def rates_on_a(target):
        walk = net.model().walk(net.port("net", "x"), net.frame("net", "x", target))
        return [meter.kbps for switch, meter in walk.metered if switch == "a"]

    assert rates_on_a("y") == rates_on_a(None) == [1_010_000, 10_000]
    assert rates_on_a("z") == [1_010_000, 1_000_000]


@pytest.mark.parametrize("protection", LINK_PROTECTIONS)
def test_a_failure_that_leaves_only_bridges_is_not_called_protected(protection):
    net = running(substrate(RING), circuit("a", "c", protection))
    net.set_carrier(("e", "f"), up=False)
    net.run(SOON)
    status = net.status()
    assert (status["state"], status["restoring"], net.all_talk("net")) == ("degraded", False, True)
    assert "no backup can avoid link a - b and link b - c" in status["reason"].replace(
        "switch b and ", ""
    )


def test_an_endpoint_with_one_link_left_has_all_the_rest_protected():
    net = running(substrate(f"{RING} sa sb"), circuit("s", "d"))
    before = net.status()
    net.set_carrier(("b", "s"), up=False)
    checks = insist_on_no_loss(net, "net")
    net.run(5)
    status = net.status()
    assert (status["state"], status["exposed"]) == ("degraded", [["a", "s"]])
    assert "no backup can avoid link a - s" in status["reason"]
    assert (status["restoring"], sum("restoration" in m for m in net.messages())) == (False, 1)
    assert all(net.all_talk("net", net.dead | net.ports_of(tuple(e))) for e in RING.split())
    net.set_carrier(("b", "s"), up=True)
    net.run(HOLD_DOWN + 2)
    assert (net.status(), len(checks) > 5) == (before, True)


def test_a_drain_may_not_expose_more():
    net = running(substrate(f"{RING} sa sb"), circuit("s", "d"))
    with net.answering() as service, pytest.raises(CannotMove) as refused:
        service.drains.add(("b", "s"), force=False)
    assert refused.value.reasons == {"net": "no backup can avoid link a - s"}


def test_a_flapping_link_is_used_if_it_saves_a_link_from_being_exposed():
    net = FakeNetwork(substrate(f"{RING} sa sb"), max_hold_down=600)
    for up in (False, True) * 6:
        net.set_carrier(("b", "s"), up)
    assert net.discovery.damping.flapping()
    with net.answering() as service:
        assert service.preview(circuit("s", "d")).embedding.exposed == ()


def test_the_same_request_again_moves_a_network_only_to_expose_less():
    net = FakeNetwork(substrate(f"{RING} sa sb"))
    net.set_carrier(("b", "s"), up=False)
    with net.answering() as service:
        first = put(service, asked := circuit("s", "d"))
        assert (first["exposed"], put(service, asked)) == ([["a", "s"]], first)
    net.set_carrier(("b", "s"), up=True)
    with net.answering() as service:
        moved = put(service, asked)
        assert (moved["exposed"], put(service, asked)) == ([], moved)
