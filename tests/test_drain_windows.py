"""Drains with a start and an end, by a clock that the tests set."""

import time
from types import SimpleNamespace

import pytest

from embedding import InputError
from ryu_apps.errors import StoreFailure
from ryu_apps.events import author
from ryu_apps.service import drains
from survnet.drains import read_time
from tests.fake_network import FakeNetwork
from tests.samples import circuit, substrate
from tests.serving import served
from tests.test_api import client_of

MIDNIGHT = 1893456000  # Of 1 January 2030, in UTC.
AB, AD = ("a", "b"), ("a", "d")


def hour(n):
    return None if n is None else MIDNIGHT + 3600 * n


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=MIDNIGHT)
    monkeypatch.setattr(drains, "time", SimpleNamespace(time=lambda: clock.now))
    return clock


@pytest.fixture
def net(store, clock):
    """Three ways from a to c, of which the circuit takes those through b and d."""
    net = FakeNetwork(substrate("ab bc ad dc ae ef fc"), store=store)
    net.add(circuit("a", "c"))

    def add(element, start, end, force=False):
        with net.answering() as service:
            return service.drains.add(element, force, hour(start), hour(end))

    def at(time):
        """Return what is drained at that hour, and the states of the drains."""
        clock.now = hour(time)
        with net.answering() as service:
            for _ in range(4):
                service.drains.keep_schedule()
            return set(net.discovery.drains), [its["state"] for its in service.drains.all()]

    net.drain, net.at = add, at
    return net


def told(net, *kinds):
    return [(e.message, e.by) for e in net.owner.snapshot().events if e.kind in kinds]


def test_it_begins_and_ends_by_itself_through_restarts_in_the_name_of_its_author(net):
    before = author.set("ada")
    drain, is_new = net.drain(AB, 1, 2)
    author.reset(before)
    assert (drain["start"], is_new) == ("2030-01-01T01:00:00.000+00:00", True)
    net.restart()
    assert (net.at(0.9), net.status()["home"]) == ((set(), ["scheduled"]), None)
    assert net.at(1) == ({AB}, ["active"])
    assert net.status()["state"] == "protected"
    assert "b" not in net.status()["active_paths"][0]["nodes"]
    net.restart()
    assert net.discovery.drains == {AB}
    assert net.drain(AB, 1, 2) == (drain | {"state": "active"}, False)
    assert net.at(2) == (set(), [])
    net.run(2)
    net.restart()
    assert (net.at(3), net.status()["home"]) == ((set(), []), None)
    assert [by for _, by in told(net, "drained", "undrained")] == ["ada", "ada"]


def test_an_element_stays_drained_while_any_of_its_drains_holds(net):
    for start, end in ((None, 2), (1, 3), (3, 4)):
        net.drain(AB, start, end)
    assert [net.at(time)[0] for time in (0, 1, 2, 3)] == [{AB}] * 4
    plain, is_new = net.drain(AB, None, None)
    assert (is_new, net.at(5)) == (True, ({AB}, ["active"]))
    with net.answering() as service:
        service.drains.remove(plain["id"])
    assert (net.at(5), len(told(net, "drained", "undrained"))) == ((set(), []), 2)


def test_one_window_ends_before_the_next_begins(net):
    net.drain(AD, 2, 3)
    net.drain(AB, 1, 2)
    assert [net.at(time) for time in (1, 2)] == [
        ({AB}, ["active", "scheduled"]),
        ({AD}, ["active"]),
    ]


def test_windows_that_pass_while_the_controller_is_away(net):
    net.drain(AB, None, 1)
    net.drain("e", 2, 3)
    net.drain(AD, 4, 6)
    net.restart(away="a")
    assert net.at(5)[0] == {AB}, "nothing is to be decided without the switches"
    net.connect("a")
    assert net.at(5) == ({AD}, ["active"])
    ((missed, _),) = told(net, "drain-failed")
    assert missed.startswith("the drain of switch e from 2030-01-01 02:00:00 UTC until")


