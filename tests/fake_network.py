"""The real owner of the state, wired to switches that exist only as tables."""

import threading
from collections import Counter, defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, permutations

from embedding import embed
from embedding.cables import cables_of
from embedding.substrate import datapath_ids
from mininet_topos.plan import make_plan
from ryu_apps.api import views
from ryu_apps.compiler.probes import BFD_ADDRESS
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.compiler.table_model import Frame, TableModel
from ryu_apps.openflow import rules
from ryu_apps.openflow.statistics import Count
from ryu_apps.openflow.switch_tables import Inventory
from ryu_apps.protections import build
from ryu_apps.recovery.runner import PATIENT, URGENT, recover
from ryu_apps.service.networks import Service
from ryu_apps.settings import read_settings
from ryu_apps.state.owner import Owner
from ryu_apps.store.database import Database
from ryu_apps.store.writer import StoreWriter
from ryu_apps.topology.ports import PortState
from ryu_apps.topology.probing import ON_EVERY_SWITCH
from ryu_apps.workers import here

BROADCAST = "ff:ff:ff:ff:ff:ff"
HOLD_DOWN = 5


def policy(known, **settings):
    """The defaults, but with no damping and no audit: most tests repeat failures, or skip time."""
    given = {"hold_down": HOLD_DOWN, "max_hold_down": 0, "audit_seconds": 0, **settings}
    return replace(read_settings({}).policy, known=known, **given)


def either_way(group):
    if not isinstance(group, rules.Failover):
        return {group}
    return {group, *map(group.switched_over, range(len(group.buckets)))}


class FakeSwitch:
    """It obeys commands as OpenFlow says, and asserts that they are safe in any order allowed."""

    def __init__(self, meter_count=1000):
        self.flows, self.groups, self.meters, self.log = {}, {}, {}, []
        self._chains, self._meter_count = {}, meter_count

    def apply(self, commands):
        self.log += commands
        new, used = set(), self._in_use()
        for command in commands:
            match command:
                case rules.Barrier():
                    new, used = set(), self._in_use()
                case rules.AddGroup(number, group, ids):
                    assert number not in self.groups
                    self._insist_on(ids, rules.chained(group))
                    assert new.isdisjoint(ids)
                    self.hold_group(number, group, ids)
                    new.add(number)
                case rules.ModifyGroup(number, group):
                    assert group in either_way(self.groups[number]) - {self.groups[number]}
                    self.groups[number] = group
                case rules.AddMeter(number, meter):
                    assert number not in self.meters
                    self.meters[number] = meter.kbps
                    new.add(number)
                case rules.AddRule(_, rule, ids, meter):
                    self._insist_on(ids, rule.groups)
                    if rule.meter and self._meter_count:
                        assert self.meters[meter] == rule.meter.kbps
                    assert new.isdisjoint((*ids, meter))
                    self.flows[rule.table, rule.priority, rule.match] = command
                case rules.DeleteRule(cookie):
                    self.flows = {key: f for key, f in self.flows.items() if f.cookie != cookie}
                case rules.DeleteGroup(number):
                    assert number not in used
                    del self.groups[number]
                    self._chains.pop(number, None)
                case rules.DeleteMeter(number):
                    assert number not in used
                    del self.meters[number]

    def hold_group(self, number, group, chained_ids):
        self.groups[number], self._chains[number] = group, chained_ids

    def _insist_on(self, numbers, groups):
        assert all(self.groups[n] in either_way(g) for n, g in zip(numbers, groups, strict=True))

    def _group(self, number):
        """With the groups that it is chained to as they are now."""
        group, ids = self.groups[number], iter(self._chains.get(number, ()))
        if not self._chains.get(number):
            return group
        buckets = (replace(b, actions=self._actions(b.actions, ids)) for b in group.buckets)
        return type(group)(tuple(buckets))

    def _actions(self, actions, ids):
        return tuple(self._group(next(ids)) if isinstance(a, rules.Group) else a for a in actions)

    def _in_use(self):
        by_rules = (n for flow in self.flows.values() for n in (*flow.group_ids, flow.meter_id))
        return set(by_rules).union(*self._chains.values())

    @property
    def rules(self):
        return {
            replace(flow.rule, actions=self._actions(flow.rule.actions, iter(flow.group_ids)))
            if flow.group_ids
            else flow.rule
            for flow in self.flows.values()
        }

    @property
    def is_empty(self):
        *others, own = sorted(self.rules, key=lambda rule: rule.priority) or [None]
        is_bare = {*others} == {*ON_EVERY_SWITCH} and own.match.eth_dst == BFD_ADDRESS
        return is_bare and (own.match.in_port, self.groups, self.meters) == (None, {}, {})

    def inventory(self):
        cookies = {flow.cookie for flow in self.flows.values()}
        groups = {number: self._group(number) for number in self.groups}
        return Inventory(cookies, groups, dict(self.meters), self._meter_count)


