"""Experiments that run inside a sandbox. They return what they saw, and the tests judge it."""

import json
import socket
import struct
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import pairwise, permutations

from embedding import Embedding
from embedding.substrate import link_between
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import run
from mininet_topos.probes import Probes, Stream
from mininet_topos.sandbox import SCRATCH
from mininet_topos.testbed import Testbed
from mininet_topos.trials import run_trial

ETH_P_ALL, SOL_PACKET, PACKET_AUXDATA = 3, 263, 8
BROADCAST = "ff:ff:ff:ff:ff:ff"
EXPERIMENTAL = b"\x88\xb5"


def start(plan):
    testbed = Testbed(plan)
    testbed.wait_for_discovery()
    return testbed, testbed.add_networks()


def copy_of(embedding, role):
    """The links, then the switches, of one copy."""
    paths = [path.nodes for link in embedding.links for path in link.paths if path.role == role]
    links = [link_between(*hop) for path in paths for hop in pairwise(path)]
    return list(dict.fromkeys([*links, *(switch for path in paths for switch in path)]))


def all_streams(request):
    return [Stream(request.name, a.id, b.id) for a, b in permutations(request.nodes, 2)]


def every_failure(_emit, plan, controller):
    """Each element of the primary copy in turn, with probes between all pairs of nodes."""
    testbed, embeddings = start(plan)
    (request,) = plan.requests
    testbed.announce_hosts()
    testbed.wait_until_settled()
    if controller == "stopped":
        testbed.controller.kill()
    elements = copy_of(embeddings[request.name], "primary")
    return [run_trial(testbed, [element], all_streams(request)) for element in elements]


def both_copies_fail(_emit, plan):
    testbed, embeddings = start(plan)
    (request,) = plan.requests
    links = [copy_of(embeddings[request.name], role)[1] for role in ("primary", "backup")]
    before = sum(map(testbed.packets_through, plan.substrate))
    trial = run_trial(testbed, links, all_streams(request))
    testbed.fail(links[0])
    testbed.fail(links[1])
    with Probes(testbed, all_streams(request)):
        time.sleep(0.3)
    time.sleep(0.3)
    stopped = sum(map(testbed.packets_through, plan.substrate))
    time.sleep(0.3)
    circling = sum(map(testbed.packets_through, plan.substrate)) - stopped
    return trial, testbed.networks()[0]["state"], stopped - before, circling


def move_and_return(_emit, plan):
    """Packets on the primary's first link in 0.3 s, at each stage, with the network's status."""
    testbed, embeddings = start(plan)
    (request,) = plan.requests
    first, last = copy_of(embeddings[request.name], "primary")[:2]
    stages = []

    def observe(state, active):
        def reached():
            network = testbed.networks()[0]
            return (network["state"], network["active"]) == (state, active)

        wait_until(reached, 10, f"{state} on the {active}")
        time.sleep(0.2)
        before = testbed.packets_through(first)
        time.sleep(0.3)
        stages.append(testbed.packets_through(first) - before)

    with Probes(testbed, all_streams(request)) as probes:
        observe("protected", "primary")
        testbed.fail(last)
        observe("degraded", "backup")
        repaired = time.time()
        testbed.repair(last)
        observe("protected", "primary")
        end = time.time()
    events = testbed.controller.call("GET", "/v1/events")["events"]
    return stages, probes.window(repaired, end), events


def ping_all(testbed, request):
    """Full-size pings that must not be fragmented, each from an empty ARP table."""
    answered = []
    for _, source, target in all_streams(request):
        host, other = (testbed.host(request.name, node) for node in (source, target))
        for end in (host, other):
            run(*end.inside("ip", "neighbour", "flush", "all"))
        ping = host.inside("ping", "-c1", "-W3", "-s1472", "-Mdo", other.IP())
        answered.append(subprocess.run(ping, capture_output=True).returncode == 0)
    return answered


def tcp_through(testbed, request, element):
    """The bytes received in each half second of a transfer, during which `element` fails."""
    client, server = (testbed.host(request.name, request.nodes[i].id) for i in (0, -1))
    listener = subprocess.Popen(server.inside("iperf3", "-s", "-1"), stdout=subprocess.DEVNULL)
    wait_until(lambda: run(*server.inside("ss", "-Hltn")), 10, "iperf3 to listen")
    before = testbed.packets_through(element)
    command = client.inside("iperf3", "-c", server.IP(), "-R", "-t4", "-i0.5", "-b100M", "--json")
    transfer = subprocess.Popen(command, stdout=subprocess.PIPE)
    wait_until(lambda: testbed.packets_through(element) > before + 2000, 10, "the transfer")
    testbed.fail(element)
    report = json.loads(transfer.communicate(timeout=30)[0])
    listener.wait(10)
    return report.get("error"), [interval["sum"]["bytes"] for interval in report["intervals"]]


def ping_and_tcp(_emit, plan):
    testbed, embeddings = start(plan)
    (request,) = plan.requests
    primary = copy_of(embeddings[request.name], "primary")
    pings = {"controller up": ping_all(testbed, request)}
    own = {node.own_switch for node in request.nodes}
    transit = next(element for element in reversed(primary) if element not in own)
    transfers = {"controller up": tcp_through(testbed, request, transit)}
    pings["switch failed"] = ping_all(testbed, request)
    testbed.repair(transit)
    testbed.wait_until_settled()
    testbed.controller.kill()
    transfers["controller stopped"] = tcp_through(testbed, request, primary[1])
    pings["link failed, controller stopped"] = ping_all(testbed, request)
    return pings, transfers