def test_one_that_a_network_cannot_leave_fails_aloud_unless_it_is_forced(net):
    net.drain(AD, None, None)
    net.drain(AB, 1, 2)
    assert net.at(1) == ({AD}, ["active", "failed"])
    assert told(net, "drain-failed")[0][0].endswith("these networks cannot leave it: net")
    net.restart()
    assert net.at(1.5) == ({AD}, ["active", "failed"])
    assert net.drain(AB, 1, 2, force=True)[0]["state"] == "active"
    net.drain(AB, 3, 4, force=True)
    assert [net.at(time)[0] for time in (2, 3)] == [{AD}, {AD, AB}]


def test_nothing_moves_while_the_store_takes_no_write(net, monkeypatch):
    def refuse(*_):
        raise StoreFailure("it is away")

    net.drain(AB, 1, 2)
    with monkeypatch.context() as patch:
        patch.setattr(net.writer.database, "write", refuse)
        assert (net.at(1), told(net, "drained")) == ((set(), ["scheduled"]), [])
    assert net.at(1)[0] == {AB}


def test_the_api_refuses_times_that_it_cannot_be_sure_of(net):
    for times, message in [
        ({"start": "2030-01-01T02:00"}, "with its offset from UTC"),
        ({"start": "2030-01-02"}, "with its offset from UTC"),
        ({"end": 1893470400}, "with its offset from UTC"),
        ({"end": "9999-12-31T23:59-12:00"}, "with its offset from UTC"),
        (
            {"start": "2030-01-01T02:00Z", "end": "2030-01-01T03:00+01:00"},
            "not end after its start",
        ),
        ({"end": "2029-12-31T23:00Z"}, "has passed, as it is now 2030-01-01 00:00:00 UTC"),
    ]:
        answer = client_of(net).post("/v1/drains", json={"link": AB, **times})
        assert (answer.status_code, message in answer.json["error"]) == (400, True), times


@pytest.fixture
def in_berlin(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def test_the_command_line_reads_local_time_offsets_and_zones(in_berlin):
    for text in ("01:00", "00:00Z", "00:00:00 UTC", "05:30 +05:30", "09:00 Asia/Tokyo"):
        assert read_time(f"2030-01-01 {text}", "it").timestamp() == MIDNIGHT
    for text, message in [
        ("2030-10-27 02:30", "skip or repeat"),
        ("2030-03-31 02:30", "skip or repeat"),
        ("2030-03-10 02:30 America/New_York", "skip or repeat"),
        ("2030-01-01 02:00 Europe/Atlantis", "unknown time zone"),
        ("2030-01-01 02:00 CST", "write a time such as"),
        ("01/02/2030 02:00", "write a time such as"),
        ("2030-02-30 02:00", "no time"),
    ]:
        with pytest.raises(InputError, match=message):
            read_time(text, "it")


def test_the_command_line_schedules_lists_and_cancels(net, survnet, in_berlin):
    def drain(*argv):
        return "".join(survnet("drain", *argv, f"--api=127.0.0.1:{server.port}")[1:])

    link = "--link", "b", "a"
    with served(net) as (service, server):
        for day in (2, 3):
            said = drain("add", *link, f"--start=2030-01-0{day} 02:00", "--end=2030-01-09T00:00Z")
        assert "drained from 2030-01-03 02:00:00 CET until 2030-01-09 01:00:00 CET (id " in said
        assert "2 drains, and none is in force; give --id" in drain("remove", *link)
        assert "is drained until 2030-01-01 09:00" in drain("add", *link, "--end=2030-01-01 09:00")
        assert "is in service again. These remain:" in drain("remove", *link)
        assert "was cancelled" in drain("remove", "--id", service.drains.all()[0]["id"])
        assert drain("remove", *link) == "That drain of link a - b was cancelled.\n"
        assert drain("list") == "Nothing is drained.\n"
