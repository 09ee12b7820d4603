"""One running network: the schemes that it has on the switches, and its moves between them.

`home` is the scheme that it was admitted with. It stays reserved and installed for good, so the
network can always go back. A failure may bring in a stand-in. Every move is make before break:

    laying    the switches take the new scheme's rules for labelled frames
    opening   the edges start frames on it
    serving   the old scheme drains, loses its rules, and then its labels
"""

from collections import Counter
from collections.abc import Set

from embedding.request import Attachment
from embedding.result import BACKUP
from embedding.substrate import Link
from ryu_apps.compiler.edge import MAX_MACS_PER_NODE, Edge
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.failover import Health, Steering, steer
from ryu_apps.rules import Rule, RulesBySwitch

DRAIN_SECONDS = 1


class Network:
    def __init__(self, scheme: Scheme, claims: Set[Attachment]) -> None:
        self.request, self.claims = scheme.blueprint.request, claims
        self.name = self.request.name
        self.home = self.serving = scheme
        self.incoming: Scheme | None = None
        self.health = Health()
        self.rejections: dict[str, str] = {}  # By switch, until it connects again.
        self.obstacle: str | None = None  # Why the last try at full protection failed.
        self._opening = False
        self._draining: dict[Scheme, float] = {}  # With the time at which its rules go.
        self._leaving: list[Scheme] = []
        self._macs: dict[str, str] = {}
        self._transit: dict[Scheme, tuple[Steering, RulesBySwitch]] = {}

    @property
    def heading(self) -> Scheme:
        """The scheme that serves, or is about to."""
        return self.incoming or self.serving

    @property
    def installed(self) -> list[Scheme]:
        return list(dict.fromkeys([self.home, self.serving, self.heading, *self._draining]))

    @property
    def held(self) -> list[Scheme]:
        """Those that still need their labels and their bandwidth."""
        return [*self.installed, *self._leaving]

    @property
    def active(self) -> str:
        return (
            BACKUP if self.serving.blueprint.makeshift else steer(self.serving, self.health).active
        )

    def depends_on(self, elements: Set[Link | str]) -> bool:
        return any(
            not (elements.isdisjoint(scheme.links) and elements.isdisjoint(scheme.switches))
            for scheme in self.installed
        )

    def has_drained(self, now: float) -> bool:
        return any(until <= now for until in self._draining.values())

    def cut_off(self, scheme: Scheme) -> list[tuple[str, str]]:
        return scheme.cut_off(self.health.failed(scheme))

    def bring_in(self, scheme: Scheme, now: float) -> None:
        self._end_move(now, arrived=self._opening)
        self.incoming = scheme

    def rehome(self, scheme: Scheme, now: float) -> None:
        """The same embedding, compiled for cables that have moved to other ports."""
        old, self.home = self.home, scheme
        self._retire(old, now)

    def rejected(self, switch: str, complaint: str, now: float) -> None:
        if self.incoming and self.incoming is not self.home and not self._opening:
            self.obstacle = complaint
            self._end_move(now, arrived=False)
        else:
            self.rejections[switch] = complaint

    def advance(self, now: float, unconfirmed: Set[str]) -> bool:
        """Take the next step that the switches are ready for, and tell whether there was one."""
        if self.incoming and not self.health.is_whole(self.incoming):
            self._end_move(now, arrived=self._opening)
        elif self.incoming and unconfirmed.isdisjoint(self.incoming.switches):
            if self._opening:
                self._end_move(now, arrived=True)
            else:
                self._opening = True
        elif self.heading is not self.home and self._may_go_home():
            self.bring_in(self.home, now)
        elif self.has_drained(now):
            self._leaving += [s for s, until in self._draining.items() if until <= now]
            self._draining = {s: until for s, until in self._draining.items() if until > now}
        elif self._leaving and not unconfirmed:
            # A label that is reused before the old rules are gone would join two networks.
            self._leaving = []
        else:
            return False
        return True

    def learn(self, host: Attachment, mac: str) -> bool:
        """Take note of an address behind a host's port, and tell whether that is news."""
        if host not in (edges := self.edges()):
            return False
        node = edges[host][1].node
        full = Counter(self._macs.values())[node] >= MAX_MACS_PER_NODE
        if self._macs.get(mac) == node or full:
            return False
        self._macs[mac] = node
        return True

    def edges(self) -> dict[Attachment, tuple[Scheme, Edge]]:
        """A site that takes over opens before the one that it relieves closes."""
        edges = {host: (self.serving, edge) for host, edge in self.serving.edges.items()}
        if self.incoming and self._opening:
            for host, *_ in self.incoming.blueprint.hosts.values():
                edges[host] = self.incoming, self.incoming.edges[host]
        return edges

    def rules(self) -> RulesBySwitch:
        self._transit = {scheme: self._steered(scheme) for scheme in self.installed}
        parts = [rules for _, rules in self._transit.values()]
        for host, (scheme, edge) in self.edges().items():
            parts.append(self._transit[scheme][0].applied({host.switch: edge.rules(self._macs)}))
        rules: dict[str, frozenset[Rule]] = {}
        for switch, held in (item for part in parts for item in part.items()):
            rules[switch] = rules[switch] | held if switch in rules else held
        return rules

    def _steered(self, scheme: Scheme) -> tuple[Steering, RulesBySwitch]:
        steering, known = steer(scheme, self.health), self._transit.get(scheme)
        return (
            known
            if known and known[0] == steering
            else (steering, steering.applied(scheme.transit))
        )

    def _may_go_home(self) -> bool:
        settled = self.health.is_settled(self.home) and not self.rejections
        return self.health.is_whole(self.home) and (settled or bool(self.cut_off(self.heading)))

    def _end_move(self, now: float, arrived: bool) -> None:
        if left := self.incoming:
            if arrived:
                left, self.serving = self.serving, left
            self.incoming, self._opening = None, False
            self._retire(left, now)

    def _retire(self, scheme: Scheme, now: float) -> None:
        if scheme not in (self.home, self.serving, self.incoming):
            self._draining[scheme] = now + DRAIN_SECONDS
