"""`emulate` and `mn` on a map with parallel cables and ducts, and hosts that tag their frames."""

import time
from functools import partial

import networkx as nx
import pytest

from embedding import Request
from embedding.substrate import as_substrate
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up, prepare
from mininet_topos.errors import wait_until
from mininet_topos.probes import Probes
from mininet_topos.streams import both_ways
from mininet_topos.trials import once_flowing
from tests.emulated.test_mininet import CUSTOM, Lab, api
from tests.samples import SCRIPTS, at, request_data

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

VLANS = {
    "whole": ({"vlan": "any"}, {"vlan": "any"}),
    "range": ({"vlan": "100-199,300"}, {"vlan": "100-199,300"}),
    "translated": ({"vlan": 7}, {}),
    "two tags": ({"vlan": 7, "inner_vlan": 8}, {"vlan": 9, "inner_vlan": 10}),
}
TWINS = """source,target,key,risk_groups,source_port,target_port
a,b,old,the duct,1,5
a,b,new,,2,6
b,c,,the duct,7,2
"""


def flow_through_a_cut_and_a_restart(emit, plan, conditions):
    testbed, embeddings = bring_up(emit, plan, conditions)
    streams = [way for its in plan.requests for way in both_ways(its.name, its.links[0])]
    (key,) = embeddings["whole"].links[0].paths[0].cables
    with Probes(testbed, streams, per_second=100) as probes:
        once_flowing(probes)
        testbed.fail(("a", "b", key))
        wait_until(partial(probes.flowing, time.time()), 10, "probes on the other cable")
        testbed.fail("a")
        testbed.repair("a")
        wait_until(partial(probes.flowing, time.time()), 30, "probes after the restart")
    return {n["name"]: n["request"]["nodes"][0]["attach"] for n in testbed.networks()}


def test_hosts_send_with_the_tags_of_their_requests():
    ends = {
        name: {"x": at("a", n, **x), "y": at("b", n, **y)}
        for n, (name, (x, y)) in enumerate(VLANS.items(), 1)
    }
    requests = [Request.from_dict(request_data(ends[n], name=n, protection="path")) for n in ends]
    plan, conditions = prepare(as_substrate(nx.MultiGraph(["ab", "ab"])), requests, False, False)
    assert [host.tags for host in plan.hosts[::2]] == [(), (100,), (7,), (7, 8)]
    attached = sandbox.run(flow_through_a_cut_and_a_restart, plan, conditions)
    assert attached == {name: its["x"]["attach"] for name, its in ends.items()}


def at_the_prompt(_emit, path, config):
    lab = Lab(["--custom", CUSTOM, f"--topo=map,{path}"], (3, 2), config, SCRIPTS / "mn")

    def after(line, *expected):
        def down():
            links = api("topology")["links"]
            cables = (cable for link in links for cable in link.get("cables", [link]))
            return {cable.get("key", "single") for cable in cables if not cable["up"]}

        said = lab.type(line)
        wait_until(lambda: down() == set(expected), 20, f"{expected} to be down after {line}")
        return said

    wait_until(lambda: "cables" in api("topology")["links"][0], 20, "the second cable")
    api("networks", request_data({"x": at("a", 3), "y": at("b", 1)}, protection="path"))
    after("fail group 'the duct'", "old", "single")
    assert lab.pings("h1", "h2")
    after("fail s1 b old", "old", "single")
    after("repair group 'the duct'", "old")
    return lab.greeting, after("fail group duct", "old")


def test_mn_fails_a_cable_or_a_group(write):
    path = write("twins.csv", TWINS)
    config = write("twins.conf", f"[survnet]\nsubstrate = {path}\n")
    greeting, refusal = sandbox.run(at_the_prompt, path, config)
    assert "cable new of link a - b joins port 2 of a to port 6 of b" in greeting
    assert "h1 a (on port 3" in greeting
    assert "no risk group is named 'duct'" in refusal
