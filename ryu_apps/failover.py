"""What the health of the physical network means for a scheme's rules.

All of it follows from the present health alone, never from a queue of events. So repeated or
reordered events cannot swap traffic back onto a broken path.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from embedding.result import BACKUP, PRIMARY, Element
from embedding.substrate import Link, link_between
from ryu_apps.compiler.rewriting import rewrite
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.compiler.tracks import Fork, Way
from ryu_apps.rules import Port, RulesBySwitch


def touches(link: Link, elements: Set[Element]) -> bool:
    """Whether the link, or one of its switches, is among the elements."""
    return not elements.isdisjoint((link_between(*link), *link))


@dataclass(frozen=True)
class Health:
    down: Set[Link] = frozenset()
    # Switches that are not connected to the controller. They may well be forwarding.
    unreachable: Set[str] = frozenset()
    # Links and switches that are back, but for less than the hold-down time.
    settling: Set[Element] = frozenset()
    # Links that are down though they have a carrier. Their switches' groups do not know.
    lossy: Set[Link] = frozenset()
    ports: Mapping[tuple[str, str], int] = field(default_factory=dict)
    # Switches that have yet to reconnect after a restart. They count as working, but take no rules.
    awaited: Set[str] = frozenset()
    drained: Set[Element] = frozenset()

    def changes_since(self, before: "Health") -> set[Element]:
        changed: set[Element] = {*self.down ^ before.down, *self.lossy ^ before.lossy}
        changed.update(self.unreachable ^ before.unreachable, self.settling ^ before.settling)
        changed.update(self.drained ^ before.drained)
        if self.ports is not before.ports:
            changed.update(ends for ends, _ in self.ports.items() ^ before.ports.items())
        return changed

    def rewired(self, scheme: Scheme) -> set[Link]:
        """The links that are no longer on the ports for which the scheme was compiled."""
        if scheme.ports.items() <= self.ports.items():
            return set()
        return {
            (a, b)
            for a, b in scheme.links
            if any(self.ports.get(ends) != scheme.ports[ends] for ends in ((a, b), (b, a)))
        }

    def failed(self, scheme: Scheme) -> set[Link]:
        return self.rewired(scheme) | (scheme.links & self.down)

    def is_whole(self, scheme: Scheme) -> bool:
        in_service = self.drained.isdisjoint(scheme.elements)
        return (
            in_service and self.unreachable.isdisjoint(scheme.switches) and not self.failed(scheme)
        )

    def is_settled(self, scheme: Scheme) -> bool:
        return self.settling.isdisjoint(scheme.elements)

    def in_doubt(self, links: Iterable[Link]) -> list[Link]:
        """Those that are back only lately, or whose switches are."""
        return [link for link in links if touches(link, self.settling)]

    def unusable(self, links: Iterable[Link]) -> list[Link]:
        """Those on which no rules can be installed now."""
        out = {*self.down, *self.unreachable, *self.awaited, *self.drained}
        return sorted(link_between(*link) for link in links if out and touches(link, out))


class Steering(NamedTuple):
    forks: Mapping[Fork, bool]  # True for those that send on their backup.
    shut: frozenset[Port]  # The rules treat these as if they had no carrier.
    active: str  # `primary`, `backup`, or `both` while only a part of the traffic has moved.


def steer(scheme: Scheme, health: Health) -> Steering:
    """Each fork takes its sounder track; of two that are as sound, the primary."""
    failed = health.failed(scheme)
    worst_first = [d for d in (failed, health.unreachable, health.drained, health.settling) if d]

    def doubts(way: Way) -> list[bool]:
        return [not (d.isdisjoint(way.links) and d.isdisjoint(way.transit)) for d in worst_first]

    forks = {fork: doubts(other) < doubts(one) for fork, (one, other) in scheme.forks.items()}
    # A site that has come back stays shut out for the hold-down time, if its standby is in reach.
    shut_out = {
        site
        for site, to_standby in scheme.gates
        if site in failed or (site in health.settling and failed.isdisjoint(to_standby))
    }
    shut = shut_out | health.rewired(scheme) | (scheme.links & health.lossy)
    moved, choices = sum(forks.values()) + len(shut_out), len(forks) + len(scheme.gates)
    return Steering(
        forks,
        frozenset((a, scheme.ports[a, b]) for link in shut for a, b in (link, link[::-1])),
        PRIMARY if not moved else BACKUP if moved == choices else "both",
    )


def without_ports(rules: RulesBySwitch, shut: Set[Port]) -> RulesBySwitch:
    ports: dict[str, set[int]] = defaultdict(set)
    for switch, port in shut:
        ports[switch].add(port)
    return {switch: rewrite(its, frozenset(), ports[switch]) for switch, its in rules.items()}
