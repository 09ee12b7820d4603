"""`network optimise`, and a shared backup in use, under real traffic."""

import time

import pytest

from embedding import Request
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.errors import wait_until
from mininet_topos.plan import make_plan
from mininet_topos.probes import Probes
from mininet_topos.trials import once_flowing
from tests.emulated.scenarios import all_streams
from tests.samples import at, request_data, substrate

pytestmark = pytest.mark.emulated


def optimise_and_cut(emit, plan):
    testbed, _ = bring_up(emit, plan)
    call = testbed.controller.call
    streams = [stream for asked in plan.requests[1:] for stream in all_streams(asked)]

    def states():
        history = call("GET", "/v1/networks/cd")["history"]
        return [event["message"] for event in history if event["kind"] == "state"]

    with Probes(testbed, streams, per_second=300) as probes:
        start = once_flowing(probes)
        call("DELETE", "/v1/networks/early")
        answer = call("POST", "/v1/optimise", {"time_limit": 2})
        end = time.time()
        testbed.fail(("a", "b"))
        cut = time.time()
        wait_until(lambda: probes.flowing(since=cut + 0.2), 10, "the probes")
        wait_until(lambda: len(states()) > 1, 10, "the other network to be protected again")
    return answer, probes.window(start, end), states()


def test_networks_move_with_no_loss_and_the_backup_that_they_then_share_works():
    """`early` keeps the backup of a - b off m - n, where it could share with that of c - d."""
    graph = substrate("ab cd am cm mn nb nd ae eb", bandwidth=10)
    graph["a"]["e"]["cost"] = 5

    def asked(name, ends, port, protection="shared"):
        nodes = {"x": at(ends[0], port), "y": at(ends[1], port)}
        return Request.from_dict(request_data(nodes, name=name, protection=protection))

    requests = [asked("early", "am", 2, "none"), asked("cd", "cd", 1), asked("ab", "ab", 1)]
    answer, window, states = sandbox.run(optimise_and_cut, make_plan(graph, requests))
    assert (answer["before"], answer["after"], answer["stopped"]) == (110, 70, None)
    assert (window.lost, window.sent > 1000) == (0, True)
    assert states[0].startswith("network cd is degraded: its backup is in use by network ab, on")
    assert states[-1] == "network cd is protected"
