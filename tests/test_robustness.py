"""The controller under slow switches, busy hosts, long solves and its own bugs."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from embedding.errors import CapacityError
from ryu_apps import workers
from ryu_apps.api.routes import create_api
from ryu_apps.errors import SolverCrashed, SwitchFailure, TookTooLong
from ryu_apps.openflow import rules
from ryu_apps.recovery.runner import URGENT
from ryu_apps.service.networks import Service
from ryu_apps.supervisor import Supervisor
from ryu_apps.topology.probing import ON_EVERY_SWITCH
from ryu_apps.workers import Overflow, Worker, here
from tests.fake_network import FakeNetwork
from tests.samples import at, circuit, request, substrate
from tests.test_api import client_of
from tests.test_protections import THREE_WAYS, running
from tests.test_restoring import a_primary_element


def labels(net, name):
    return net.networks[name].nominal.labels


class TestLabels:
    """While a switch may hold a rule for a label, no other network gets that label."""

    def ids_on(self, net, name, link):
        return {label.vlan for label in labels(net, name) if link in label.links}

    def test_after_an_install_that_timed_out(self):
        net = FakeNetwork(substrate("ab bc"))
        net.add(circuit("a", "c", "none"))
        taken = self.ids_on(net, "net", ("a", "b"))
        net.owner.remove("net")
        net.settle()
        net.silent = {"b"}
        with net.answering(patience=0.05) as service, pytest.raises(SwitchFailure):
            service.add(circuit("a", "c", "none"))
        net.add(request({"x": at("a", 2), "y": at("c", 2)}, name="next", protection="none"))
        assert taken.isdisjoint(self.ids_on(net, "next", ("a", "b")))

    def test_after_a_removal_until_an_absent_switch_is_back(self):
        net = FakeNetwork(substrate("ab bc"))
        net.add(circuit("a", "c", "none"))
        held = labels(net, "net")
        net.disconnect("b")
        net.owner.remove("net")
        net.run(3)
        with pytest.raises(CapacityError):
            net.reservations.labels.hold("thief", held)
        net.connect("b")
        net.add(circuit("a", "c", "none"))
        assert labels(net, "net") == held


class TestPacketIns:
    def to_the_controller(self, net, switch):
        tell = rules.Output(rules.CONTROLLER)
        telling = (r for r in net.switches[switch].rules if tell in r.actions and r.match.in_port)
        return [r for r in telling if (switch, r.match.in_port) not in net.cables]

    @pytest.mark.parametrize("protection", ["path", "connectivity"])
    def test_each_network_has_a_meter_of_its_own_on_each_switch(self, protection):
        net = FakeNetwork(substrate("ab bc ca"))
        for name, port in (("one", 1), ("two", 3)):
            nodes = {"x": at("a", port), "y": at("a", port + 1), "z": at("b", port)}
            net.add(request(nodes, "xz yz", name=name, protection=protection))
        meters = {rule.match.in_port: rule.meter for rule in self.to_the_controller(net, "a")}
        assert meters[1] == meters[2] != meters[3] == meters[4]
        assert {meter.kbps for meter in meters.values()} == {rules.PACKET_IN_KBPS}

    def test_a_port_that_sends_stray_probes_is_metered_for_a_while(self):
        net = FakeNetwork(substrate("ab"))
        for _ in range(50):
            net.tell(net.owner.frame_received, "a", 7, bytes(12) + b"\x88\xcc")
        net.run(1)
        limits = [(its.match.in_port, its.meter.kbps) for its in self.to_the_controller(net, "a")]
        assert limits == [(7, rules.PACKET_IN_KBPS)] * (len(ON_EVERY_SWITCH) + 1)
        net.run(60)
        assert net.switches["a"].is_empty


@pytest.mark.parametrize("error", [CapacityError, TookTooLong, SolverCrashed, ZeroDivisionError])
def test_any_error_in_an_urgent_recovery_is_logged(caplog, error):
    def work(*_):
        raise error("it went wrong")

    net = running(substrate(THREE_WAYS), request({"x": "a", "y": "d"}, protection="none"))
    net.recoveries = [(work, URGENT)]
    net.set_carrier(a_primary_element(net, "net"), up=False)
    assert "network net: could not find it new paths" in caplog.text
    assert "it went wrong" in caplog.text


def test_a_task_that_fails_is_restarted_counted_and_reported(caplog):
    now, steps = [0], iter([RuntimeError("a bug"), SystemExit(), None])
    supervisor = Supervisor(lambda: now[0])

    def step():
        if error := next(steps):
            raise error
        supervisor.is_running = False

    service = Service(FakeNetwork(substrate("ab")).owner, here)
    client = create_api(service, "fake", supervisor=supervisor).test_client()
    assert client.get("/healthz").json["status"] == "ok"
    with caplog.at_level(logging.ERROR):
        supervisor.repeat("clock", step)
    health = client.get("/healthz").json
    assert (health["status"], health["task_failures"]) == ("degraded", {"clock": 2})
    assert 'survnet_task_failures_total{task="clock"} 2' in client.get("/metrics").text
    assert "RuntimeError: a bug" in caplog.text
    now[0] = 61
    assert client.get("/healthz").json["status"] == "ok"


def test_an_assertion_in_a_solver_fails_one_request_and_spares_the_worker():
    with closing(Worker()) as worker:
        client = client_of(FakeNetwork(substrate("ab")), lambda *_: worker(exec, "assert False"))
        process = worker.process
        answer = client.post("/v1/networks", json=circuit("a", "b", "none").to_dict())
        assert (answer.status_code, "AssertionError" in answer.json["error"]) == (500, True)
        assert (worker(abs, -1), worker.process) == (1, process)


def test_recovery_does_not_wait_behind_a_long_solve(tmp_path, monkeypatch):
    began, may_end = tmp_path / "began", tmp_path / "may-end"
    long_solve = f"""
