"""When the set-up probes go out, and when the loss of one means that a setting is wrong.

A loss counts only if the plain probe that followed has arrived, and only several times in a row.
"""

import heapq
import secrets
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import CONTROLLER, Port
from ryu_apps.topology import setup_probes as probes
from ryu_apps.topology.discovery import Discovery

TABLES = 0xFFFFFFF9  # OpenFlow's port for a frame from the controller that is to pass the tables.

_LOSSES = 4
_ROUND_SECONDS, _AGAIN_SECONDS = 0.5, 5
_PER_ROUND, _PER_TICK = 10, 2


class Way(NamedTuple):
    """One direction of a cable, or the way through one switch's tables."""

    out: Port
    back: Port


@dataclass
class _Check:
    due: float = 0
    awaited: dict[bytes, probes.Kind] = field(default_factory=dict)  # By token.
    losses: Counter[probes.Kind] = field(default_factory=Counter)


class SetupChecks:
    def __init__(self, discovery: Discovery, flows: FlowManager) -> None:
        self._discovery, self._flows = discovery, flows
        self._checks: dict[Port, tuple[Way, _Check]] = {}  # By the port at which probes arrive.
        self._round_at = 0.0
        self._round: list[Way] = []

    def lost(self) -> Iterator[tuple[Way, probes.Kind]]:
        for way, check in self._checks.values():
            yield from ((way, kind) for kind, count in check.losses.items() if count >= _LOSSES)

    def receive(self, at: Port, frame: bytes) -> bool:
        """Tell whether it is one of our probes."""
        check = self._checks[at][1] if at in self._checks else _Check()
        if (kind := check.awaited.pop(frame[-probes.TOKEN_BYTES :], None)) is None:
            return False
        if kind == probes.PLAIN:
            check.losses.update(check.awaited.values())
            if any(count < _LOSSES for count in check.losses.values()):
                check.due = -1
        del check.losses[kind]  # It may have been overtaken.
        return True

    def tick(self, now: float) -> None:
        if now >= self._round_at and not self._round:
            self._round_at = now + _ROUND_SECONDS
            self._follow_cabling()
            due = ((its.due, way) for way, its in self._checks.values() if its.due <= now)
            usable = (its for its in due if self._is_usable(its[1]))
            self._round = [way for _, way in heapq.nsmallest(_PER_ROUND, usable)]
        for way in filter(self._is_usable, self._round[:_PER_TICK]):
            self._send(way, now)
        del self._round[:_PER_TICK]

    def _follow_cabling(self) -> None:
        cables, known = self._discovery.cables, self._checks
        for at in [at for at, (way, _) in known.items() if at[1] != CONTROLLER]:
            if cables.get(at) != known[at][0].out:
                del known[at]
        for at in cables.keys() - known.keys():
            known[at] = Way(cables[at], at), _Check()
        for switch in self._flows.switches:
            if (at := (switch, CONTROLLER)) not in known:
                known[at] = Way((switch, TABLES), at), _Check()

    def _is_usable(self, way: Way) -> bool:
        if way.out[1] == TABLES:
            return self._discovery.is_connected(way.out[0])
        return self._discovery.cables.get(way.out) == way.back and self._discovery.is_up(way.out)

    def _send(self, way: Way, now: float) -> None:
        check = self._checks[way.back][1]
        check.due, check.awaited = now + _AGAIN_SECONDS, {}
        kinds = probes.FOR_A_SWITCH if way.out[1] == TABLES else probes.FOR_A_TRUNK
        for kind, make in kinds.items():
            check.awaited[token := secrets.token_bytes(probes.TOKEN_BYTES)] = kind
            self._flows.send_frame(*way.out, make(token))
