"""What real meters let through. Rates are in Mbit/s of whole frames."""

import socket
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

import pytest

from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.errors import wait_until
from mininet_topos.plan import make_plan
from tests.emulated.scenarios import ping_all
from tests.samples import across_ladder, ladder, request, substrate

pytestmark = pytest.mark.emulated

HEADERS, SO_RCVBUFFORCE = 42, 33
WARM_UP_SECONDS, SECONDS = 0.5, 2  # The warm-up empties the meter's bucket.


class Load(NamedTuple):
    network: str
    rate: float
    frame_bytes: int = 1400
    dscp: int = 0


def delivered(testbed, *loads):
    """Send all the loads at once from x to y, and give the rate at which each arrived."""
    with ExitStack() as stack:
        pairs, due = [], []
        for number, load in enumerate(loads):
            x, y = (testbed.host(load.network, node) for node in "xy")
            sender, receiver = (stack.enter_context(host.open_socket()) for host in (x, y))
            receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 * 2**20)
            receiver.setblocking(False)
            receiver.bind((y.IP(), 0))
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, load.dscp << 2)
            sender.connect(receiver.getsockname())
            pairs.append((sender, receiver))
            gap = load.frame_bytes * 8 / load.rate / 1e6
            due += [(n * gap, number) for n in range(int((WARM_UP_SECONDS + SECONDS) / gap))]
        start = time.monotonic()
        for moment, number in sorted(due):
            time.sleep(max(0, start + moment - time.monotonic()))
            size = loads[number].frame_bytes - HEADERS
            pairs[number][0].send(bytes([moment >= WARM_UP_SECONDS]) * size)
        time.sleep(0.2)
        counts = [0] * len(loads)
        for number, (_, receiver) in enumerate(pairs):
            with suppress(BlockingIOError):
                while True:
                    counts[number] += receiver.recv(1)[0]
    return [n * load.frame_bytes * 8 / SECONDS / 1e6 for n, load in zip(counts, loads, strict=True)]


def flooding(emit, plan):
    testbed, _ = bring_up(emit, plan)
    for asked in plan.requests:
        ping_all(testbed, asked)
    rates = [delivered(testbed, Load("loud", 5, size), Load("quiet", 1.5)) for size in (200, 1400)]
    testbed.controller.kill()
    testbed.fail(("b", "c"))
    return [*rates, delivered(testbed, Load("loud", 5), Load("quiet", 1.5))]


def test_a_flood_gets_its_own_rate_in_small_frames_in_large_ones_and_on_the_backup():
    requests = [across_ladder(name=name, bandwidth=2) for name in ("loud", "quiet")]
    for loud, quiet in sandbox.run(flooding, make_plan(ladder(bandwidth=4), requests)):
        assert loud == pytest.approx(2, rel=0.15)
        assert quiet == pytest.approx(1.5, rel=0.05)


def contending(emit, plan):
    testbed, _ = bring_up(emit, plan)
    loads = Load("net", 1, dscp=46), Load("net", 1, dscp=26), Load("net", 7)
    ping_all(testbed, plan.requests[0])
    before = delivered(testbed, *loads)
    testbed.fail(("a", "b"))
    wait_until(lambda: testbed.networks()[0]["home"], 10, "the reroute")
    return before, delivered(testbed, *loads)


def test_after_a_reroute_the_low_class_gives_way():
    ring = request({"x": "a", "y": "b", "z": "c"}, "xy yz zx", protection="connectivity")
    before, after = sandbox.run(contending, make_plan(substrate("ab bc ca", bandwidth=10), [ring]))
    assert before == pytest.approx([1, 1, 7], rel=0.05)
    assert after[:2] == pytest.approx([1, 1], rel=0.05)
    assert 0.5 < after[2] < 3
