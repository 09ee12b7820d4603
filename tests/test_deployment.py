"""A controller's process from its config file, with switches that speak OpenFlow to it over TCP."""

import json
import os
import random
import signal
import ssl
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import networkx as nx
import pytest

from benchmarks.deployment import Deployment
from benchmarks.switches import SimulatedNetwork
from embedding.substrate import datapath_ids, link_between, links_along
from mininet_topos.errors import wait_until
from survnet.client import Refusal, Unreachable, network_path
from tests.certificates import make_certificates
from tests.fake_network import timeless
from tests.samples import request_data, substrate

# The hosts are on a and d, which carry none of their networks' paths.
WIRING = substrate("ab bc cd ae ef fd ag gh hi id be cf eg fi", bandwidth=1000)

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("way", ["ryu-manager", "os-ken"])]


@contextmanager
def deployed(folder, way, wiring=WIRING, **settings):
    with (
        Deployment(folder, wiring, way, **settings) as controller,
        SimulatedNetwork(wiring, controller.port) as switches,
    ):
        controller.wait_until_ready()
        yield controller, switches
    assert "Traceback" not in controller.log.read_text()


def lab(name="lab", port=1, protection="path", **values):
    hosts = {node: {"attach": {"switch": switch, "port": port}} for node, switch in ("xa", "yd")}
    return request_data(hosts, name=name, protection=protection, **values)


def test_it_offers_a_plug_in(tmp_path, way, plugin, survnet, monkeypatch, write):
    def network(action, algorithm):
        path = write("lab.json", lab(protection="none"))
        argv = "network", action, path, f"--api={controller.api}", "--json"
        return survnet(*argv, "--algorithm", algorithm)

    monkeypatch.setenv("PYTHONPATH", str(plugin))
    with deployed(tmp_path, way) as (controller, _):
        status, _, complaint = network("preview", "fewest-hop")
        assert (status, "did you mean 'fewest-hops'" in complaint) == (2, True)
        status, shown, _ = network("add", "fewest-hops")
        assert (status, json.loads(shown)["embedding"]["algorithm"]) == (0, "fewest-hops")
        status, shown, _ = network("change", "blind")
        assert (status, json.loads(shown)["embedding"]["algorithm"]) == (0, "blind")


def changes_until_killed(client, rng, networks, ports):
    """Keep `networks` to what was acknowledged, and return what the last change would make it."""
    while True:
        name, port = rng.choice("ABCDEF"), next(ports)
        body = lab(name, port, rng.choice(["dedicated", "path", "none"]), bandwidth=port)
        if name in networks and rng.random() < 0.9:
            call, after = ("DELETE", network_path(name)), {**networks}
            del after[name]
        else:
            call, after = ("PUT", network_path(name), body), {**networks, name: port}
        try:
            client.call(*call)
        except Unreachable:
            return after
        networks.clear()
        networks.update(after)


def test_kill_9_at_random_moments_loses_nothing_and_leaves_nothing(tmp_path, way):
    rng, ports = random.Random(way), (1 + number % 150 for number in count())
    with deployed(tmp_path, way) as (controller, switches):
        call, empty, found = controller.client.call, switches.held(), 0

        def reserved():
            links = call("GET", "/v1/topology")["links"]
            return +Counter({link_between(e["source"], e["target"]): e["reserved"] for e in links})

        for _ in range(4):
            call("POST", "/v1/networks", lab("A", port := next(ports), bandwidth=port))
            acknowledged = {"A": port}
            threading.Timer(rng.uniform(0.1, 0.9), controller.process.kill).start()
            in_doubt = changes_until_killed(controller.client, rng, acknowledged, ports)
            controller.kill()
            controller.start()
            controller.wait_until_ready()

            networks, paths = call("GET", "/v1/networks")["networks"], Counter()
            stored = {n["name"]: n["request"]["links"][0]["bandwidth"] for n in networks}
            assert stored in (acknowledged, in_doubt)
            for network in networks:
                assert network["state"].endswith("protected"), network["reason"]
                for walk in (path["nodes"] for path in network["embedding"]["links"][0]["paths"]):
                    paths.update(dict.fromkeys(links_along(walk), stored[network["name"]]))
            wait_until(lambda paths=paths: reserved() == paths, 10, "the ledger to balance")
            for name in stored:
                call("DELETE", network_path(name))
            assert (switches.held(), reserved(), switches.errors) == (empty, {}, 0)
            found += len(stored)
    assert found


