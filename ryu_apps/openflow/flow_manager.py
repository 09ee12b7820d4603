"""The desired rules of every switch, and how far each switch has come with them."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Protocol

from ryu_apps.openflow.rules import AddRule, Command, Failover, Rule, RulesBySwitch
from ryu_apps.openflow.switch_tables import Inventory, SwitchTables

# For each of a network's protection groups, on its switch: the bucket that is to be first.
Directions = Mapping[tuple[str, Failover], int]

OWN = ""  # The name of the controller's own rules. No network can have it.


class Channel(Protocol):
    """A connection to a switch. No method may block."""

    def send_batch(self, commands: Sequence[Command]) -> None:
        """The switch's answer to each batch comes back, in order, through `FlowManager.confirm`."""

    def send_frame(self, port: int, frame: bytes) -> None: ...

    def read_tables(self) -> None:
        """What the switch holds after the batches so far comes back through `Owner.tables_read`."""

    def read_counters(self, table: int, port: int) -> None:
        """Those of one port's rules in one table come back through `Owner.counters_read`."""


@dataclass
class _Session:
    channel: Channel
    tables: SwitchTables
    has_meters: bool
    unconfirmed: deque[set[str]] = field(default_factory=deque)  # The networks of each batch.
    being_read: bool = False
    changed_since_read: bool = False


class FlowManager:
    def __init__(self, *on_every_switch: Rule) -> None:
        self._on_every_switch = on_every_switch
        self._wanted: dict[str, dict[str, frozenset[Rule]]] = defaultdict(dict)
        self._switches_of: dict[str, set[str]] = {}
        self._sharers: dict[str, Counter[Rule]] = defaultdict(Counter)  # By switch.
        self._directions: dict[str, dict[Failover, int]] = defaultdict(dict)  # By switch.
        self._directions_of: dict[str, Directions] = {}
        self._sessions: dict[str, _Session] = {}
        self._waiting: dict[str, Counter[str]] = defaultdict(Counter)  # Batches, by switch.
        self._sent: Counter[str] = Counter()  # The number of each switch's last batch.
        self._confirmed: Counter[str] = Counter()

    def connect(self, switch: str, channel: Channel, found: Inventory) -> None:
        tables = SwitchTables(found, self._directions[switch])
        self._sessions[switch] = _Session(channel, tables, bool(found.meter_ids))
        self._send(switch, tables.adopt(self._all_rules(switch)), self.networks_on(switch))

    def disconnect(self, switch: str) -> None:
        confirmed = self._confirmed[switch]
        while not self.is_idle(switch):
            self.confirm(switch)
        self._confirmed[switch] = confirmed  # Nothing waits for them, but they may not be done.
        del self._sessions[switch]

    def set_rules(self, network: str, rules: RulesBySwitch) -> None:
        """Make these the network's rules. A switch that is away gets them when it connects."""
        for switch in self._switches_of.pop(network, set()) | rules.keys():
            old = self._wanted[switch].pop(network, frozenset())
            if new := rules.get(switch, frozenset()):
                self._wanted[switch][network] = new
                self._switches_of.setdefault(network, set()).add(switch)
            if old is not new and old != new:
                add, remove = self._share(switch, new - old, 1), self._share(switch, old - new, -1)
                if session := self._sessions.get(switch):
                    self._send(switch, session.tables.change(add, remove), {network} - {OWN})

    def _share(self, switch: str, rules: frozenset[Rule], change: int) -> frozenset[Rule]:
        """Count a network in or out of these rules. Return those that no other network wants."""
        sharers, wanted_by_others = self._sharers[switch], set()
        for rule in (rule for rule in rules if rule.shared):
            before = sharers.pop(rule, 0)
            if before + change:
                sharers[rule] = before + change
            if before and before + change:
                wanted_by_others.add(rule)
        return rules - wanted_by_others if wanted_by_others else rules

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
        session.tables = SwitchTables(found, self._directions[switch])
        commands = session.tables.adopt(self._all_rules(switch))
        self._send(switch, commands, self.networks_on(switch))
        lost = {command.rule for command in commands if isinstance(command, AddRule)}
        wanted = self._wanted[switch].items()
        return commands, sorted(name for name, its in wanted if name and not lost.isdisjoint(its))

    def send_frame(self, switch: str, port: int, frame: bytes) -> None:
        self._sessions[switch].channel.send_frame(port, frame)

    def read_counters(self, switch: str, table: int, port: int) -> None:
        self._sessions[switch].channel.read_counters(table, port)

    def ping(self, switch: str) -> None:
        """The switch is not idle until it has dealt with all that was sent before this."""
        self._send(switch, [], set())

    @property
    def switches(self) -> Set[str]:
        """Those that are connected."""
        return self._sessions.keys()

    def waiting(self) -> dict[str, Set[str]]:
        """Return the switches that have yet to confirm a change, for each network with any."""
        return {network: set(switches) for network, switches in self._waiting.items()}

    def networks_on(self, switch: str) -> set[str]:
        return self._wanted[switch].keys() - {OWN}

    def rules_on(self, switch: str, network: str) -> frozenset[Rule]:
        return self._wanted[switch][network]

    def is_idle(self, switch: str) -> bool:
        return not self._sessions[switch].unconfirmed

    def unmetered(self) -> set[str]:
        return {switch for switch, session in self._sessions.items() if not session.has_meters}

    def marks(self, switches: Iterable[str]) -> dict[str, int]:
        """Return the batch that each switch has yet to confirm, to have all that is wanted now."""
        marks = {s: self._sent[s] + (s not in self._sessions) for s in switches}
        return {switch: batch for switch, batch in marks.items() if batch > self.confirmed(switch)}

    def confirmed(self, switch: str) -> int:
        return self._confirmed[switch]

    def confirm(self, switch: str) -> set[str]:
        """The switch has worked through its oldest batch, which concerned these networks."""
        networks = self._sessions[switch].unconfirmed.popleft()
        self._confirmed[switch] = self._sent[switch] - len(self._sessions[switch].unconfirmed)
        for network in networks:
            waiting = self._waiting[network]
            waiting[switch] -= 1
            if not waiting[switch]:
                del waiting[switch]
            if not waiting:
                del self._waiting[network]
        return networks

    def waiting_for(self, network: str) -> Set[str]:
        """The switches that have yet to confirm a change to the network."""
        return set(self._waiting.get(network, ()))

    def _all_rules(self, switch: str) -> Iterator[Rule]:
        yield from self._on_every_switch
        for rules in self._wanted[switch].values():
            yield from rules

    def _send(self, switch: str, commands: Sequence[Command], networks: set[str]) -> None:
        session = self._sessions[switch]
        session.unconfirmed.append(networks)
        self._sent[switch] += 1
        session.changed_since_read |= bool(commands)
        for network in networks:
            self._waiting[network][switch] += 1
        session.channel.send_batch(commands)
