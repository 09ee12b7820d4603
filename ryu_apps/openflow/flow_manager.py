"""The desired rules of every switch, and how far each switch has come with them.

A change that no traffic waits for is held back. A switch then gets all of its held changes in one
batch, and the switches take turns. Each batch makes a software switch pause and check its cached
flows, and pauses that fall together along a path would add up to a gap.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

from ryu_apps.openflow.packing import SHARED, Line, Lines, PackedRules, pack, split, unpack
from ryu_apps.openflow.rules import AddRule, Command, Failover, Rule, RulesBySwitch
from ryu_apps.openflow.statistics import Reading
from ryu_apps.openflow.switch_tables import Inventory, SwitchTables

# For each of a network's protection groups, on its switch: the bucket that is to be first.
Directions = Mapping[tuple[str, Failover], int]

OWN = ""  # The name of the controller's own rules. No network can have it.
_TURNS = 16  # All switches that have held changes get them within so many calls of `release_some`.


class Channel(Protocol):
    """A connection to a switch. No method may block."""

    def send_batch(self, commands: Sequence[Command]) -> None:
        """The switch's answer to each batch comes back, in order, through `FlowManager.confirm`."""

    def send_frame(self, port: int, frame: bytes) -> None: ...

    def read_tables(self) -> None:
        """What the switch holds after the batches so far comes back through `Owner.tables_read`."""

    def read_counters(self, table: int, port: int) -> None:
        """Those of one port's rules in one table come back through `Owner.counters_read`."""

    def read_statistics(self, reading: Reading) -> None:
        """The answer, as of the batches so far, comes back through `Owner.statistics_read`."""


@dataclass
class _Session:
    channel: Channel
    tables: SwitchTables
    has_meters: bool
    unconfirmed: deque[tuple[int, set[str]]] = field(default_factory=deque)  # Numbers, networks.
    being_read: bool = False
    changed_since_read: bool = False


@dataclass
class _Change:
    """What one switch has yet to be sent."""

    add: set[Line] = field(default_factory=set)
    remove: set[Line] = field(default_factory=set)
    networks: set[str] = field(default_factory=set)
    owners: dict[Line, str] = field(default_factory=dict)  # The network of each rule to remove.

    def extend(self, add: Set[Line], remove: Set[Line]) -> None:
        undone = (self.add & remove) | (self.remove & add)
        self.add |= add
        self.remove |= remove
        self.add -= undone
        self.remove -= undone