import os, time
open({str(began)!r}, "w").close()
while not os.path.exists({str(may_end)!r}):
    time.sleep(0.01)
"""
    with (
        closing(Worker(niceness=10, seconds=60)) as shared,
        closing(Overflow(shared)) as prompt,
        ThreadPoolExecutor(1) as pool,
    ):
        solving = pool.submit(shared, exec, long_solve)
        while not (began.exists() or solving.done()):
            time.sleep(0.01)
        spare = prompt(eval, "__import__('os').getpid()")
        assert (spare != shared.process.pid, solving.done()) == (True, False)
        may_end.touch()
        solving.result()
        monkeypatch.setattr(workers, "_IDLE_SECONDS", 0)
        prompt.tick()
        assert prompt(eval, "__import__('os').getpid()") == shared.process.pid


def test_reading_sends_nothing_and_changes_nothing_even_in_the_midst_of_a_failure():
    net = FakeNetwork(substrate("ab bd ac cd"))
    for port in range(1, 13):
        nodes = {"x": at("a", port), "y": at("d", port)}
        net.add(request(nodes, name=f"net{port}", protection="path", bandwidth=1))
    net.set_port(min(net.ports_of(("a", "b"))), False)
    before, sent = net.owner.snapshot(), len(net.in_flight)
    assert before.pending
    client = client_of(net)
    for path in ("/v1/networks", "/v1/networks/net12", "/v1/topology", "/metrics", "/view/state"):
        assert client.get(path).status_code == 200
    after = net.owner.snapshot()._replace(watch=before.watch)  # That has the time of day.
    assert (after, len(net.in_flight)) == (before, sent)


def test_a_snapshot_stays_as_it_was_taken():
    net = running(substrate(THREE_WAYS), request({"x": "a", "y": "d"}, protection="path"))
    before = net.owner.snapshot()
    network = dict(vars(before.networks["net"]))
    net.set_carrier(("b", "c"), up=False)
    net.run(1)
    assert net.networks["net"].serving is not network["serving"]
    assert (vars(before.networks["net"]), before.health.down) == (network, set())
