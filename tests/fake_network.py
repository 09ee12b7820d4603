"""The real controller core, wired to switches that exist only as tables."""

from collections import deque
from dataclasses import replace
from itertools import count

from embedding import embed
from embedding.substrate import datapath_ids
from mininet_topos.plan import make_plan
from ryu_apps import rules
from ryu_apps.core import Core
from ryu_apps.table_model import Frame, TableModel
from ryu_apps.tables import Inventory

BROADCAST = "ff:ff:ff:ff:ff:ff"
HOLD_DOWN = 5


class FakeSwitch:
    """It obeys commands as OpenFlow says, and asserts that they are safe in any order allowed."""

    def __init__(self):
        self.flows, self.groups, self.log = {}, {}, []

    def apply(self, commands):
        self.log += commands
        new_groups, used = set(), self._groups_in_use()
        for command in commands:
            match command:
                case rules.Barrier():
                    new_groups, used = set(), self._groups_in_use()
                case rules.AddGroup(number, group):
                    assert number not in self.groups
                    self.groups[number] = group
                    new_groups.add(number)
                case rules.AddRule(_, rule, ids):
                    assert [self.groups[number] for number in ids] == rule.groups
                    assert new_groups.isdisjoint(ids)
                    self.flows[rule.table, rule.priority, rule.match] = command
                case rules.DeleteRule(cookie):
                    self.flows = {key: f for key, f in self.flows.items() if f.cookie != cookie}
                case rules.DeleteGroup(number):
                    assert number not in used
                    del self.groups[number]

    def _groups_in_use(self):
        return {number for flow in self.flows.values() for number in flow.group_ids}

    @property
    def rules(self):
        return {flow.rule for flow in self.flows.values()}

    def inventory(self):
        return Inventory({flow.cookie for flow in self.flows.values()}, dict(self.groups))


class FakeChannel:
    def __init__(self, network, switch):
        self._network, self._switch = network, switch

    def send_batch(self, commands):
        self._network.in_flight.append(lambda: self._network.take_batch(self._switch, commands))

    def send_frame(self, port, frame):
        self._network.in_flight.append(lambda: self._network.carry((self._switch, port), frame))


class FakeNetwork:
    """Hosts have the ports below 100. Each method runs until all messages are delivered."""

    def __init__(self, wiring, named=True):
        self.now, self.in_flight = 0, deque()
        self.core = Core(wiring if named else type(wiring)(), HOLD_DOWN, lambda: self.now)
        self.dpids = datapath_ids(wiring)
        self.switches = {switch: FakeSwitch() for switch in wiring}
        self.cables, self.dead, self.rejecting, self.silent = {}, set(), set(), set()
        numbers = {switch: count(100) for switch in wiring}
        for a, b in wiring.edges:
            self.plug((a, next(numbers[a])), (b, next(numbers[b])))
        self.connected = set()
        for switch in wiring:
            self.connect(switch)

    @classmethod
    def running(cls, substrate, *requests):
        """With the requests installed, and hosts wired as in an emulation."""
        plan = make_plan(substrate, requests)
        network = cls(plan.wiring)
        network.hosts = {(host.network, host.node): host for host in plan.hosts}
        for request in plan.requests:
            network.add(request)
        return network

    def plug(self, near, far):
        self.cables[near], self.cables[far] = far, near

    def settle(self):
        with self.core.lock:
            while self.in_flight:
                self.in_flight.popleft()()

    def tell(self, event, switch, *args):
        if switch in self.connected:
            with self.core.lock:
                event(self.dpids[switch], *args)

    def take_batch(self, switch, commands):
        self.switches[switch].apply(commands)
        if switch not in self.silent:
            errors = ["table full"] if switch in self.rejecting else []
            self.tell(self.core.batch_confirmed, switch, errors)

    def carry(self, port, frame):
        if port in self.cables and port not in self.dead:
            self.tell(self.core.frame_received, *self.cables[port], frame)

    def connect(self, switch):
        self.connected.add(switch)
        ports = {n: (s, n) not in self.dead for s, n in self.cables if s == switch}
        found = self.switches[switch].inventory()
        self.tell(self.core.switch_connected, switch, FakeChannel(self, switch), ports, found)
        self.settle()

    def disconnect(self, switch):
        self.tell(self.core.switch_disconnected, switch)
        self.connected.remove(switch)
        self.settle()

    def wait(self, seconds):
        self.now += seconds
        self.core.tick()
        self.settle()

    def add(self, request):
        result = embed(self.core.discovery.usable(), request, ledger=self.core.ledger)
        self.core.install(request, result, result.embedding)
        self.settle()

    def ports_of(self, element):
        """The ports that lose their carrier when a switch, or a link, fails."""
        ends = {element} if isinstance(element, str) else set(element)
        return {near for near, far in self.cables.items() if ends <= {near[0], far[0]}}

    def set_carrier(self, element, up):
        ports = self.ports_of(element)
        self.dead = self.dead - ports if up else self.dead | ports
        for port in sorted(ports):
            self.tell(self.core.port_changed, *port, up)
        self.settle()

    def model(self):
        return TableModel({name: s.rules for name, s in self.switches.items()}, self.cables)

    def port(self, network, node):
        attach = self.hosts[network, node].attach
        return attach.switch, attach.port

    def frame(self, network, source, target=None):
        to = self.hosts[network, target].mac if target else BROADCAST
        return Frame(self.hosts[network, source].mac, to)

    def send(self, port, frame):
        """Walk a frame, and hand the controller whatever the rules send to it."""
        walk = self.model().walk(port, frame, self.dead)
        for at, copy in walk.to_controller:
            tags = b"".join(b"\x81\x00" + vlan.to_bytes(2) for vlan, _ in copy.tags)
            head = bytes.fromhex((copy.eth_dst + copy.eth_src).replace(":", ""))
            self.tell(self.core.frame_received, *at, head + tags + copy.eth_type.to_bytes(2))
        self.settle()
        return walk

    def announce_hosts(self):
        for network, node in self.hosts:
            self.send(self.port(network, node), self.frame(network, node))


def tagged(frame, *vlans):
    return replace(frame, tags=tuple((vlan, 0) for vlan in vlans))
