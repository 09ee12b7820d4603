"""Fake switches that also pass the controller's own frames through their rules, with delays."""

import heapq
from collections import Counter
from itertools import count

from embedding.cables import link_between
from ryu_apps.compiler.table_model import Frame
from ryu_apps.oam.monitor import Inquiry
from ryu_apps.openflow.rules import CONTROLLER
from ryu_apps.openflow.statistics import Count
from tests.fake_network import FakeNetwork


class ProbedNetwork(FakeNetwork):
    """No frame of the controller's may ever come out at a host: `carry` asserts that."""

    def __init__(self, wiring, delays_ms=(), **options):
        self.delays_ms, self.lag = dict(delays_ms), lambda switch: 0.001  # Each way, in seconds.
        self.eaten, self.deaf = set(), set()  # Ports with a label that they lose, and switches.
        self.shunned = set()  # Ports that groups take to be down, unknown to the controller.
        self.meter_drops, self.probes_sent, self.readings = Counter(), 0, []
        self._arrivals, self._order, self._tables = [], count(), None
        super().__init__(wiring, **options)

    def take_batch(self, switch, commands):
        self._tables = None if commands else self._tables
        super().take_batch(switch, commands)

    def delete(self, switch, wanted):
        """Take rules off a switch behind the controller's back."""
        flows, self._tables = self.switches[switch].flows, None
        doomed = [key for key, flow in flows.items() if wanted(flow.rule)]
        assert doomed
        return {key: flows.pop(key) for key in doomed}

    def put_back(self, switch, flows):
        self._tables = None
        self.switches[switch].flows.update(flows)

    def carry(self, port, frame):
        if port[1] == CONTROLLER:
            return self._hand_in(port, port, frame, 0)
        if frame[12:14] != b"\x81\x00" or frame[:6] == bytes.fromhex("025356000002"):
            return super().carry(port, frame)
        assert port in self.cables
        if port in self.dead | self.dropping:
            return None
        self.probes_sent += frame[0] == 0
        tag, far = int.from_bytes(frame[14:16]), self.cables[port]
        sent = Frame(frame[6:12].hex(":"), frame[:6].hex(":"), 0x88B5, ((tag & 0xFFF, tag >> 13),))
        self._tables = self._tables or self.model()
        walk = self._tables.walk(far, sent, self.dead | self.shunned)
        assert not walk.delivered
        if any((at, its.tags[0][0]) in self.eaten for at, its in [(far, sent), *walk.carried]):
            return None
        ms = sum(
            self.delays_ms.get(link_between(*hop), 0) for hop in [(port[0], far[0]), *walk.crossed]
        )
        for at, copy in walk.to_controller:
            tag = (copy.tags[0][1] << 13 | copy.tags[0][0]).to_bytes(2)
            self._hand_in(port, at, frame[:14] + tag + frame[16:], ms / 1000)
        return None

    def answer(self, switch, reading):
        self.readings.append(reading)
        metered = Counter()
        for (table, _, match), flow in self.switches[switch].flows.items():
            metered[flow.meter_id] += self.counted[switch, table, match.in_port][match]
        for number in reading.meter_ids:
            drops = self.meter_drops[switch]
            reading.metered[number] = Count(metered[number], 100 * metered[number])
            reading.dropped[number] = Count(drops, 100 * drops)
        reading.group = self.switches[switch].inventory().groups.get
        super().answer(switch, reading)

    def wait(self, seconds):
        end = self.now + seconds
        while self._arrivals and self._arrivals[0][0] <= end:
            self.now, _, at, frame = heapq.heappop(self._arrivals)
            self.tell(self.owner.frame_received, *at, frame)
        super().wait(end - self.now)

    def examine(self, probes, name="net"):
        """Return the paths of a ping, or with no `probes` of a trace."""
        inquiry = Inquiry(name, probes)
        self.owner._monitoring.monitor.ask(inquiry)
        while not inquiry.is_over:
            self.wait(0.1)
        return [path for link in inquiry.report["links"] for path in link["paths"]]

    def run_until(self, holds, seconds=30):
        deadline = self.now + seconds
        while not holds():
            assert self.now < deadline, self.status()["reason"]
            self.wait(0.1)

    def _hand_in(self, start, at, frame, seconds):
        if at[0] not in self.deaf:
            when = self.now + self.lag(start[0]) + seconds + self.lag(at[0])
            heapq.heappush(self._arrivals, (when, next(self._order), at, frame))