def tap(host):
    """A socket for whole frames on a host's interface."""
    raw = host.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
    raw.bind((host.defaultIntf().name, ETH_P_ALL))
    raw.setblocking(False)
    return raw


def raw_frame(target, source, vlan, payload):
    tag = b"\x81\x00" + vlan.to_bytes(2) if vlan else b""
    return bytes.fromhex((target + source).replace(":", "")) + tag + EXPERIMENTAL + payload


def overheard(testbed):
    """Every host shouts its name in every way; count whose frames reach whom."""
    hosts, heard = testbed.plan.hosts, Counter()
    targets = {BROADCAST, "02:99:99:99:99:99", *(host.mac for host in hosts)}
    ways = [(mac, 0) for mac in targets] + [(BROADCAST, vlan) for vlan in range(2, 20)]
    with ExitStack() as stack:
        taps = {h: stack.enter_context(tap(testbed.host(h.network, h.node))) for h in hosts}
        for host, raw in taps.items():
            for mac, vlan in ways:
                text = json.dumps([host.network, host.node, bool(vlan)]).encode().ljust(60)
                raw.send(raw_frame(mac, host.mac, vlan, text))
        time.sleep(0.5)
        for host, raw in taps.items():
            with suppress(BlockingIOError):
                while True:
                    frame, (_, _, kind, *_) = raw.recvfrom(2000)
                    if kind != socket.PACKET_OUTGOING and EXPERIMENTAL + b"[" in frame:
                        network, node, tagged = json.loads(frame.partition(EXPERIMENTAL)[2])
                        heard[(network, node), (host.network, host.node), tagged] += 1
    return heard


def twins(_emit, plan):
    """What is heard with all well, then with a shared link cut, with and without a controller."""
    testbed, embeddings = start(plan)
    first, second = (copy_of(embedding, "primary") for embedding in embeddings.values())
    shared = next(element for element in first[1:] if element in second)
    heard = [overheard(testbed)]
    testbed.fail(shared)
    wait_until(lambda: all(n["home"] for n in testbed.networks()), 20, "the stand-ins")
    heard.append(overheard(testbed))
    testbed.repair(shared)
    testbed.wait_until_settled()
    testbed.controller.kill()
    testbed.fail(shared)
    time.sleep(0.2)
    return [*heard, overheard(testbed)]


def rules_over_time(_emit, plan):
    """What all switches hold: at first, with a network, after its removal, and on reconnecting."""

    def tables():
        saved = (testbed.switch(switch).save_tables() for switch in plan.wiring)
        return sorted(line for parts in saved for part in parts for line in part)

    testbed = Testbed(plan)
    testbed.wait_for_discovery()
    empty = tables()
    testbed.add_networks()
    full = tables()
    testbed.controller.call("DELETE", f"/v1/networks/{plan.requests[0].name}")
    removed = tables()

    # A switch that reconnects keeps what it has: no rule is younger than the reconnection.
    (embedding,) = testbed.add_networks().values()
    switch = testbed.switch(copy_of(embedding, "primary")[-4])
    time.sleep(0.5)
    before, dropped = tables(), time.time()
    run(
        "ovs-appctl",
        "-t",
        next((SCRATCH / switch.name).glob("ovs-vswitchd.*.ctl")),
        "bridge/reconnect",
    )

    def reconnected():
        events = testbed.controller.call("GET", "/v1/events")["events"]
        return any(event["message"].endswith(" disconnected") for event in events)

    wait_until(reconnected, 10, "the switch to drop its connection")
    testbed.wait_until_settled()
    away, again = time.time() - dropped, tables()
    ages = [float(part.split("s")[0]) for part in switch.ofctl("dump-flows").split("duration=")[1:]]
    return empty, full, removed, again == before, min(ages) - away


def a_full_table(_emit, plan):
    """The controller's answer when a switch has no room, and the networks that it has then."""
    testbed = Testbed(plan)
    testbed.wait_for_discovery()
    name = testbed.switch("b").name
    limit = f"--id=@t create Flow_Table flow_limit=2 -- set Bridge {name} flow_tables:0=@t"
    testbed.switch("b").vsctl(*limit.split())
    try:
        testbed.add_networks()
    except EmulationError as error:
        return str(error), testbed.networks(), testbed.switch("b").save_tables()
    return None


def attached_by_vlan(_emit, plan):
    """With x on VLAN 7 and y untagged: the VLAN on which each test frame arrives, if it does."""
    testbed = Testbed(plan)
    testbed.wait_for_discovery()
    request = plan.requests[0].to_dict()
    request["nodes"][0]["attach"]["vlan"] = 7
    network = testbed.controller.call("POST", "/v1/networks", request)

    def arrival(source, target, vlan):
        with tap(testbed.host("net", source)) as out, tap(testbed.host("net", target)) as into:
            into.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)  # Linux hands the tag over separately.
            out.send(raw_frame(BROADCAST, "02:00:00:00:00:09", vlan, b"x" * 1500))
            time.sleep(0.3)
            with suppress(BlockingIOError):
                while True:
                    frame, extras, *_ = into.recvmsg(2000, 64)
                    if frame.endswith(EXPERIMENTAL + b"x" * 1500):
                        return struct.unpack_from("H", extras[0][2], 16)[0]
        return None

    def arrivals():
        return [
            arrival(*way) for way in (("x", "y", 7), ("y", "x", 0), ("x", "y", 8), ("x", "y", 0))
        ]

    before = arrivals()
    testbed.controller.kill()
    testbed.fail(copy_of(Embedding.from_dict(network["embedding"]), "primary")[1])
    time.sleep(0.2)
    return before, arrivals()