class FakeChannel:
    def __init__(self, network, switch):
        self._network, self._switch = network, switch

    def send_batch(self, commands):
        self._network.in_flight.append(lambda: self._network.take_batch(self._switch, commands))

    def send_frame(self, port, frame):
        self._network.in_flight.append(lambda: self._network.carry((self._switch, port), frame))

    def read_counters(self, table, port):
        net, switch = self._network, self._switch
        counted = net.counted[switch, table, port]
        net.in_flight.append(
            lambda: net.tell(net.owner.counters_read, switch, port, table, counted)
        )

    def read_statistics(self, reading):
        net, switch = self._network, self._switch
        net.in_flight.append(lambda: net.answer(switch, reading))

    def read_tables(self):
        net, switch = self._network, self._switch
        net.in_flight.append(
            lambda: net.tell(net.owner.tables_read, switch, net.switches[switch].inventory())
        )


class FakeNetwork:
    """Hosts have the ports below 100. Each method runs until all messages are delivered."""

    def __init__(self, wiring, named=True, store=None, **settings):
        self.now, self.in_flight, self.store, self._database = 0, deque(), store, None
        self.policy = policy(wiring if named else type(wiring)(), **settings)
        self.dpids = datapath_ids(wiring)
        self.switches = {switch: FakeSwitch() for switch in wiring}
        self.cables, self.dead, self.rejecting, self.silent = {}, set(), set(), set()
        numbers = {switch: count(100) for switch in wiring}
        for a, b, edge in wiring.edges(data=True):
            for _ in cables_of(edge):
                self.plug((a, next(numbers[a])), (b, next(numbers[b])))
        # A host is plugged in as soon as a request names its port, unless that is `absent`.
        self.customers, self.absent = set(), set()
        self.dropping, self.lock = set(), threading.RLock()  # For the switches and the cables.
        self.after_each_batch = lambda: None
        self.counted = defaultdict(Counter)  # What `send` has matched, by switch, table and port.
        self.restart()

    def restart(self, away=()):
        """Kill the controller, if there is one, and start another on the same store."""
        if database := self._database:
            self._database = None
            database.close()
        self.in_flight.clear()
        self.owner, self.connected = Owner(self.policy, lambda: self.now), set()
        self._database = self.store and Database(self.store)
        self.writer = StoreWriter(self.owner, self._database)
        self.recoveries = [(here, URGENT), (here, PATIENT)]
        claims = self.owner.claims
        self.owner.claims = lambda request: self._plug_in(claims(request))
        self._plug_in([host for network in self.networks.values() for host in network.claims])
        for switch in self.switches:
            if switch not in away:
                self.connect(switch)

    @classmethod
    def running(cls, substrate, *requests, **options):
        """With the requests installed, and hosts wired as in an emulation."""
        plan = make_plan(substrate, requests)
        network = cls(plan.wiring, **options)
        network.macs = {(host.network, host.node): host.mac for host in plan.hosts}
        network.host_ports = defaultdict(list)
        for host in plan.hosts:
            network.host_ports[host.network, host.node].append(
                (host.attach.switch, host.attach.port)
            )
        for request in plan.requests:
            network.add(request)
        return network

    def _plug_in(self, hosts):
        for port in sorted(
            {(its.switch, its.port) for its in hosts} - self.customers - self.absent
        ):
            self.customers.add(port)
            self.set_port(port, port not in self.dead)
        return hosts

    def plug(self, near, far):
        self.cables[near], self.cables[far] = far, near

    # What tests look at. The last four are parts that the owner keeps to itself.
    networks = property(lambda self: self.owner.snapshot().networks)
    discovery = property(lambda self: self.owner._discovery)
    flows = property(lambda self: self.owner._flows)
    reservations = property(lambda self: self.owner._networks.reservations)
    hosts = property(lambda self: self.owner._networks.hosts)

    def settle(self):
        with self.lock:
            while (
                self.owner.catch_up()
                or self.in_flight
                or self._recover()
                or self.owner.release_held()
            ):
                if self.in_flight:
                    self.in_flight.popleft()()

    def _recover(self):
        return any(recover(self.owner, *its) for its in self.recoveries)

    def tell(self, event, switch, *args):
        if switch in self.connected:
            event(self.dpids[switch], *args)

    def take_batch(self, switch, commands):
        self.switches[switch].apply(commands)
        self.after_each_batch()
        if switch not in self.silent:
            adds = any(isinstance(command, rules.AddRule) for command in commands)
            errors = ["table full"] if adds and switch in self.rejecting else []
            self.tell(self.owner.batch_confirmed, switch, errors)

    def answer(self, switch, reading):
        """Each frame that `send` has walked counts as 100 bytes."""
        for (table, _, match), flow in self.switches[switch].flows.items():
            if flow.cookie in reading.cookies:
                frames = self.counted[switch, table, match.in_port][match]
                reading.matched[flow.cookie] = Count(frames, 100 * frames)
        if switch in self.connected:
            self.owner.statistics_read(reading)

    def carry(self, port, frame):
        if port in self.cables and port not in self.dead | self.dropping:
            self.tell(self.owner.frame_received, *self.cables[port], frame)

    def connect(self, switch):
        self.connected.add(switch)
        own = (port for port in (*self.cables, *sorted(self.customers)) if port[0] == switch)
        ports = {n: PortState((s, n) not in self.dead) for s, n in own}
        found = self.switches[switch].inventory()
        self.tell(self.owner.switch_connected, switch, FakeChannel(self, switch), ports, found)
        self.settle()

    def disconnect(self, switch):
        self.tell(self.owner.switch_disconnected, switch)
        self.connected.remove(switch)
        self.settle()

    def wait(self, seconds):
        self.now += seconds
        self.owner.tick()
        self.settle()
        self.writer.try_to_flush()

    def run(self, seconds):
        """Let time pass at the pace of the controller's clock."""
        for _ in range(round(seconds * 10)):
            self.wait(0.1)

    @contextmanager
    def answering(self, work=here, **options):
        """A service whose switches answer, and whose clock runs fast, in a thread of their own."""
        done = threading.Event()

        def answer():
            while not done.wait(0.002):
                self.wait(0.1)

        with ThreadPoolExecutor(1) as pool:
            answers = pool.submit(answer)
            try:
                yield Service(self.owner, work, self.writer, **options)
            finally:
                done.set()
                answers.result()
        self.settle()

    def tables(self):
        return {name: (s.rules, dict(s.meters)) for name, s in self.switches.items()}

    def commands(self):
        """Those that the switches have been sent since the last call, barriers aside."""
        logs = [switch.log for switch in self.switches.values()]
        sent = [command for log in logs for command in log if command != rules.Barrier()]
        for log in logs:
            log.clear()
        return sent

    def reserved(self):
        now = self.owner.map()
        return {link: now.totals.reserved(link) for link in now.substrate.edges}

    def status(self, name="net"):
        with self.lock:
            return timeless(views.describe(self.owner.snapshot(), name))

    def view(self, name="net"):
        with self.lock:
            return views.network(self.owner.snapshot(), name)

    def add(self, request):
        spec = NetworkSpec.full(request, embed(self.owner.residual().graph(), request))
        spec = spec.under(self.owner.risk_groups())
        self.owner.add(build(spec, *self.owner.materials(spec)))
        self.settle()

    def ports_of(self, element):
        """The ports that lose their carrier when a switch, a link or one cable fails."""
        if not isinstance(element, str) and len(element) == 3:
            (cable,) = (
                c for c in self.discovery.links.cabling.between(*element[:2]) if c.key == element[2]
            )
            return set(cable.ends)
        ends = {element} if isinstance(element, str) else set(element)
        return {near for near, far in self.cables.items() if ends <= {near[0], far[0]}}

    def set_port(self, port, up):
        """Tell the controller of a port's carrier, or with None that the port is gone."""
        self.tell(self.owner.port_changed, *port, None if up is None else PortState(up))

    def set_carrier(self, element, up):
        with self.lock:
            ports = self.ports_of(element)
            self.dead = self.dead - ports if up else self.dead | ports
            for port in sorted(ports):
                self.set_port(port, up)
            self.settle()

    def model(self):
        return TableModel({name: s.rules for name, s in self.switches.items()}, self.cables)

    def port(self, network, node):
        """That of the node's host, or of the one in its primary site."""
        attach = self.networks[network].serving.spec.hosts[node][0]
        return attach.switch, attach.port

    def messages(self):
        return [event.message for event in self.owner.snapshot().events]

    def frame(self, network, source, target=None):
        to = self.macs[network, target] if target else BROADCAST
        return Frame(self.macs[network, source], to)

    def send(self, port, frame):
        """Walk a frame, and hand the controller whatever the rules send to it."""
        walk = self.model().walk(port, frame, self.dead)
        for switch, rule in walk.matched:
            self.counted[switch, rule.table, rule.match.in_port][rule.match] += 1
        for at, copy in walk.to_controller:
            tags = b"".join(b"\x81\x00" + vlan.to_bytes(2) for vlan, _ in copy.tags)
            head = bytes.fromhex((copy.eth_dst + copy.eth_src).replace(":", ""))
            self.tell(self.owner.frame_received, *at, head + tags + copy.eth_type.to_bytes(2))
        self.settle()
        return walk

    def reach(self, network, source, target, dead=None, model=None, **fields):
        """The ports at which a frame arrives unchanged, when all of the node's hosts send it.

        It asserts that the frame turns up at no host of another node or network.
        """
        frame = self.frame(network, source, target)._replace(**fields)
        model, arrived = model or self.model(), Counter()
        for port in self.host_ports[network, source]:
            walk = model.walk(port, frame, self.dead if dead is None else dead)
            for (at, copy), share in walk.delivered.items():
                assert (at in self.host_ports[network, target], copy) == (True, frame)
                arrived[at] += share
        return dict(arrived)

    def all_talk(self, network, dead=None, model=None):
        """Whether each frame between two of the network's nodes arrives exactly once."""
        model = model or self.model()
        nodes = [node for name, node in self.macs if name == network]
        return all(
            list(self.reach(network, a, b, dead, model).values()) == [1]
            for a, b in permutations(nodes, 2)
        )

    def announce_hosts(self):
        for network, node in self.macs:
            self.send(self.port(network, node), self.frame(network, node))


def timeless(network):
    """Leave out what changes as time passes."""
    passing = "availability", "counters", "probes"
    return {key: value for key, value in network.items() if key not in passing}


def tagged(frame, *vlans):
    return frame._replace(tags=tuple((vlan, 0) for vlan in vlans))


def put(service, request):
    """The network as the answer to a PUT shows it."""
    return views.network(service.put(request)[0], request.name)
