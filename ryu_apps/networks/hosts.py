"""The customers' ports, and the network that each belongs to."""

from collections.abc import Iterable, Set

from embedding.request import Attachment, check_ports
from ryu_apps.openflow.rules import Port


class HostPorts:
    def __init__(self) -> None:
        self._users: dict[Port, dict[int | None, str]] = {}  # Networks, by VLAN.
        self._claims: dict[str, Set[Attachment]] = {}

    def __contains__(self, port: object) -> bool:
        return port in self._users

    def owner(self, host: Attachment) -> str | None:
        return self._users.get((host.switch, host.port), {}).get(host.vlan)

    def check(self, network: str, claims: Iterable[tuple[Attachment, str]]) -> None:
        """Refuse these hosts, each with its node, if two of them or another network's clash."""
        users = [(f"node {node!r}", host) for host, node in claims]
        check_ports(users)
        for user in users:
            switch, port, vlan = vars(user[1]).values()
            for other, name in self._users.get((switch, port), {}).items():
                if name != network and (vlan is None or other in (None, vlan)):
                    check_ports([(f"network {name!r}", Attachment(switch, port, other)), user])

    def claim(self, network: str, hosts: Set[Attachment]) -> None:
        """Make these the network's ports."""
        for host in self._claims.pop(network, ()):
            sharing = self._users[host.switch, host.port]
            del sharing[host.vlan]
            if not sharing:
                del self._users[host.switch, host.port]
        for host in hosts:
            self._users.setdefault((host.switch, host.port), {})[host.vlan] = network
            self._claims[network] = hosts
