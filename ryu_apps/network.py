"""One running network: the schemes that it has on the switches, and its moves between them.

`home` is the scheme that it was admitted with. It stays reserved and installed, so the network can
always go back. A failure or a drain may bring in a stand-in. Every move is make before break:

    laying    the switches take the new scheme's rules for labelled frames
    opening   the edges start frames on it
    serving   the old scheme drains, loses its rules, and then its labels

A changed request comes as a proposal. That stays in `opening` until it is accepted as the new home,
or dropped.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Self

from embedding.request import Attachment, Request
from embedding.result import BACKUP, Element
from ryu_apps.compiler.edge import MAX_MACS_PER_NODE, Edge
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.compiler.tracks import Fork
from ryu_apps.failover import Health, Steering, steer, without_ports
from ryu_apps.rules import Port, Rule, RulesBySwitch

DRAIN_SECONDS = 1


class Network:
    def __init__(self, scheme: Scheme, claims: Set[Attachment]) -> None:
        self.name, self.claims = scheme.blueprint.request.name, claims
        self.home = self.serving = scheme
        self.incoming: Scheme | None = None
        self.proposal: Scheme | None = None  # While there is one, it is also `incoming`.
        self.setback: str | None = None  # Why the last proposal was dropped.
        self.macs: Mapping[str, str] = {}  # The node of each. It is replaced and never changed.
        self.health = Health()
        self.rejections: dict[str, str] = {}  # By switch, until it has been read again.
        self.obstacle: str | None = None  # Why the last try at full protection failed.
        self._opening = False
        self._draining: dict[Scheme, float] = {}  # With the time at which its rules go.
        self._leaving: list[Scheme] = []
        self._refused: Scheme | None = None
        self._transit: dict[Scheme, tuple[Set[Port], RulesBySwitch]] = {}
        self._steering: dict[Scheme, tuple[Health, Steering]] = {}

    @classmethod
    def recalled(
        cls, home: Scheme, serving: Scheme, others: Iterable[Scheme], claims: Set[Attachment]
    ) -> Self:
        """After a restart. The edges may be sending on any of the `others`, so those drain."""
        network = cls(home, claims)
        network.serving, network._draining = serving, dict.fromkeys(others, 0)
        return network

    @property
    def request(self) -> Request:
        return self.home.blueprint.request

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
        return BACKUP if self.serving.blueprint.makeshift else self.steering(self.serving).active

    @property
    def moving(self) -> bool:
        """Whether it holds more than its home and the scheme that serves."""
        return bool(self.incoming or self._draining or self._leaving)

    @property
    def opened(self) -> bool:
        return self._opening

    def depends_on(self, elements: Set[Element]) -> bool:
        if self.serving is self.home and not self.moving:
            return not elements.isdisjoint(self.home.elements)
        return any(not elements.isdisjoint(scheme.elements) for scheme in self.installed)

    def steering(self, scheme: Scheme) -> Steering:
        if (known := self._steering.get(scheme)) is None or known[0] is not self.health:
            known = self._steering[scheme] = self.health, steer(scheme, self.health)
        return known[1]

    def forks(self) -> Mapping[Fork, bool]:
        first, *others = (self.steering(scheme).forks for scheme in self.installed)
        return dict(its for forks in (first, *others) for its in forks.items()) if others else first

    def is_due(self, now: float) -> bool:
        """Whether it may have a step to take for which no switch's answer will come."""
        return bool(self._leaving or (self._draining and self._has_drained(now)))

    def cut_off(self, scheme: Scheme) -> list[tuple[str, str]]:
        return scheme.cut_off(self.health.failed(scheme))

    def bring_in(self, scheme: Scheme, now: float) -> None:
        self._end_move(now, arrived=self._opening)
        self.incoming = scheme

    def rehome(self, scheme: Scheme, now: float) -> None:
        """The same embedding, compiled for cables that have moved to other ports."""
        old, self.home = self.home, scheme
        self._retire(old, now)

    def propose(self, scheme: Scheme, now: float) -> None:
        self.bring_in(scheme, now)
        self.proposal, self.setback = scheme, None

    def accept(self, claims: Set[Attachment], now: float) -> None:
        assert self.proposal
        self.macs, self.claims = self.macs_under(self.proposal), claims
        scheme, self.proposal = self.proposal, None
        self._end_move(now, arrived=True)
        self.rehome(scheme, now)

    def turn_back(self, reason: str, now: float) -> None:
        """Give up the move that is under way."""
        if self.proposal:
            self.proposal, self.setback = None, reason
        else:
            self.obstacle = reason
        self._refused = self.incoming
        self._end_move(now, arrived=False)

    def macs_under(self, scheme: Scheme) -> dict[str, str]:
        """The addresses that still hold with other hosts. Two hosts need none, and learn none."""
        hosts = scheme.blueprint.hosts
        same = {n for n, its in self.serving.blueprint.hosts.items() if hosts.get(n) == its}
        return {mac: node for mac, node in self.macs.items() if node in same and len(hosts) > 2}

    def rejected(self, switch: str, complaint: str, now: float) -> None:
        if self.incoming and self.incoming is not self.home:
            self.turn_back(complaint, now)
        # More complaints about a scheme that was given up may follow. The audit sees the rest.
        elif self._refused not in self.held:
            self.rejections[switch] = complaint

    def advance(self, now: float, unconfirmed: Set[str]) -> bool:
        """Take the next step that the switches are ready for, and tell whether there was one."""
        if self._draining and self.depends_on(self.health.awaited):
            self._draining = dict.fromkeys(self._draining, now + DRAIN_SECONDS)
        if self.proposal and not self.health.is_whole(self.proposal):
            self.turn_back("a link or a switch that it needs has just failed", now)
        elif self.proposal:
            if self._opening or not unconfirmed.isdisjoint(self.proposal.switches):
                return False
            self._opening = True
        elif self.incoming and not self.health.is_whole(self.incoming):
            self._end_move(now, arrived=self._opening)
        elif self.incoming and unconfirmed.isdisjoint(self.incoming.switches):
            if self._opening:
                self._end_move(now, arrived=True)
            else:
                self._opening = True
        elif self.heading is not self.home and self._may_go_home():
            self.bring_in(self.home, now)
        elif self._has_drained(now):
            self._leaving += [s for s, until in self._draining.items() if until <= now]
            self._draining = {s: until for s, until in self._draining.items() if until > now}
        elif self._leaving and not unconfirmed:
            # A label that is reused before the old rules are gone would join two networks.
            self._leaving, self._refused = [], None
        else:
            return False
        return True

    def learn(self, host: Attachment, mac: str) -> bool:
        """Take note of an address behind a host's port, and tell whether that is news."""
        if host not in (edges := self.edges()):
            return False
        node = edges[host][1].node
        full = Counter(self.macs.values())[node] >= MAX_MACS_PER_NODE
        if self.macs.get(mac) == node or full:
            return False
        self.macs = {**self.macs, mac: node}
        return True

    def edges(self) -> dict[Attachment, tuple[Scheme, Edge]]:
        """A site that takes over opens before the one that it relieves closes."""
        edges = {host: (self.serving, edge) for host, edge in self.serving.edges.items()}
        if self.incoming and self._opening:
            for host, *_ in self.incoming.blueprint.hosts.values():
                edges[host] = self.incoming, self.incoming.edges[host]
        return edges

    def rules(self) -> RulesBySwitch:
        """Its forks are in their first order here; `forks` says which are to be turned."""
        self._transit = {scheme: self._transit_of(scheme) for scheme in self.installed}
        self._steering = {scheme: self._steering[scheme] for scheme in self._transit}
        parts = [rules for _, rules in self._transit.values()]
        for host, (scheme, edge) in self.edges().items():
            own = edge.rules(self.macs_under(scheme) if scheme is self.proposal else self.macs)
            parts.append(without_ports({host.switch: own}, self._transit[scheme][0]))
        rules: dict[str, frozenset[Rule]] = {}
        for switch, held in (item for part in parts for item in part.items()):
            rules[switch] = rules[switch] | held if switch in rules else held
        return rules

    def _transit_of(self, scheme: Scheme) -> tuple[Set[Port], RulesBySwitch]:
        shut, known = self.steering(scheme).shut, self._transit.get(scheme)
        return known if known and known[0] == shut else (shut, without_ports(scheme.transit, shut))

    def _has_drained(self, now: float) -> bool:
        return any(until <= now for until in self._draining.values())

    def _may_go_home(self) -> bool:
        health = self.health
        if not health.is_whole(self.home) or self.depends_on(health.awaited):
            return False
        settled = health.is_settled(self.home) and not self.rejections
        return settled or bool(self.cut_off(self.heading))

    def _end_move(self, now: float, arrived: bool) -> None:
        if left := self.incoming:
            if arrived:
                left, self.serving = self.serving, left
            self.incoming, self._opening = None, False
            self._retire(left, now)

    def _retire(self, scheme: Scheme, now: float) -> None:
        if scheme not in (self.home, self.serving, self.incoming):
            self._draining[scheme] = now + DRAIN_SECONDS
