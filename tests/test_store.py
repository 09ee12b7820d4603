"""The store: what comes back from it, and which files it refuses."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from embedding import InputError
from embedding.maps import node_link
from embedding.request import PROTECTIONS
from embedding.substrate import as_substrate
from ryu_apps import events as event_log
from ryu_apps.compiler.probes import guard
from ryu_apps.errors import StoreFailure
from ryu_apps.store.database import Database
from tests.fake_network import FakeNetwork, FakeSwitch, timeless
from tests.samples import request, substrate
from tests.test_protections import THREE_WAYS, mixed_networks, running, way
from tests.test_upgrade import assert_holds

FORMAT_1 = Path(__file__).parent / "stores" / "format-1"


@pytest.fixture
def net(store):
    net = running(
        substrate(THREE_WAYS), request({"x": "a", "y": "d"}, protection="path"), store=store
    )
    net.run(0.1)
    return net


def all_that_is_known(net):
    networks = [net.view(name) for name in net.networks]
    return networks, {frozenset(e): n for e, n in net.reserved().items() if n}, net.tables()


def execute(store, statement):
    with closing(sqlite3.connect(store)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_backup_that_is_taken_while_it_runs_opens(net, store, tmp_path):
    script = "import sqlite3, sys; a, b = map(sqlite3.connect, sys.argv[1:]); a.backup(b)"
    before, net.store = all_that_is_known(net), str(tmp_path / "backup.db")
    subprocess.run([sys.executable, "-c", script, store, net.store], check=True, timeout=60)
    net.restart()
    net.run(0.5)
    assert all_that_is_known(net)[1:] == before[1:]
    assert net.status()["state"] == "protected"


@pytest.mark.slow
@settings(max_examples=3, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(st.randoms(use_true_random=True))
def test_mixed_networks_come_back_as_they_were_whatever_has_failed(tmp_path_factory, rng):
    net = mixed_networks(rng, store=str(tmp_path_factory.mktemp("store") / "state.db"))
    used = sorted({link for network in net.networks.values() for link in network.nominal.links})
    for link in (None, *rng.sample(used, 2)):
        if link:
            net.set_carrier(link, up=False)
        net.run(2)
        before, _ = all_that_is_known(net), net.commands()
        net.restart()
        net.run(0.5)
        networks, *rest = all_that_is_known(net)
        for network, earlier in zip(networks, before[0], strict=True):
            del network["history"][len(earlier["history"]) :]
            assert timeless(network) == timeless(earlier)
        assert (net.commands(), *rest) == ([], *before[1:])


def test_events_go_on_from_their_last_id_and_only_the_latest_are_kept(net, store):
    for number in range(event_log.EVENTS_KEPT + 100):
        net.owner._log.add("state", f"number {number}", "net")
        if number % 400 == 0:
            net.writer.flush()
    net.writer.flush()
    events, history = net.owner.snapshot().events, net.view("net")["history"]
    net.restart(away=net.switches)
    assert (net.owner.snapshot().events, net.view("net")["history"]) == (
        events,
        history,
    )
    assert len(history) == event_log.HISTORY_KEPT
    assert execute(store, "SELECT count(*) FROM records WHERE kind = 'event'") == [(len(events),)]
    net.connect("a")
    assert net.owner.snapshot().events[-1].id == events[-1].id + 1


def test_a_removed_network_leaves_no_record(net, store):
    with net.answering() as service:
        service.remove("net")
    assert execute(store, "SELECT kind FROM records WHERE name = 'net'") == []


def change_a_port(store):
    data = Path(store).read_bytes()
    assert b'"port":1' in data
    Path(store).write_bytes(data.replace(b'"port":1', b'"port":2'))


def overwrite(store, start, data):
    with open(store, "r+b") as file:
        file.seek(start)
        file.write(data)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda store: Path(store).write_bytes(b""), r"damaged \(it is empty"),
        (lambda store: Path(store).write_text("name: lab\n" * 200), "damaged.*not a database"),
        (lambda store: Path(store).write_bytes(Path(store).read_bytes()[:-4096]), "damaged"),
        (lambda store: overwrite(store, 4096, b"\xff" * 4096), "damaged"),
        (change_a_port, "network 'net' fails its checksum"),
        (lambda store: execute(store, "DROP TABLE records"), "damaged.*no such table"),
        (lambda store: execute(store, "DELETE FROM records WHERE kind = 'survey'"), "damaged"),
        (lambda store: execute(store, "PRAGMA application_id = 0"), "not a survnet store"),
        (lambda store: execute(store, "PRAGMA user_version = 3"), "format 3, and this.*up to 2"),
    ],
)
def test_a_damaged_or_newer_store_is_refused_and_left_untouched(net, store, harm, message):
    def folder():
        return {
            f.name: (f.read_bytes(), f.stat().st_mtime_ns) for f in Path(store).parent.iterdir()
        }

    harm(store)
    before = folder()
    with pytest.raises(InputError, match=message):
        net.restart()
    assert folder() == before


def test_a_write_that_was_cut_short_is_undone(net, store, tmp_path):
    net.store = str(tmp_path / "crashed.db")
    with closing(sqlite3.connect(store)) as writer:
        writer.execute("PRAGMA cache_size = 1")  # So that the half-done write reaches the file.
        writer.execute("UPDATE records SET body = zeroblob(50000)")
        for suffix in ("", "-journal"):
            shutil.copyfile(store + suffix, net.store + suffix)
    assert Path(net.store).stat().st_size > 200_000
    for _ in range(2):
        net.restart()
        net.run(0.1)
        assert net.status()["state"] == "protected"


def test_one_store_serves_one_controller_under_any_name(net, store, tmp_path):
    (tmp_path / "link").symlink_to(store)
    with pytest.raises(InputError, match="another controller has this store open"):
        Database(str(tmp_path / "link"))


def test_a_change_that_cannot_be_stored_is_not_made(net, store):
    asked, before = net.networks["net"].request, all_that_is_known(net)[1:]
    wider = replace(asked, links=(replace(asked.links[0], bandwidth=15),))
    connection = net.writer.database._connection
    connection.execute("PRAGMA query_only = true")
    with net.answering() as service:
        for change in (
            lambda: service.add(request({"x": "a", "y": "d"}, name="new", protection="none")),
            lambda: service.put(wider),
            lambda: service.remove("net"),
            lambda: service.drains.add(("b", "c"), force=False),
        ):
            with pytest.raises(StoreFailure, match=r"cannot write the store .*state\.db"):
                change()
    net.run(2)
    assert (all_that_is_known(net)[1:], net.networks["net"].request) == (before, asked)
    connection.execute("PRAGMA query_only = false")
    net.run(0.1)
    assert net.writer.failure is None
    net.restart()
    assert (all_that_is_known(net)[1:], list(net.networks)) == (before, ["net"])


def test_a_switch_in_use_cannot_be_renamed_but_its_hardware_can_be_replaced(net):
    known = net.policy.known
    net.policy = replace(net.policy, known=nx.relabel_nodes(known, {"b": "berlin"}))
    with pytest.raises(InputError, match="as 'b', which is now 'berlin'"):
        net.restart()
    net.policy = replace(net.policy, known=known)
    known.nodes["b"]["dpid"], net.dpids["b"], net.switches["b"] = "ff", 0xFF, FakeSwitch()
    net.restart()
    assert (net.status()["state"], way(net, "x", "y")) == ("protected", "abcd")


def test_networks_stay_when_the_map_no_longer_has_room_for_them(net, caplog):
    net.policy.known.edges["b", "c"]["bandwidth"] = 4
    net.restart()
    assert net.all_talk("net")
    assert "link b - c has 4 Mbit/s, and 10 are reserved" in caplog.messages


def test_a_store_of_format_1_opens_whole_and_gives_the_rules_that_it_gave(store):
    """The files were written once, by the first release with a store. Never write them again."""
    expected = json.loads(FORMAT_1.with_suffix(".json").read_text())
    with closing(sqlite3.connect(store)) as connection:
        connection.executescript(FORMAT_1.with_suffix(".sql").read_text())
    net = FakeNetwork(as_substrate(node_link.parse(json.dumps(expected["map"]))))
    net.dead, net.store = net.ports_of(expected["down"]), store
    net.switches = {name: FakeSwitch() for name in net.switches}
    net.restart()
    net.run(0.5)
    assert {network["request"]["protection"] for network in expected["networks"]} == {
        *PROTECTIONS[:6]
    }
    for stored in expected["networks"]:
        shown = net.view(stored["name"])
        del shown["history"][len(stored["history"]) :]
        del shown["notices"][len(stored["notices"]) :]
        assert_holds(shown, stored)
    assert net.discovery.drains == {expected["drained"]}
    held = [rule for switch in net.switches.values() for rule in switch.rules if rule.match.in_port]
    held = [rule for rule in held if rule != guard(rule.match.in_port, rule.match.vlan)]
    # The rules at the hosts' ports have grown since: 83 more guard them, or learn addresses.
    assert len(held) == expected["rules"] - len(net.switches) + 83
    labels = {
        n.name: sorted(label.vlan for label in n.serving.labels) for n in net.networks.values()
    }
    assert labels == expected["labels"]