class FlowManager:
    def __init__(self, *on_every_switch: Rule) -> None:
        self._on_every_switch = list(map(pack, on_every_switch))
        self._wanted: dict[str, dict[str, Lines]] = defaultdict(dict)  # By switch and network.
        self._lines_of: dict[str, Mapping[str, Lines]] = {}  # The same by network and switch.
        self._held: dict[str, _Change] = {}  # By switch, the one that has waited longest first.
        self._per_turn = 0
        self._sharers: dict[str, Counter[Line]] = defaultdict(Counter)  # By switch.
        self._directions: dict[str, dict[Failover, int]] = defaultdict(dict)  # By switch.
        self._directions_of: dict[str, Directions] = {}
        self._sessions: dict[str, _Session] = {}
        self._waiting: dict[str, dict[str, int]] = {}  # By network: batches, by switch.
        self._sent: Counter[str] = Counter()  # The number of each switch's last batch.
        self._confirmed: Counter[str] = Counter()
        # Told the switch, the network, and its rules that go and that stay, while all are there.
        self.before_removal: Callable[[str, str, Set[Line], Set[Line]], None] = lambda *_: None

    def connect(self, switch: str, channel: Channel, found: Inventory) -> None:
        tables = SwitchTables(found, self._directions[switch])
        self._sessions[switch] = _Session(channel, tables, bool(found.meter_ids))
        self._send(switch, tables.adopt(self._all_rules(switch)), self.networks_on(switch))

    def take_over(self, switch: str, channel: Channel, found: Inventory) -> None:
        """Go on over another channel. Tables that are as they should be are not compared again."""
        # Held changes must not go out now: the channel is live, and the tables may be wrong.
        before, is_current = self._sessions[switch], switch not in self._held
        self.disconnect(switch)
        is_current = is_current and before.has_meters == bool(found.meter_ids)
        if is_current and before.tables.agree_with(found):
            self._sessions[switch] = _Session(channel, before.tables, before.has_meters)
            self.doubt(switch)
        else:
            self.connect(switch, channel, found)

    def doubt(self, switch: str) -> None:
        """Have all networks on the switch wait for its next answer."""
        self._send(switch, [], self.networks_on(switch))

    def disconnect(self, switch: str) -> None:
        self._drop_held(switch)
        confirmed = self._confirmed[switch]
        while not self.is_idle(switch):
            self.confirm(switch)
        self._confirmed[switch] = confirmed  # Nothing waits for them, but they may not be done.
        del self._sessions[switch]

    def set_rules(self, network: str, rules: RulesBySwitch, *, can_wait: bool = False) -> None:
        """Make these the network's rules. A switch that is away gets them when it connects.

        What `can_wait` is held for `release_some`, or for the switch's next change that cannot.
        """
        before, now = self._lines_of.pop(network, {}), PackedRules.of(rules).lines
        if now:
            self._lines_of[network] = now
        for switch in before.keys() | now.keys():
            old, new = before.get(switch, ""), now.get(switch, "")
            if new:
                self._wanted[switch][network] = new
            else:
                self._wanted[switch].pop(network, None)
            if old != new:
                self._change(switch, network, old, new)
            if not can_wait and (held := self._held.get(switch)) and network in held.networks:
                self._release(switch)

    @property
    def has_held_changes(self) -> bool:
        return bool(self._held)

    @property
    def is_in_step(self) -> bool:
        """Whether the switches have confirmed every network's changes."""
        return not self._waiting

    def release_some(self) -> None:
        """Send their held changes to the switches whose turn it is."""
        self._per_turn = max(self._per_turn, math.ceil(len(self._held) / _TURNS))
        for switch in list(islice(self._held, self._per_turn)):
            self._release(switch)
        if not self._held:
            self._per_turn = 0

    def _change(self, switch: str, network: str, old: Lines, new: Lines) -> None:
        if switch not in self._sessions and SHARED not in old and SHARED not in new:
            return
        had, has = set(split(old)), set(split(new))
        add, remove = self._share(switch, has - had, 1), self._share(switch, had - has, -1)
        if switch in self._sessions:
            change = self._held.get(switch) or self._held.setdefault(switch, _Change())
            change.extend(add, remove)
            change.owners.update(dict.fromkeys(remove, network))
            if network not in change.networks:
                change.networks.add(network)
                self._count(switch, {network} - {OWN}, 1)

    def _release(self, switch: str) -> None:
        if change := self._drop_held(switch):
            # Only now is it certain that they go, as a later change can undo a held one.
            going: dict[str, set[Line]] = defaultdict(set)
            for line in change.remove:
                going[change.owners[line]].add(line)
            for network, lines in going.items():
                self.before_removal(switch, network, lines, set(self.lines_on(switch, network)))
            commands = self._sessions[switch].tables.change(change.add, change.remove)
            self._send(switch, commands, change.networks - {OWN})

    def _drop_held(self, switch: str) -> _Change | None:
        if change := self._held.pop(switch, None):
            self._count(switch, change.networks - {OWN}, -1)
        return change

    def _share(self, switch: str, lines: set[Line], change: int) -> set[Line]:
        """Count a network in or out of these rules. Return those that no other network wants."""
        sharers = self._sharers[switch]
        for line in [line for line in lines if line.endswith(SHARED)]:
            before = sharers.pop(line, 0)
            if before + change:
                sharers[line] = before + change
            if before and before + change:
                lines.remove(line)
        return lines

    def set_protection_groups(self, networks: Mapping[str, Directions]) -> None:
        """Switch these networks' groups over, or back. A switch gets one batch for them all."""
        batches: dict[str, tuple[list[Command], set[str]]] = defaultdict(lambda: ([], set()))
        for network, directions in networks.items():
            before = dict(self._directions_of.pop(network, {}))
            for key, on_backup in directions.items():
                if before.pop(key, None) != on_backup:
                    switch, group = key
                    self._directions[switch][group] = on_backup
                    session = self._sessions.get(switch)
                    if session and (commands := session.tables.switch_over(group)):
                        batches[switch][0].extend(commands)
                        batches[switch][1].add(network)
            for switch, group in before:
                del self._directions[switch][group]
            if directions:
                self._directions_of[network] = directions
        for switch, batch in batches.items():
            self._send(switch, *batch)

    def read(self, switch: str) -> None:
        """Ask what the switch holds, unless the answer to that is on its way."""
        if not (session := self._sessions[switch]).being_read:
            session.being_read, session.changed_since_read = True, False
            session.channel.read_tables()

    def mend(self, switch: str, found: Inventory) -> tuple[list[Command], list[str]] | None:
        """Undo what others did to our entries. Return the commands, and the networks hit.

        None: the tables have changed since they were read, so the reading tells nothing.
        """
        session = self._sessions[switch]
        session.being_read = False
        if session.changed_since_read:
            return None
        if session.tables.agree_with(found):
            return [], []
        held = self._drop_held(switch) or _Change()
        session.tables = SwitchTables(found, self._directions[switch])
        commands = session.tables.adopt(self._all_rules(switch))
        self._send(switch, commands, self.networks_on(switch) | held.networks - {OWN})
        lost = {pack(its.rule) for its in commands if isinstance(its, AddRule)} - held.add
        wanted = self._wanted[switch].items()
        return commands, sorted(n for n, its in wanted if n and not lost.isdisjoint(split(its)))

    def installed(self, switch: str, rule: Rule) -> AddRule | None:
        """Return a rule with its cookie and its ids, if the switch has been sent it."""
        session = self._sessions.get(switch)
        return session.tables.installed(pack(rule)) if session else None

    def send_frame(self, switch: str, port: int, frame: bytes) -> None:
        self._sessions[switch].channel.send_frame(port, frame)

    def read_counters(self, switch: str, table: int, port: int) -> None:
        self._sessions[switch].channel.read_counters(table, port)

    def read_statistics(self, switch: str, reading: Reading) -> None:
        self._sessions[switch].channel.read_statistics(reading)

    def ping(self, switch: str) -> None:
        """The switch is not idle until it has dealt with all that was sent before this."""
        self._send(switch, [], set())

    @property
    def switches(self) -> Set[str]:
        """Those that are connected."""
        return self._sessions.keys()

    def waiting(self) -> dict[str, Set[str]]:
        """Return the switches that have yet to confirm a change, for each network with any."""
        return dict(zip(self._waiting, map(dict.keys, self._waiting.values()), strict=True))

    def networks_on(self, switch: str) -> set[str]:
        return self._wanted[switch].keys() - {OWN}

    def lines_on(self, switch: str, network: str) -> list[Line]:
        return split(self._wanted[switch].get(network, ""))

    def rules_on(self, switch: str, network: str) -> frozenset[Rule]:
        return frozenset(map(unpack, split(self._wanted[switch][network])))

    def is_idle(self, switch: str) -> bool:
        return not self._sessions[switch].unconfirmed

    def unmetered(self) -> set[str]:
        return {switch for switch, session in self._sessions.items() if not session.has_meters}

    def marks(self, switches: Iterable[str]) -> dict[str, int]:
        """Return the batch that each switch has yet to confirm, to have all that is wanted now."""
        marks = {s: self._sent[s] + (s in self._held or s not in self._sessions) for s in switches}
        return {switch: batch for switch, batch in marks.items() if batch > self.confirmed(switch)}

    def confirmed(self, switch: str) -> int:
        return self._confirmed[switch]

    def confirm(self, switch: str) -> set[str]:
        """The switch has worked through its oldest batch, which concerned these networks."""
        number, networks = self._sessions[switch].unconfirmed.popleft()
        self._confirmed[switch] = number
        self._count(switch, networks, -1)
        return networks

    def waiting_for(self, network: str) -> Set[str]:
        """The switches that have yet to confirm a change to the network."""
        return set(self._waiting.get(network, ()))

    def _all_rules(self, switch: str) -> Iterator[Line]:
        yield from self._on_every_switch
        for lines in self._wanted[switch].values():
            yield from split(lines)

    def _send(self, switch: str, commands: Sequence[Command], networks: set[str]) -> None:
        session = self._sessions[switch]
        # One that overtakes held changes must not pass for them, so it has no number of its own.
        self._sent[switch] += switch not in self._held
        session.unconfirmed.append((self._sent[switch], networks))
        session.changed_since_read |= bool(commands)
        self._count(switch, networks, 1)
        session.channel.send_batch(commands)

    def _count(self, switch: str, networks: Iterable[str], batches: int) -> None:
        for network in networks:
            waiting = dict(self._waiting.get(network, ()))  # Snapshots keep the old one.
            if left := waiting.pop(switch, 0) + batches:
                waiting[switch] = left
            if waiting:
                self._waiting[network] = waiting
            else:
                del self._waiting[network]
