"""What goes wrong around a failover: a controller that is away, cut off, busy or swamped."""

import os
import signal
import threading
import time

import pytest

from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.errors import wait_until
from mininet_topos.plan import make_plan
from mininet_topos.probes import Probes
from mininet_topos.trials import once_flowing, run_trial
from tests.emulated.scenarios import all_streams
from tests.samples import across_ladder, ladder, request, request_data, substrate

pytestmark = pytest.mark.emulated


def messages(testbed):
    return [event["message"] for event in testbed.events()]


def half_a_minute_alone(emit, plan):
    testbed, _ = bring_up(emit, plan)
    streams = all_streams(plan.requests[0])
    with Probes(testbed, streams, per_second=200) as probes:
        start = once_flowing(probes)
        testbed.controller.kill()
        time.sleep(30)
        end = time.time()
    return probes.window(start, end), run_trial(testbed, [("b", "c")], streams)


def test_traffic_runs_and_fails_over_after_30_seconds_with_no_controller():
    alone, trial = sandbox.run(half_a_minute_alone, make_plan(ladder(), [across_ladder()]))
    assert (alone.lost, alone.sent >= 12_000, trial.recovered) == (0, True, True)


def cut_while_disconnected(emit, plan):
    testbed, _ = bring_up(emit, plan)

    def send_to(target):
        for switch in map(testbed.switch, "bc"):
            switch.vsctl("set", "Controller", switch.name, f'target="{target}"')

    def reason():
        return testbed.networks()[0]["reason"] or ""

    send_to("tcp:127.0.0.1:9")  # In the switch's own namespace, where nothing listens.
    wait_until(lambda: reason().count("not connected") == 2, 30, "both switches to leave")
    testbed.fail(("b", "c"))
    send_to(testbed.controller.target)
    wait_until(lambda: "not connected" not in reason(), 30, "both switches to return")
    return testbed.networks()[0]


@pytest.mark.unhurried
def test_a_link_that_fails_while_its_switches_are_disconnected_is_found_down():
    network = sandbox.run(cut_while_disconnected, make_plan(ladder(), [across_ladder()]))
    assert (network["state"], network["active"]) == ("degraded", "backup")
    assert "link b - c is down" in network["reason"]


def cut_during_a_solve(emit, plan):
    """The solve lasts as long as its process is held, which is past the switches' 5 s probe."""
    testbed, _ = bring_up(emit, plan)
    solver = testbed.controller.background_worker()
    os.kill(solver, signal.SIGSTOP)
    waiting = request_data({"x": "a", "y": "e"}, name="waiting", protection="none")
    adding = threading.Thread(
        target=testbed.controller.call, args=("POST", "/v1/networks", waiting)
    )
    adding.start()
    time.sleep(6)
    trial = run_trial(testbed, [("b", "c")], all_streams(plan.requests[0]))
    was_solving = adding.is_alive()
    os.kill(solver, signal.SIGCONT)
    adding.join(30)
    return trial, was_solving, messages(testbed)


@pytest.mark.unhurried
def test_a_port_that_goes_down_during_a_long_solve_is_dealt_with():
    plan = make_plan(ladder(), [request({"x": "a", "y": "d"}, protection="none")])
    trial, was_solving, said = sandbox.run(cut_during_a_solve, plan)
    assert (trial.recovered, was_solving) == (True, True)
    assert "network waiting was added" in said
    assert [message for message in said if "disconnected" in message] == []


def one_cut_for_all(emit, plan):
    testbed, _ = bring_up(emit, plan)
    streams = [stream for asked in plan.requests for stream in all_streams(asked)]
    return run_trial(testbed, [("a", "b")], streams, per_second=50), messages(testbed)


def test_twenty_networks_over_the_failed_link_all_recover_and_no_other_link_is_blamed():
    protections = ["path", "detour"] * 10
    requests = [
        request({"x": "a", "y": "b"}, name=f"n{number}", protection=protection)
        for number, protection in enumerate(protections)
    ]
    plan = make_plan(substrate("ab ac cb ad db cd"), requests)
    trial, said = sandbox.run(one_cut_for_all, plan)
    assert (trial.recovered, trial.reprotected_ms is not None) == (True, True)
    assert [m for m in said if m.startswith("link") and "down" in m] == ["link a - b is down"]
