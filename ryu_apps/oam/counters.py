"""Each network's frames, bytes and meter drops, summed over all the rules that it has had.

The switches are read in bulk, at a bounded number of rules a second. A rule that is about to go is
read once more by itself, so a move loses nothing.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

from ryu_apps.networks.network import Network
from ryu_apps.oam.taps import Kind, Tap, meter_taps, taps
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.packing import Line, parts_of, unpack
from ryu_apps.openflow.rules import Meter, Port, Rule
from ryu_apps.openflow.statistics import Count, Reading

_ROUND_SECONDS, _TIDY_SECONDS = 2, 60
_RULES_PER_TICK, _RULES_PER_READING = 500, 10  # The second is what a reading costs by itself.
_RULES_A_SECOND_ON_A_SWITCH = 200  # Open vSwitch's userspace datapath stops while it is read.
_COST_AT_AN_END = 3  # There each of a network's rules is unpacked, and not only the metered ones.
_NOTHING = Count(0, 0)


class Totals(NamedTuple):
    """Of one end of a network."""

    in_packets: int = 0
    in_bytes: int = 0
    out_packets: int = 0
    out_bytes: int = 0
    dropped_packets: int = 0
    dropped_bytes: int = 0


@dataclass
class _Tally:
    last: dict[tuple[str, Hashable], Count] = field(default_factory=dict)  # By switch and counter.
    sums: dict[tuple[Kind, str], Count] = field(default_factory=dict)  # By kind and node.


class _Counter(NamedTuple):
    identity: object  # That of its network.
    key: Hashable  # A rule that is overwritten keeps its counts, so its actions are no part of it.
    taps: list[Tap]
    port: int | None = None


@dataclass
class _Index:
    """The counters that one reading is about."""

    switch: str
    rules: dict[int, _Counter] = field(default_factory=dict)  # By cookie.
    meters: dict[int, _Counter] = field(default_factory=dict)  # By id.
    hosts_meters: dict[int, _Counter] = field(default_factory=dict)  # For all that comes to them.

    def leave_out(self, gone: "_Index") -> None:
        """A counter that is read after its last reading would be taken for a new one."""
        for own, its in (
            (self.rules, gone.rules),
            (self.meters, gone.meters),
            (self.hosts_meters, gone.hosts_meters),
        ):
            for number in its if gone.switch == self.switch else ():
                own.pop(number, None)


class Counters:
    def __init__(self, networks: Mapping[str, Network], flows: FlowManager) -> None:
        self._networks, self._flows = networks, flows
        # By a network's identity, and then by node. Each value is replaced, and never changed.
        self.totals: dict[object, Mapping[str, Totals]] = {}
        self.tagged_dropped: Mapping[Port, int] = {}  # It is replaced, and never changed.
        self.unread: Set[str] = frozenset()  # The switches with counts from before a restart.
        self._tallies: dict[object, _Tally] = {}
        self._due: dict[str, float] = {}
        self._awaited: set[str] = set()  # The switches that have yet to answer.
        self._round: Iterator[int] | None = None
        self._next = _Index("")  # That of the reading which the round is putting together.
        self._now = self._tidy_at = 0.0
        flows.before_removal = self._read_once_more

    def switch_connected(self, switch: str, has_rules: bool) -> None:
        self._awaited.discard(switch)
        if has_rules and switch not in self._due:
            self.unread = self.unread | {switch}
        for tally in () if has_rules else self._tallies.values():
            tally.last = {key: count for key, count in tally.last.items() if key[0] != switch}

    def tick(self, now: float) -> None:
        self._now, work = now, 0
        self._round = self._round or self._read_all()
        for cost in self._round:
            if (work := work + cost) >= _RULES_PER_TICK:
                return
        self._round = None
        if self._tallies and now >= self._tidy_at:
            self._tidy_at = now + _TIDY_SECONDS
            for identity in self._tallies.keys() - {n.identity for n in self._networks.values()}:
                del self._tallies[identity]
                self.totals.pop(identity, None)

    def _read_all(self) -> Iterator[int]:
        """Read the switches that are due, and yield the number of rules dealt with as it goes."""
        for switch in list(self._flows.switches):
            if switch in self._awaited or self._due.get(switch, 0) > self._now:
                continue
            self._next = index = _Index(switch)
            size = 0
            for name in self._flows.networks_on(switch):
                if rules := self._flows.lines_on(switch, name):
                    listed = len(index.rules)
                    self._list(index, self._networks[name], rules)
                    size += len(rules)
                    yield len(rules) * (_COST_AT_AN_END if len(index.rules) > listed else 1)
            if switch not in self._flows.switches:
                continue
            seconds = max(_ROUND_SECONDS, size / _RULES_A_SECOND_ON_A_SWITCH)
            self._due[switch] = self._now + seconds
            if index.rules or index.meters:
                self._next = _Index("")
                then = partial(self._take_all, index)
                reading = Reading(index.rules, index.meters, in_bulk=True, then=then)
                self._awaited.add(switch)
                self._flows.read_statistics(switch, reading)
                yield _RULES_PER_READING
            else:
                self._take_all(index, Reading(()))

    def _list(self, index: _Index, network: Network, lines: Iterable[Line]) -> None:
        if all(host.switch != index.switch for host in network.claims):
            lines = (line for line in lines if parts_of(line).meter)
        users: dict[tuple[int, Meter], list[list[Tap]]] = defaultdict(list)
        for rule, found in taps(network, index.switch, map(unpack, lines)):
            if not (installed := self._flows.installed(index.switch, rule)):
                continue
            if rule.meter and (number := installed.meter_id):
                users[number, rule.meter].append(found)
                if found and found[0].kind is Kind.IN:
                    # Open vSwitch can miss a frame with two tags in the counts of later tables.
                    by_meter, found = (found, []) if rule.table else ([], found)
                    index.hosts_meters[number] = _Counter(network.identity, (rule.meter,), by_meter)
            if found:
                counter = _Counter(network.identity, _key(rule), found, rule.match.in_port)
                index.rules[installed.cookie] = counter
        for (number, meter), its in users.items():
            if found := meter_taps(meter, its):
                index.meters[number] = _Counter(network.identity, meter, found)

    def _read_once_more(self, switch: str, name: str, removed: Set[Line], kept: Set[Line]) -> None:
        if not (network := self._networks.get(name)):
            return
        self._list(index := _Index(switch), network, removed)
        if index.rules or index.meters:
            rules = map(unpack, kept)
            staying = {key for its in rules for key in (_key(its), its.meter, (its.meter,))}
            # What a meter counts for depends on all of its rules, so one that stays is left alone.
            index.meters = {
                number: its
                for number, its in index.meters.items()
                if its.key not in staying or number in index.hosts_meters
            }
            self._next.leave_out(index)
            then = partial(self._take_last, index, staying)
            self._flows.read_statistics(switch, Reading(index.rules, index.meters, then=then))

    def _take_last(self, index: _Index, staying: Set[Hashable], reading: Reading) -> None:
        self._take(index, reading)
        for counter in chain(*map(dict.values, (index.rules, index.meters, index.hosts_meters))):
            if counter.key not in staying and (tally := self._tallies.get(counter.identity)):
                tally.last.pop((index.switch, counter.key), None)

    def _take_all(self, index: _Index, reading: Reading) -> None:
        switch = index.switch
        self._take(index, reading)
        self._awaited.discard(switch)
        self.unread = self.unread - {switch} if switch in self.unread else self.unread
        counted = ((index.rules[n], its) for n, its in reading.matched.items() if its.packets)
        tagged = {
            (switch, counter.port or 0): count.packets
            for counter, count in counted
            if counter.taps[0].kind is Kind.TAGGED
        }
        others = {port: n for port, n in self.tagged_dropped.items() if port[0] != switch}
        self.tagged_dropped = others | tagged

    def _take(self, index: _Index, reading: Reading) -> None:
        changed = set()
        for counters, counts in (
            (index.rules, reading.matched),
            (index.meters, reading.dropped),
            (index.hosts_meters, reading.metered),
        ):
            for counter, count in ((counters[n], counts[n]) for n in counts.keys() & counters):
                if count.packets or counter.identity in self._tallies:
                    changed |= self._add(index.switch, counter, count)
        for identity in changed:
            self._publish(identity)

    def _add(self, switch: str, counter: _Counter, count: Count) -> set[object]:
        tally = self._tallies.setdefault(counter.identity, _Tally())
        if count == (last := tally.last.get((switch, counter.key), _NOTHING)):
            return set()
        tally.last[switch, counter.key] = count
        if count.packets < last.packets:  # It was removed behind our back, and put in again.
            last = _NOTHING
        packets, size = count.packets - last.packets, count.bytes - last.bytes
        for kind, node, extra in counter.taps:
            so_far = tally.sums.get((kind, node), _NOTHING)
            more = size - packets * extra
            tally.sums[kind, node] = Count(so_far.packets + packets, so_far.bytes + more)
        return {counter.identity}

    def _publish(self, identity: object) -> None:
        """A rule's counts lag behind its meter's, and a total must not fall meanwhile."""
        sums, before, totals = self._tallies[identity].sums, self.totals.get(identity, {}), {}
        for node in {node for kind, node in sums if kind is not Kind.TAGGED}:
            taken, out, dropped, undelivered = (
                sums.get((kind, node), _NOTHING)
                for kind in (Kind.IN, Kind.OUT, Kind.DROPPED, Kind.UNDELIVERED)
            )
            now = *taken, out.packets - undelivered.packets, out.bytes - undelivered.bytes, *dropped
            totals[node] = Totals(*map(max, now, before.get(node, Totals())))
        self.totals[identity] = totals


def _key(rule: Rule) -> Hashable:
    return rule.table, rule.priority, rule.match
