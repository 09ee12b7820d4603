"""The customers' ports, and the network that each belongs to."""

from collections.abc import Iterable, Mapping, Set

from embedding.attachments import ANY, Attachment, check_ports, clash, vlan_spans
from ryu_apps.openflow.rules import Port

_TAG_TYPES = b"\x81\x00", b"\x88\xa8"


class HostPorts:
    def __init__(self) -> None:
        self._users: dict[Port, dict[Attachment, str]] = {}  # The network of each attachment.
        self._claims: dict[str, Set[Attachment]] = {}

    def __contains__(self, port: object) -> bool:
        return port in self._users

    def at(self, port: Port) -> Mapping[Attachment, str]:
        return dict(self._users.get(port, {}))

    def senders(self, port: Port, frame: bytes) -> list[tuple[Attachment, str]]:
        """Return the attachments that take a frame, with their networks. A change can make two."""
        tags: list[int] = []
        while len(tags) < 2 and (rest := frame[12 + 4 * len(tags) :]).startswith(_TAG_TYPES):
            tags.append(int.from_bytes(rest[2:4]) & 0xFFF)
        return [its for its in self._users.get(port, {}).items() if _takes(its[0], tags)]

    def check(self, network: str, claims: Iterable[tuple[Attachment, str]]) -> None:
        """Refuse these hosts, each with its node, if two of them or another network's clash."""
        users = [(f"node {node!r}", host) for host, node in claims]
        check_ports(users)
        for user, host in users:
            for other, name in self._users.get((host.switch, host.port), {}).items():
                if name != network and clash(host, other):
                    check_ports([(f"network {name!r}", other), (user, host)])

    def claim(self, network: str, hosts: Set[Attachment]) -> None:
        """Make these the network's ports."""
        for host in self._claims.pop(network, ()):
            sharing = self._users[host.switch, host.port]
            del sharing[host]
            if not sharing:
                del self._users[host.switch, host.port]
        for host in hosts:
            self._users.setdefault((host.switch, host.port), {})[host] = network
            self._claims[network] = hosts


def _takes(host: Attachment, tags: list[int]) -> bool:
    if host.vlan == ANY or not tags:
        return host.vlan in (ANY, None)
    has_inner = host.inner_vlan is None or tags[1:] == [host.inner_vlan]
    return has_inner and any(tags[0] in span for span in vlan_spans(host.vlan))
