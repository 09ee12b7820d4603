"""What an operator does under traffic: restart, turn on TLS, meddle, change a network, drain."""

import operator
import os
import re
import time

import pytest

from embedding.request import PROTECTIONS
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.errors import wait_until
from mininet_topos.plan import make_plan
from mininet_topos.probes import Probes
from mininet_topos.sandbox import SCRATCH
from mininet_topos.trials import once_flowing
from tests.certificates import make_certificates
from tests.emulated.scenarios import all_streams
from tests.emulated.test_protections import across_rails, three_rails
from tests.samples import request

pytestmark = pytest.mark.emulated

FOREIGN_RULE, FOREIGN_GROUP = (
    "cookie=0x7,priority=9,in_port=999,actions=group:7",
    "group_id=7,type=all",
)


def restart_with_tls_and_meddle(emit, plan, framework):
    testbed, _ = bring_up(emit, plan)
    controller, switches = testbed.controller, list(map(testbed.switch, plan.wiring))
    streams = [stream for asked in plan.requests for stream in all_streams(asked)]

    def tables():
        return [list(map(sorted, switch.save_tables())) for switch in switches]

    def complaints():
        return [e["kind"] for e in testbed.events() if e["kind"] in ("audit", "rejected")]

    victim = testbed.switch("b")
    victim.ofctl("add-group", FOREIGN_GROUP)
    victim.ofctl("add-flow", FOREIGN_RULE)
    before, seen = tables(), {}
    controller.settings["DEFAULT"] |= make_certificates(SCRATCH)
    controller.settings["survnet"]["audit_seconds"] = 1
    os.environ["SURVNET_FRAMEWORK"] = framework
    with Probes(testbed, streams, per_second=100) as probes:
        start = once_flowing(probes)
        controller.kill()
        for switch in switches:
            files = (SCRATCH / name for name in ("switch.key", "switch.pem", "authority.pem"))
            switch.vsctl("set-ssl", *files)
            switch.vsctl("set-controller", switch.name, controller.target.replace("tcp", "ssl"))
        testbed.restart_controller()
        time.sleep(2.5)  # Long enough for an audit of every switch.
        end = time.time()
    seen["restart"] = probes.window(start, end)
    flows = "".join(switch.ofctl("dump-flows") for switch in switches)
    seen["new rules"] = sum(float(s) < end - start for s in re.findall(r"duration=([\d.]+)", flows))
    seen["same tables"], seen["complaints"] = tables() == before, complaints()
    seen["framework"] = controller.wait_for_api()

    victim.ofctl("del-flows", "cookie=0x5356000000000000/0xffff000000000000")
    for switch in map(testbed.switch, "ac"):
        group = switch.save_tables().groups[0].partition(",")[0]
        switch.ofctl("del-groups", group)
        switch.ofctl("del-meters")
    with Probes(testbed, streams, per_second=100) as probes:
        wait_until(lambda: complaints().count("audit") >= 3, 20, "the audit")
        mended = time.time()
        wait_until(lambda: probes.flowing(since=mended), 10, "the probes")

    def sizes():
        seen["sizes"] = [[list(map(len, its)) for its in then] for then in (before, tables())]
        return seen["sizes"]

    # With no rules, b also drops LLDP. If the audit comes late, its links count as down a while.
    wait_until(lambda: operator.eq(*sizes()), 30, "the tables to be as they were")
    seen["foreign"] = [line for its in victim.save_tables() for line in its if "group:7" in line]
    return before, seen


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_a_restart_onto_tls_changes_no_rule_and_the_audit_mends_only_ours(framework):
    graph = three_rails()
    for link in ("gh", "de"):
        graph.edges[link]["bandwidth"] = 900
    graph.edges["ab"]["bandwidth"] = graph.edges["bc"]["bandwidth"] = 1000
    requests = [
        *map(across_rails, PROTECTIONS),
        request({"x": "a", "y": "c", "z": "h"}, "xy yz", "three", protection="path"),
        request({"x": "a", "y": "c"}, name="split", protection="none", bandwidth=1500),
    ]
    before, seen = sandbox.run(restart_with_tls_and_meddle, make_plan(graph, requests), framework)
    assert "type=select" in str(before)
    assert (seen["restart"].lost, seen["restart"].sent > 5000) == (0, True)
    assert (seen["new rules"], seen["same tables"], seen["complaints"]) == (0, True, [])
    assert (seen["framework"], seen["sizes"][0], len(seen["foreign"])) == (
        framework,
        seen["sizes"][1],
        1,
    )


def change_and_drain(emit, plan):
    testbed, _ = bring_up(emit, plan)
    call, carried = testbed.controller.call, []
    streams = [stream for asked in plan.requests for stream in all_streams(asked)]

    def observe(element):
        before = testbed.packets_through(element)
        time.sleep(0.5)
        carried.append(testbed.packets_through(element) - before > 50)

    with Probes(testbed, streams, per_second=300) as probes:
        start = once_flowing(probes)
        for element, body in ((("a", "b"), {"link": ["a", "b"]}), ("b", {"switch": "b"})):
            observe(element)
            drain = call("POST", "/v1/drains", body)
            observe(element)
            testbed.fail(element)
            time.sleep(0.3)
            testbed.repair(element)
            call("DELETE", f"/v1/drains/{drain['id']}")
            testbed.wait_until_settled()
        observe("b")
        for asked in plan.requests:
            body = asked.to_dict()
            body["links"][0]["bandwidth"] *= 2
            for node, homes in zip(body["nodes"], ("dg", "fi"), strict=True):
                node["locations"] = list(homes)
            call("PUT", f"/v1/networks/{asked.name}", body)
        observe("b")
        end = time.time()
    return probes.window(start, end), carried, [n["state"] for n in testbed.networks()]


def test_drains_and_changes_move_traffic_and_lose_none():
    graph = three_rails()
    for link in ("ab", "bc"):
        graph.edges[link]["cost"] = 0.5
    requests = list(map(across_rails, ("dedicated", "path", "none")))
    window, carried, states = sandbox.run(change_and_drain, make_plan(graph, requests))
    assert carried == [True, False] * 3
    assert (window.lost, window.sent > 10_000) == (0, True)
    assert states == ["protected", "protected", "unprotected"]