def test_it_restarts_audits_rolls_back_and_shares_its_store_with_nobody(tmp_path, way):
    with deployed(tmp_path, way, audit_seconds=0.5) as (controller, switches):
        call, b = controller.client.call, switches.switches["b"]
        before = call("POST", "/v1/networks", lab())
        drain = call("POST", "/v1/drains", {"switch": "h"})
        changes, flows = switches.changes, dict(b.flows)

        (tmp_path / "second").mkdir()
        with Deployment(tmp_path / "second", WIRING, way, state=controller.store) as second:
            assert second.process.wait(60) == 2
        assert "state.db: another controller has this store open" in second.log.read_text()

        controller.kill()
        controller.start()
        controller.wait_until_ready()
        wait_until(lambda: call("GET", "/v1/networks/lab")["counters"], 30, "the counters")
        assert timeless(call("GET", "/v1/networks/lab")) == timeless(before)
        assert (call("GET", "/v1/drains")["drains"], switches.changes) == ([drain], changes)

        switches.do(b.flows.clear)
        wait_until(lambda: b.flows == flows, 10, "the audit")
        assert "network lab had lost rules on switch b" in controller.log.read_text()

        switches.switches["a"].full, held = True, switches.held()
        for change in (
            ("POST", "/v1/networks", lab("new", 2)),
            ("PUT", "/v1/networks/lab", lab(port=2)),
        ):
            with pytest.raises(Refusal, match=r"switch a rejected .*TABLE_FULL") as refusal:
                call(*change)
            assert (refusal.value.status, switches.held()) == (502, held)
        (network,) = call("GET", "/v1/networks")["networks"]
        assert (network["request"], network["state"]) == (before["request"], "protected")


def test_switches_connect_over_tls_and_only_with_a_certificate_of_ours(tmp_path, way):
    def connecting_as(name):
        context = ssl.create_default_context(cafile=tmp_path / "authority.pem")
        context.check_hostname = False
        context.load_cert_chain(tmp_path / f"{name}.pem", tmp_path / f"{name}.key")
        return SimulatedNetwork(WIRING, controller.port, context)

    def refusals():
        return controller.log.read_text().count("the TLS handshake with 127.0.0.1 failed")

    with Deployment(tmp_path, WIRING, way, make_certificates(tmp_path)) as controller:
        for others in (connecting_as("stranger"), SimulatedNetwork(WIRING, controller.port)):
            with others:
                earlier = refusals()
                wait_until(lambda n=earlier: refusals() > n + 20, 60, "them to be turned away")
            assert (controller.client.call("GET", "/v1/events")["events"], others.changes) == (
                [],
                0,
            )
        with connecting_as("switch"):
            controller.wait_until_ready()
            assert controller.client.call("POST", "/v1/networks", lab())["state"] == "protected"
        wait_until(lambda: controller.log.read_text().count("disconnected") == 9, 10, "their end")


def test_a_solve_past_the_limit_is_ended_and_holds_up_no_failover(tmp_path, way, att):
    with deployed(tmp_path, way, att, solve_seconds=4) as (controller, switches):
        call = controller.client.call
        hosts = {n: {"attach": {"switch": s, "port": 1}} for n, s in (("x", "NY54"), ("y", "LA03"))}
        network = call("POST", "/v1/networks", request_data(hosts, protection="path"))
        last_hop = network["active_paths"][0]["nodes"][-2:]
        solver = max(controller.processes(), key=niceness)
        os.kill(solver, signal.SIGSTOP)  # So the solve is long on any machine.
        with ThreadPoolExecutor(1) as pool:
            solve = pool.submit(call, "POST", "/v1/preview", request_data(hosts))
            switches.set_link(last_hop, up=False)
            wait_until(lambda: switches.modified_at, 10, "a group to turn")
            switches.echo("NY54")
            assert not solve.done()
            assert (solve.exception().status, "limit of 4 s" in str(solve.exception())) == (
                422,
                True,
            )
        assert call("POST", "/v1/preview", request_data(hosts))["cost"] > 0


def niceness(pid):
    return os.getpriority(os.PRIO_PROCESS, pid)


def test_a_second_connection_with_one_dpid(tmp_path, way):
    def told(words):
        return any(words in event["message"] for event in call("GET", "/v1/events")["events"])

    def is_protected():
        return call("GET", "/v1/networks/lab")["state"] == "protected"

    alone = nx.Graph()
    alone.add_node("twin", dpid=f"{datapath_ids(WIRING)['a']:x}")
    with deployed(tmp_path, way, hold_down=0) as (controller, switches):
        (call := controller.client.call)("POST", "/v1/networks", lab())
        held = switches.held()
        with SimulatedNetwork(alone, controller.port) as twin:
            wait_until(lambda: told("two switches have the dpid"), 20, "the twin to be refused")
            assert (is_protected(), switches.held(), twin.changes) == (True, held, 0)

            # After a restart the twin is first, and the true switch is known by its cables.
            controller.kill()
            switches.away.add(switches.switches["a"])
            controller.start()
            wait_until(lambda: twin.changes, 60, "the twin to be taken for the switch")
            switches.away.clear()
            wait_until(is_protected, 30, "the true switch to take over")

        # The switch comes again, and its old connection is silent but has not ended.
        switches.do(switches.switches["a"].pause)
        with SimulatedNetwork(alone, controller.port) as again:
            wait_until(lambda: again.changes, 30, "the new connection to get the rules")
