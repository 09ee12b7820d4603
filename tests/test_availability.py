"""Each network's outages and availability, by a clock that the tests move."""

import json
import sqlite3
import time
from contextlib import closing
from datetime import datetime
from types import SimpleNamespace

import pytest

from ryu_apps.networks.uptime import OUTAGES_KEPT
from ryu_apps.state import watch
from survnet import listings
from tests.fake_network import FakeNetwork, put
from tests.postgres import postgres, postgres_url  # noqa: F401
from tests.samples import circuit, substrate
from tests.test_standby import pair  # noqa: F401

EPOCH = 2_000_000_000


@pytest.fixture
def running(store, monkeypatch):
    def running(links, protection="path", absent=()):
        nets = []
        wall = SimpleNamespace(time=lambda: EPOCH + (nets[0].now if nets else 0))
        monkeypatch.setattr(watch, "time", wall)
        nets.append(net := FakeNetwork(substrate(links), store=store))
        net.absent.update(absent)
        net.add(circuit("a", "c", protection))
        return net

    return running


def spend(net, seconds):
    for _ in range(seconds):
        net.wait(1)


def totals(net):
    its = net.view()["availability"]
    return tuple(its[f"{key}_seconds"] for key in ("watched", "down", "unwatched"))


def outages(net):
    def at(time):
        return time and datetime.fromisoformat(time).timestamp() - EPOCH

    shown = net.view()["outages"]
    return [(at(o["start"]), at(o["end"]), o["seconds"], o["approximate"]) for o in shown]


def test_an_outage_has_its_start_its_end_and_its_cause(running):
    net = running("ab bc", "none")
    spend(net, 10)
    net.set_carrier(("a", "b"), False)
    spend(net, 4)
    assert (outages(net), totals(net)) == ([(10, None, 4, False)], (14, 4, 0))
    assert "4 s so far  x cannot reach y: link a - b is down" in listings.network(net.view())
    net.set_carrier(("a", "b"), True)
    spend(net, 6)
    assert (outages(net), totals(net)) == ([(10, 14, 4, False)], (20, 4, 0))
    assert net.view()["availability"]["ratio"] == 0.8
    assert "Availability 80% since" in listings.network(net.view())


@pytest.mark.parametrize("protection", ["path", "dedicated", "shared", "detour"])
def test_a_failover_is_counted_apart_and_a_drain_or_an_idle_link_not_at_all(running, protection):
    net = running("ab bc cd da ae ec be", protection)
    used = net.status()["active_paths"][0]["nodes"]
    cut = tuple(sorted(used[:2]))
    net.set_carrier(idle := ("c", "d") if "d" not in used else ("b", "c"), False)
    net.set_carrier(idle, True)
    for drained in (True, False):
        net.owner.set_drained(cut, drained)
        spend(net, 7)
    assert net.view()["failovers"] == []
    net.set_carrier(cut, False)
    spend(net, 2)
    shown = net.view()
    assert [its["cause"] for its in shown["failovers"]] == ["link {} - {} is down".format(*cut)]
    assert (shown["availability"]["ratio"], shown["outages"]) == (1, [])
    assert "not counted: 1 failover(s)" in listings.network(shown)


def test_a_silent_failure_is_an_outage_as_long_as_the_probes_took(running):
    net = running("ab bc cd da")
    spend(net, 10)
    net.dropping |= net.ports_of(net.status()["active_paths"][0]["nodes"][:2])
    net.run(5)
    ((start, _, seconds, approximate),) = outages(net)
    assert (start, seconds, approximate) == (pytest.approx(10, abs=0.7), 1.5, True)


def test_time_with_no_controller_is_neither_up_nor_down(running):
    net = running("ab bc", "none")
    spend(net, 10)
    net.set_carrier(("a", "b"), False)
    spend(net, 1)  # This is the last write before the crash.
    spend(net, 3)
    net.now += 100
    net.restart()
    net.wait(0)
    spend(net, 5)
    assert (outages(net), totals(net)) == ([(10, None, 6, False)], (16, 6, 103))
    assert "6 s so far, and 103 s unwatched" in listings.network(net.view())

    net.writer.flush()
    net.dead.clear()  # It is mended while the controller is away.
    net.now += 50
    net.restart()
    net.wait(0)
    spend(net, 2)
    ((start, end, _, approximate),) = outages(net)
    assert (start, end, approximate, net.status()["state"]) == (10, 169, True, "unprotected")
    assert sum(totals(net)[::2]) == net.now


