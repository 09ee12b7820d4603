"""The desired rules of every switch, and how far each switch has come with them."""

import logging
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ryu_apps.lldp import CATCH_PROBES
from ryu_apps.rules import Command, Rule, RulesBySwitch
from ryu_apps.tables import Inventory, Tables

log = logging.getLogger("survnet")


class Channel(Protocol):
    """A connection to a switch. Neither method may block."""

    def send_batch(self, commands: Sequence[Command]) -> None:
        """The switch's answer to each batch comes back, in order, through `Fabric.confirm`."""

    def send_frame(self, port: int, frame: bytes) -> None: ...


@dataclass
class _Session:
    channel: Channel
    tables: Tables
    unconfirmed: deque[set[str]] = field(default_factory=deque)  # The networks of each batch.
    rejected: dict[str, str] = field(default_factory=dict)


class Fabric:
    def __init__(self) -> None:
        self._wanted: dict[str, dict[str, frozenset[Rule]]] = defaultdict(dict)
        self._switches_of: dict[str, set[str]] = {}
        self._sessions: dict[str, _Session] = {}

    def connect(self, switch: str, channel: Channel, found: Inventory) -> None:
        session = self._sessions[switch] = _Session(channel, Tables(found))
        wanted = self._wanted[switch]
        rules = frozenset({CATCH_PROBES}).union(*wanted.values())
        _send(session, session.tables.adopt(rules), set(wanted))

    def disconnect(self, switch: str) -> None:
        self._sessions.pop(switch, None)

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
            if (session := self._sessions.get(switch)) and old != new:
                _send(session, session.tables.change(new - old, old - new), {network})

    def send_frame(self, switch: str, port: int, frame: bytes) -> None:
        self._sessions[switch].channel.send_frame(port, frame)

    def confirm(self, switch: str, errors: Sequence[str]) -> None:
        """The switch has worked through its oldest batch."""
        session = self._sessions[switch]
        networks = session.unconfirmed.popleft()
        if errors:
            complaint = f"switch {switch} rejected a rule or group ({errors[0]})"
            session.rejected.update(dict.fromkeys(networks, complaint))
            log.error("%s; networks affected: %s", complaint, ", ".join(sorted(networks)) or "none")

    def waiting_for(self, network: str) -> list[str]:
        """The switches that have yet to confirm a change to the network."""
        sessions = self._sessions.items()
        return [switch for switch, s in sessions if any(network in b for b in s.unconfirmed)]

    def rejection(self, network: str) -> str | None:
        sessions = self._sessions.values()
        return next((s.rejected[network] for s in sessions if network in s.rejected), None)

    def forget(self, network: str) -> None:
        for session in self._sessions.values():
            session.rejected.pop(network, None)


def _send(session: _Session, commands: Sequence[Command], networks: set[str]) -> None:
    session.unconfirmed.append(networks)
    session.channel.send_batch(commands)
