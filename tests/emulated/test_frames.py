"""Real frames of every kind, on Open vSwitch: each leaves as it came in."""

import re
import secrets
import struct
import time
from itertools import permutations
from urllib.request import urlopen

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from tests.emulated.by_hand import HandBuilt
from tests.emulated.test_hardening import ofctl
from tests.samples import at, request_data
from tests.test_endpoints import RING

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

ALL, BFD = b"\xff" * 6, bytes.fromhex("002320000001")
PROTOCOLS = {
    "STP": ("0180c2000000", b"\x00\x26\x42\x42\x03"),
    "LACP": ("0180c2000002", b"\x88\x09"),
    "LLDP": ("0180c200000e", b"\x88\xcc"),
    "CFM": ("0180c2000030", b"\x89\x02"),
    "MPLS": ("025356000002", bytes.fromhex("8847 00001040 00002140")),
    "NSH": ("025356000002", bytes.fromhex("894f 0fc20203 000000ff")),
    "IPv4": ("020000000002", bytes.fromhex("0800 45b80028 00000000 4011")),
    "ARP": ("ffffffffffff", bytes.fromhex("0806 0001 0800 0604 0001")),
}
WHOLE, SOME = {"vlan": "any"}, {"vlan": "100-199,300"}
CONNECTIONS = 1500


def mac(number):
    return b"\x02\x00" + number.to_bytes(4)


def tag(vlan, priority=0, kind=0x8100):
    return struct.pack("!HH", kind, priority << 13 | vlan)


def arrivals(sender, receivers, tags=b"", source=None, target=ALL, kind=b"\x88\xb5", size=60):
    """Send one frame. Return the tags with which each receiver gets it, all else being the same."""
    head, body = target + (source or mac(1)), kind + secrets.token_bytes(size)
    sender.send(head + tags + body)
    got = [[] for _ in receivers]
    for patience in range(40):
        for its, receiver in zip(got, receivers, strict=True):
            frames = (f for f in receiver.heard(0.01) if f.startswith(head) and f.endswith(body))
            its += (frame[12 : -len(body)] for frame in frames)
        if all(got) or (any(got) and patience > 5):
            break
    return got


class Lab(HandBuilt):
    def vsctl(self, words):
        """The datapath learns how many tags it may read when it gets its first bridge."""
        first = "set Open_vSwitch . other_config:vlan-limit=2 -- " * words.startswith("add-br")
        return super().vsctl(first + words)

    def add(self, name, port, kinds, switches="ad", protection="path", bandwidth=10):
        nodes = {n: at(s, port, **kind) for n, s, kind in zip("xyz", switches, kinds, strict=False)}
        hosts = [self.customer(switch, port) for switch in switches]
        data = request_data(nodes, "xy yz" if "z" in nodes else "xy", name, protection=protection)
        for link in data["links"]:
            link["bandwidth"] = bandwidth
        self.api.call("POST", "/v1/networks", data)
        return hosts

    def show(self, name):
        return self.api.call("GET", f"/v1/networks/{name}")

    def events(self, kind):
        events = self.api.call("GET", "/v1/events")["events"]
        return [event["message"] for event in events if event["kind"] == kind]

    def appctl(self, command):
        run("ovs-appctl", "-t", str(next(sandbox.SCRATCH.glob("ovs-vswitchd.*.ctl"))), command)

    def set_up(self, mtu, vlan_limit):
        self.vsctl(f"set Open_vSwitch . other_config:vlan-limit={vlan_limit}")
        for a, b in (ends for link in RING.split() for ends in permutations(link)):
            run("ip", "link", "set", f"{a}-{b}", "mtu", str(mtu))


