"""The desired rules of every switch, and how far each switch has come with them."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from typing import Protocol

from ryu_apps.lldp import CATCH_PROBES
from ryu_apps.rules import Command, Rule, RulesBySwitch
from ryu_apps.tables import Inventory, Tables


class Channel(Protocol):
    """A connection to a switch. Neither method may block."""

    def send_batch(self, commands: Sequence[Command]) -> None:
        """The switch's answer to each batch comes back, in order, through `Fabric.confirm`."""

    def send_frame(self, port: int, frame: bytes) -> None: ...


@dataclass
class _Session:
    channel: Channel
    tables: Tables
    has_meters: bool
    unconfirmed: deque[set[str]] = field(default_factory=deque)  # The networks of each batch.


class Fabric:
    def __init__(self) -> None:
        self._wanted: dict[str, dict[str, frozenset[Rule]]] = defaultdict(dict)
        self._switches_of: dict[str, set[str]] = {}
        self._sessions: dict[str, _Session] = {}
        self._waiting: dict[str, Counter[str]] = defaultdict(Counter)  # Batches, by switch.

    def connect(self, switch: str, channel: Channel, found: Inventory) -> None:
        session = self._sessions[switch] = _Session(channel, Tables(found), bool(found.meter_ids))
        wanted = self._wanted[switch]
        rules = frozenset({CATCH_PROBES}).union(*wanted.values())
        self._send(switch, session.tables.adopt(rules), set(wanted))

    def disconnect(self, switch: str) -> None:
        while not self.is_idle(switch):
            self.confirm(switch)
        del self._sessions[switch]

    def set_rules(self, network: str, rules: RulesBySwitch) -> None:
        """Make these the network's rules. A switch that is away gets them when it connects."""
        for switch in self._switches_of.pop(network, set()) | rules.keys():
            old, new = (
                self._wanted[switch].pop(network, frozenset()),
                rules.get(switch, frozenset()),
            )
            if new:
                self._wanted[switch][network] = new
                self._switches_of.setdefault(network, set()).add(switch)
            if (session := self._sessions.get(switch)) and old is not new and old != new:
                self._send(switch, session.tables.change(new - old, old - new), {network})

    def send_frame(self, switch: str, port: int, frame: bytes) -> None:
        self._sessions[switch].channel.send_frame(port, frame)

    def ping(self, switch: str) -> None:
        """The switch is not idle until it has dealt with all that was sent before this."""
        self._send(switch, [], set())

    def is_idle(self, switch: str) -> bool:
        return not self._sessions[switch].unconfirmed

    def lacks_meters(self, switch: str) -> bool:
        return switch in self._sessions and not self._sessions[switch].has_meters

    def confirm(self, switch: str) -> set[str]:
        """The switch has worked through its oldest batch, which concerned these networks."""
        networks = self._sessions[switch].unconfirmed.popleft()
        for network in networks:
            self._waiting[network] -= Counter([switch])
            if not self._waiting[network]:
                del self._waiting[network]
        return networks

    def waiting_for(self, network: str) -> Set[str]:
        """The switches that have yet to confirm a change to the network."""
        return set(self._waiting.get(network, ()))

    def _send(self, switch: str, commands: Sequence[Command], networks: set[str]) -> None:
        self._sessions[switch].unconfirmed.append(networks)
        for network in networks:
            self._waiting[network][switch] += 1
        self._sessions[switch].channel.send_batch(commands)
