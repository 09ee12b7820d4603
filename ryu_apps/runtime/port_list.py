"""One switch's ports, from the descriptions that it sends."""

from typing import Any

from ryu_apps.openflow import wire
from ryu_apps.openflow.framework import ofproto
from ryu_apps.topology.ports import PortState


class PortList:
    def __init__(self) -> None:
        self._ports: dict[int, Any] = {}
        self._local_name = ""  # Open vSwitch calls its own port by the bridge's name.
        self._tells_liveness = False  # Not every switch sets the flag.

    def note(self, port: Any) -> None:
        self._tells_liveness |= wire.is_live(port)
        if port.port_no <= ofproto.OFPP_MAX:
            self._ports[port.port_no] = port
        else:
            self._local_name = _name(port)

    def change(self, port: Any, gone: bool) -> list[tuple[int, PortState | None]]:
        """Return the ports whose state this changes. One that is gone has none."""
        before = self.states()
        self.note(port)
        if gone:
            self._ports.pop(port.port_no, None)
        now = self.states()
        return [(n, now.get(n)) for n in sorted({*before, *now}) if before.get(n) != now.get(n)]

    def states(self) -> dict[int, PortState]:
        def is_up(port: Any) -> bool:
            return wire.has_carrier(port) and (wire.is_live(port) or not self._tells_liveness)

        return {n: PortState(is_up(port), _name(port)) for n, port in self._ports.items()}

    def any_name(self) -> str:
        return next(filter(None, (self._local_name, *map(_name, self._ports.values()))), "")


def _name(port: Any) -> str:
    text = bytes(port.name).partition(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, text))