def circuits(_emit):
    def check_one_tag():
        for sent, wanted in ((tag(10, 5), tag(20, 5)), (tag(10, 2), tag(20, 2))):
            assert arrivals(one[0], one[1:], sent, size=1500) == [[wanted]]
        assert arrivals(one[1], one[:1], tag(20, 7) + tag(8, 1)) == [[tag(10, 7) + tag(8, 1)]]

    def check_wires():
        three = tag(7, 1, 0x88A8) + tag(8, 2) + tag(9, 3)
        for tags in (b"", tag(7, 5), tag(0, 3), tag(1), tag(4095), three[:8], three):
            assert arrivals(whole[0], whole[1:], tags, size=1500 - len(tags)) == [[tags]], tags
        for vlan in range(2, 9):  # One of these equals the label.
            assert arrivals(whole[1], whole[:1], tag(vlan), size=1500) == [[tag(vlan)]]
        for name, (target, kind) in PROTOCOLS.items():
            for tags in (three[:8], b""):
                got = arrivals(whole[0], whole[1:], tags, None, bytes.fromhex(target), kind)
                assert got == [[tags]], name
        for tags in (tag(100, 5), tag(199) + tag(8, 2), tag(300, 1, 0x88A8) + tag(8)):
            assert arrivals(one[0], one[1:], tags) == [[tags]], tags

    def check_pairs():
        sent, wanted = tag(30, 1) + tag(10, 5), tag(31, 1) + tag(11, 5)
        assert arrivals(one[0], one[1:], sent + tag(9)) == [[wanted + tag(9)]]
        assert arrivals(one[1], one[:1], wanted) == [[sent]]
        assert arrivals(one[0], one[1:], tag(30, 1) + tag(12, 5)) == [[tag(40, 5)]]
        assert arrivals(one[1], one[:1], tag(40, 6)) == [[tag(30, 6) + tag(12, 6)]]

    lab = Lab(RING, "audit_seconds = 0.5")
    spare = lab.customer("b", 9)
    lab.set_up(mtu=1500, vlan_limit=1)
    one = lab.add("one", 1, [{"vlan": 10}, {"vlan": 20}])
    check_one_tag()

    lab.set_up(mtu=1600, vlan_limit=1)
    lab.add("some", 1, [SOME, SOME], protection="connectivity")
    whole = lab.add("whole", 2, [WHOLE, WHOLE], protection="dedicated")
    plain = lab.add("plain", 3, [{}, {}])
    check_wires()

    lab.set_up(mtu=1600, vlan_limit=2)
    lab.add("pairs", 1, [{"vlan": 30, "inner_vlan": 10}, {"vlan": 31, "inner_vlan": 11}])
    lab.add("mixed", 1, [{"vlan": 30, "inner_vlan": 12}, {"vlan": 40}])
    # A cached flow that one frame has left can hide what the rules would do to the next.
    for caching in ("disable", "enable"):
        lab.appctl(f"upcall/{caching}-megaflows")
        for check in (check_one_tag, check_wires, check_pairs):
            check()
    for tags in (b"", tag(99), tag(200), tag(30), tag(30) + tag(13)):
        assert arrivals(one[0], one[1:], tags) == [[]], tags
    for hosts, tags in ((one, tag(10)), (whole, b""), (plain, b"")):
        assert arrivals(hosts[0], hosts[1:], tags, target=BFD) == [[]]

    for tags in (tag(5), tag(0, 3), tag(5) + tag(6)):
        plain[0].send(ALL + mac(1) + tags + bytes(50))
    wait_until(lambda: lab.show("plain")["tagged_frames_dropped"]["x"] == 3, 10, "the counter")
    with urlopen("http://127.0.0.1:8080/metrics") as metrics:
        assert b'frames_dropped_total{network="plain",node="x"} 3.0' in metrics.read()

    # A port that is nobody's gets probes. A customer then sends the latest of them.
    spare.heard(0.01)
    lab.vsctl("del-port b b-9")
    lab.vsctl("add-port b b-9")
    heard = (frame for _ in range(300) for frame in spare.heard(0.1))
    probe = next(frame for frame in heard if frame[12:14] == b"\x88\xcc")
    hosts, links = [*whole, *one, *plain], lab.events("link-up")
    for host in hosts:
        host.heard(0.01)
    for port in ("a-1", "a-2", "a-3"):
        run("ip", "link", "set", port, "down")
        run("ip", "link", "set", port, "up")
    time.sleep(0.7)
    assert [host.heard(0.01) for host in hosts] == [[]] * 6
    for host in hosts[::2]:
        host.send(probe)
    assert whole[1].heard(0.5) == [probe]
    assert (lab.events("link-up"), lab.events("audit"), lab.events("rejected")) == (links, [], [])

    ofctl("add-flow", "a", "priority=40000,in_port=2,actions=drop")
    ofctl("add-flow", "a", "priority=40000,in_port=3,tcp,tp_dst=23,actions=drop")
    wait_until(lambda: "priority 40000" in str(lab.show("plain")["notices"]), 10, "the audit")
    assert [lab.show(name)["state"] for name in ("whole", "plain")] == ["degraded", "protected"]
    ofctl("del-flows", "a", "cookie=0/-1")
    ofctl("mod-flows", "d", "in_port=2,actions=drop")
    wait_until(lambda: lab.show("whole")["state"] == "protected", 10, "the audit")
    wait_until(lambda: arrivals(whole[1], whole[:1]) == [[b""]], 10, "the repair")

    lab.api.call("DELETE", "/v1/networks/some")
    lab.kill_controller()
    for link in ("cd", "de"):
        lab.set_link(*link, up=False)
        wait_until(lambda: all(arrivals(one[0], one[1:], tag(10))), 5, "the failover")
        check_one_tag()
        check_pairs()
        assert arrivals(whole[0], whole[1:], tag(7, 5) + tag(8)) == [[tag(7, 5) + tag(8)]]
        lab.set_link(*link, up=True)


