"""Links that take time to cross. A busy machine only adds to a time, so the least one is tested."""

import socket
import time
from contextlib import suppress

import networkx as nx
import pytest

from embedding.substrate import as_substrate
from mininet_topos import sandbox
from mininet_topos.delays import NetemLines, RelayLines, has_netem
from mininet_topos.emulation import bring_up, prepare
from mininet_topos.nodes import NamespaceNode, VethLink, run
from mininet_topos.shaping import End
from mininet_topos.silence import set_silent
from mininet_topos.targets import find_targets
from mininet_topos.trials import run_trial
from tests.samples import at, request

pytestmark = pytest.mark.emulated

ADDRESSES = bytes.fromhex("020000000002 020000000001")
TAGS = ("", "8100a005", "88a80005 81000006")
FRAMES = [(ADDRESSES + bytes.fromhex(f"{tags} 88b5")).ljust(1614, b"x") for tags in TAGS]
LONG_MS = 500


class WithoutNetem(NetemLines):
    """All of it but netem itself. A token bucket holds the second of two frames as long."""

    def _queue(self, end):
        return f"tbf rate {len(FRAMES[0]) * 1000 // LONG_MS}bps burst 1700 limit 20000"


class Wire:
    def __init__(self, kind):
        a, b = (NamespaceNode(f"{kind.__name__[0]}{name}") for name in "ab")
        for node in (a, b):
            node.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        link = VethLink(a, b)
        self.near, self.far = (End(("a", "b"), i.node, i.name) for i in (link.intf1, link.intf2))
        for end in (self.near, self.far):
            run(*end.switch.inside("ip", "link", "set", end.interface, "mtu", 1600, "up"))
        self.lines = kind({self.near: LONG_MS, self.far: LONG_MS})
        self._sender, self._receiver = map(self._socket, (self.near, self.far))

    def _socket(self, end):
        opened = end.switch.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
        opened.bind((end.interface, 3))
        return opened

    def send(self, *frames):
        for frame in frames:
            self._sender.send(frame)

    def receive(self, seconds=10):
        self._receiver.settimeout(seconds)
        return self._receiver.recv(2000)

    def far_end_has_carrier(self):
        shown = run(*self.far.switch.inside("ip", "link", "show", self.far.interface))
        return "LOWER_UP" in shown

    def set_silent(self, silent):
        set_silent([self.near.switch.intf(self.near.interface)], silent)
        self.lines.set_silent([self.near], silent)

    def loses_in_flight(self, fail):
        """Return None if the machine took so long to fail the link that the frame had crossed."""
        began = time.time()
        self.send(FRAMES[0], last := FRAMES[0][:-1] + b"!")
        fail()
        in_time, arrived = time.time() - began < 0.8 * LONG_MS / 1000, []
        with suppress(TimeoutError):
            while True:
                arrived.append(self.receive(1.5 * LONG_MS / 1000))
        return last not in arrived if in_time else None


def cross_and_cut(emit, kind):
    wire = Wire(kind)
    began = time.time()
    wire.send(*FRAMES)
    seen = {"frames": [wire.receive() for _ in FRAMES], "ms": 1000 * (time.time() - began)}
    seen["report"] = wire.lines.report()

    seen["silent"] = wire.loses_in_flight(lambda: wire.set_silent(True))
    seen["carriers"] = [wire.far_end_has_carrier()]
    wire.set_silent(False)
    wire.send(FRAMES[0])
    seen["again"] = wire.receive()

    near = wire.near
    seen["cut"] = wire.loses_in_flight(lambda: near.switch.set_interface(near.interface, up=False))
    seen["carriers"].append(wire.far_end_has_carrier())
    return seen


@pytest.mark.unhurried
@pytest.mark.parametrize("method", ["relay", "netem"])
def test_frames_cross_late_and_whole_and_are_lost_with_their_link(method):
    kind = RelayLines if method == "relay" else NetemLines if has_netem() else WithoutNetem
    seen = sandbox.run(cross_and_cut, kind)
    # The receiver's kernel takes off the outer tag.
    assert seen["frames"] == [FRAMES[0], *(frame[:12] + frame[16:] for frame in FRAMES[1:])]
    assert seen["ms"] > LONG_MS - 1
    assert False not in (seen["silent"], seen["cut"])
    assert (seen["carriers"], seen["again"]) == ([True, False], FRAMES[0])
    error = seen["report"].error
    assert seen["report"].method == method
    assert error is None if method == "netem" else (error.frames, error.dropped) == (3, 0)


def across_an_ocean():
    """Three ways from a to z. The first has a link too long for a probe to be back in a moment."""
    graph = nx.Graph()
    graph.add_edge("a", "b", delay_ms=10)
    graph.add_edge("b", "z", delay_ms=150)
    nx.add_path(graph, "acz", cost=2, delay_ms=100)
    nx.add_path(graph, "adz", cost=3, delay_ms=150)
    asked = request({"x": at("a", 1), "y": at("z", 1)}, protection="path", bandwidth=100, k=2)
    return prepare(as_substrate(graph), [asked], silent=False, bfd=False, delays=True)


def cut_one_and_two(emit, plan, conditions):
    testbed, embeddings = bring_up(emit, plan, conditions)
    _, one, _, two = find_targets(plan, embeddings)
    downs = [event["message"] for event in testbed.events() if "is down" in event["message"]]
    testbed.controller.kill()
    return downs, [run_trial(testbed, t.failed, t.streams, per_second=200) for t in (one, two)]


def test_distance_is_in_the_outage_through_one_cut_and_two_with_no_controller():
    downs, (one, two) = sandbox.run(cut_one_and_two, *across_an_ocean())
    assert downs == []
    assert (one.failed, one.predicted_ms) == ((("b", "z"),), 10 + 200)
    assert (two.failed, two.predicted_ms) == ((("b", "z"), ("c", "z")), 10 + 2 * 100 + 300)
    for trial in (one, two):
        assert trial.recovered
        assert trial.outage_ms > trial.predicted_ms / 2
        assert trial.lost > 30  # About 60 are on the link.
        assert trial.repair_reordered > 0
