"""The ports of the connected switches, as those describe them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ryu_apps.openflow.rules import Port


class PortState(NamedTuple):
    up: bool
    name: str = ""  # The switch's own name for it, such as eth1.


@dataclass
class SwitchPorts:
    # It is replaced and never changed, so a reader can keep it in a copy of this object.
    by_switch: Mapping[str, Mapping[int, PortState]] = field(default_factory=dict)

    def set_switch(self, switch: str, ports: Mapping[int, PortState] | None) -> None:
        others = {name: its for name, its in self.by_switch.items() if name != switch}
        self.by_switch = others if ports is None else {**self.by_switch, switch: ports}

    def set_port(self, port: Port, state: PortState | None) -> None:
        others = {n: its for n, its in self.by_switch[port[0]].items() if n != port[1]}
        self.set_switch(port[0], others if state is None else {**others, port[1]: state})

    def is_live(self, port: Port) -> bool:
        state = self._state(port)
        return state is not None and state.up

    def is_missing(self, port: Port) -> bool:
        return port[0] in self.by_switch and self._state(port) is None

    def live(self) -> list[Port]:
        return [(s, n) for s, ports in self.by_switch.items() for n, it in ports.items() if it.up]

    def name(self, port: Port) -> str:
        state = self._state(port)
        return f"port {port[1]}{f' ({state.name})' if state and state.name else ''} of {port[0]}"

    def fault(self, port: Port) -> str | None:
        """Say what is wrong with a port. Nothing is known of one whose switch is not connected."""
        if port[0] not in self.by_switch or self.is_live(port):
            return None
        return f"{self.name(port)} {'does not exist' if self.is_missing(port) else 'is down'}"

    def _state(self, port: Port) -> PortState | None:
        return self.by_switch.get(port[0], {}).get(port[1])