def test_an_outage_at_a_port_goes_on_until_the_switch_has_said_otherwise(running):
    net = running("ab bc cd da")
    net.dead.add(("a", 1))
    net.set_port(("a", 1), False)
    spend(net, 1)
    net.restart(away="a")
    spend(net, 2)
    net.connect("a")
    spend(net, 1)
    assert (outages(net), totals(net)) == ([(0, None, 2, False)], (2, 2, 2))
    net.dead.clear()
    net.restart()
    spend(net, 1)
    assert outages(net)[0][1] is not None


def test_a_paused_controller_and_an_unreachable_switch_leave_time_unwatched(running):
    net = running("ab bc cd da")
    spend(net, 2)
    net.wait(60)
    assert totals(net) == (2, 0, 60)
    net.disconnect(({"b", "d"} - {*net.status()["active_paths"][0]["nodes"]}).pop())
    spend(net, 3)
    net.disconnect("a")
    spend(net, 4)
    net.connect("a")
    spend(net, 1)
    assert (totals(net), outages(net)) == ((6, 0, 64), [])


def test_the_record_begins_when_the_customer_plugs_in(running):
    net = running("ab bc", "none", absent=[("a", 1)])
    spend(net, 5)
    assert (net.status()["state"], net.view()["availability"]["since"]) == ("down", None)
    net.set_port(("a", 1), True)
    spend(net, 2)
    assert (totals(net), outages(net)) == ((2, 0, 0), [])


def test_it_is_bounded_outlasts_a_change_and_goes_with_the_network(running, store):
    net = running("ab bc", "none")
    for _ in range(count := OUTAGES_KEPT + 5):
        for up in (False, True):
            net.set_port(("a", 1), up)
            net.now += 1
    with net.answering() as service:
        put(service, circuit("a", "c", "none", bandwidth=5))
    net.restart()
    shown = net.view()
    assert (len(shown["outages"]), shown["availability"]["outages"]) == (OUTAGES_KEPT, count)
    assert totals(net)[1] == count
    with net.answering() as service:
        service.remove("net")
        assert put(service, circuit("a", "c", "none"))["availability"]["outages"] == 0


def test_the_passing_of_time_rewrites_no_network(running, store, monkeypatch):
    net, written = running("ab bc cd da"), []
    spend(net, 1)
    monkeypatch.setattr(net.writer.database, "write", lambda bodies, *_: written.extend(bodies))
    spend(net, 30)
    assert written == [("watch", "")] * 3


def test_a_network_of_an_earlier_release_is_watched_from_the_upgrade_on(running, store):
    net = running("ab bc cd da")
    spend(net, 5)
    with closing(sqlite3.connect(store)) as connection:
        (body,) = connection.execute("SELECT body FROM records WHERE kind = 'network'").fetchone()
    earlier = {key: value for key, value in json.loads(body).items() if key != "uptime"}
    net.writer.database.write({("network", "net"): json.dumps(earlier), ("watch", ""): None})
    net.restart()
    spend(net, 3)
    since = datetime.fromisoformat(net.view()["availability"]["since"]).timestamp()
    assert (since - EPOCH, totals(net)) == (5, (3, 0, 0))


def test_a_standby_shows_the_record_and_the_drains_and_goes_on_with_them(pair):  # noqa: F811
    def record(owner):
        now = owner.snapshot()
        return now.networks["lab"].uptime, now.drain_plan

    net, standby = pair
    with net.answering() as service:
        service.drains.add("h", False, time.time() + 3600)
    net.set_carrier(tuple(net.status("lab")["active_paths"][0]["nodes"][:2]), False)
    net.dead.add(("a", 1))
    net.set_port(("a", 1), False)
    standby.follow()
    assert record(standby.owner) == record(net.owner)
    standby.take_over()
    spend(net, 2)
    assert [its["end"] for its in net.view("lab")["outages"]] == [None]
    net.dead.remove(("a", 1))
    net.set_port(("a", 1), True)
    shown = net.view("lab")
    assert (len(shown["outages"]), len(shown["failovers"]), len(record(net.owner)[1])) == (1, 1, 1)
    assert shown["outages"][0]["end"]
    assert shown["availability"]["down_seconds"] >= 2