def test_a_circuit_is_a_wire():
    sandbox.run(circuits)


def bridges_and_splits(_emit):
    def share_of_the_narrow_way():
        def sent():
            stats = (ofctl("dump-ports", "a", port) for port in ("a-b", "a-f"))
            return [int(re.search(r"tx pkts=(\d+)", its)[1]) for its in stats]

        before = sent()
        for n in range(CONNECTIONS):
            ip = struct.pack("!BxH4xBB2xII", 0x45, 46, 64, 17, 0x0A000001, 0x0A000002 + n)
            x.send(mac(2) + mac(1) + b"\x08\x00" + ip + struct.pack("!3H20x", 1024 + 7 * n, 9, 26))
            if n % 25 == 0:
                y.heard(0.01)
        y.heard(0.3)
        wide, narrow = (now - then for now, then in zip(sent(), before, strict=True))
        return narrow / (wide + narrow)

    def follows(sender, receivers, place, source):
        wanted = [bool(n == place) for n in range(len(receivers))]
        got = arrivals(sender[0], [its[0] for its in receivers], sender[1], mac(1), source)
        return list(map(bool, got)) == wanted

    narrow = (
        f"link = {{source: a, target: {s}, bandwidth: {n}}}" for s, n in (("b", 90), ("f", 10))
    )
    lab = Lab(RING, *narrow, "max_addresses = 3", "address_seconds = 3")
    lab.set_up(mtu=1600, vlan_limit=2)
    for kind in ({}, WHOLE):
        x, y = lab.add("split", 1, [kind, kind], protection="none", bandwidth=100)
        assert 0.07 < share_of_the_narrow_way() < 0.13
        lab.api.call("DELETE", "/v1/networks/split")

    pair = {"vlan": 30, "inner_vlan": 10}
    for port, kinds, tags in (
        (2, [{}, {}, {}], [b""] * 3),
        (3, [WHOLE] * 3, [tag(7) + tag(8)] * 3),
        (4, [{"vlan": 5}, pair, {}], [tag(5), tag(30) + tag(10), b""]),
    ):
        hosts = lab.add(f"bridge{port}", port, kinds, "bce", "none")
        x, *others = zip(hosts, tags, strict=True)
        others[0][0].send(ALL + ALL + others[0][1] + bytes(50))
        for number in range(10, 20):
            host, own = others[number % 2]
            host.send(ALL + mac(number) + own + bytes(50))
        wait_until(lambda n=port: len(lab.events("address-limit")) == 2 * (n - 1), 5, "the breach")
        assert arrivals(x[0], hosts[1:], x[1]) == [[its] for its in tags[1:]]
        for place in (1, 0, 1):
            others[place][0].send(ALL + mac(10) + others[place][1] + bytes(50))
            wait_until(lambda a=(x, others, place): follows(*a, mac(10)), 3, "the move")

    def has_aged():
        others[1][0].send(ALL + mac(10) + bytes(50))
        return all(arrivals(x[0], hosts[1:], x[1], target=mac(12)))

    def is_known():
        others[0][0].send(ALL + mac(12) + others[0][1] + bytes(50))
        return follows(x, others, 0, mac(12))

    wait_until(is_known, 10, "an address to be learned")
    wait_until(has_aged, 10, "an address to age out")
    assert follows(x, others, 1, mac(10))
    assert lab.events("rejected") == []


def test_bridges_follow_their_hosts_and_splits_keep_their_shares():
    sandbox.run(bridges_and_splits)
