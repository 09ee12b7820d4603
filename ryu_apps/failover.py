"""What the health of the physical network means for a scheme's rules.

All of it follows from the present health alone, never from a queue of events. So repeated or
reordered events cannot swap traffic back onto a broken path.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from embedding.result import BACKUP, PRIMARY
from embedding.substrate import Link, link_between
from ryu_apps.compiler.rewriting import rewrite
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.compiler.tracks import Fork, Way
from ryu_apps.rules import Failover, Port, Rule


@dataclass(frozen=True)
class Health:
    down: Set[Link] = frozenset()
    # Switches that are not connected to the controller. They may well be forwarding.
    unreachable: Set[str] = frozenset()
    # Links and switches that are back, but for less than the hold-down time.
    settling: Set[Link | str] = frozenset()
    # Links that are down though they have a carrier. Their switches' groups do not know.
    lossy: Set[Link] = frozenset()
    ports: Mapping[tuple[str, str], int] = field(default_factory=dict)

    def changes_since(self, before: "Health") -> set[Link | str]:
        changed: set[Link | str] = {*self.down ^ before.down, *self.lossy ^ before.lossy}
        changed.update(self.unreachable ^ before.unreachable, self.settling ^ before.settling)
        if self.ports is not before.ports:
            changed.update(ends for ends, _ in self.ports.items() ^ before.ports.items())
        return changed

    def rewired(self, scheme: Scheme) -> set[Link]:
        """The links that are no longer on the ports for which the scheme was compiled."""
        return {
            (a, b)
            for a, b in scheme.links
            if any(self.ports.get(ends) != scheme.ports[ends] for ends in ((a, b), (b, a)))
        }

    def failed(self, scheme: Scheme) -> set[Link]:
        return self.rewired(scheme) | (scheme.links & self.down)

    def is_whole(self, scheme: Scheme) -> bool:
        return not self.failed(scheme) and self.unreachable.isdisjoint(scheme.switches)

    def is_settled(self, scheme: Scheme) -> bool:
        return self.settling.isdisjoint(scheme.links | scheme.switches)

    def in_doubt(self, links: Iterable[Link]) -> list[Link]:
        """Those that are back only lately, or whose switches are."""
        return [e for e in links if not self.settling.isdisjoint((link_between(*e), *e))]

    def unusable(self, links: Iterable[Link]) -> list[Link]:
        """Those on which no rules can be installed now."""
        links = (link_between(*link) for link in links)
        return sorted(e for e in links if e in self.down or not self.unreachable.isdisjoint(e))


class Steering(NamedTuple):
    swapped: frozenset[Fork]  # These send on their backup.
    shut: frozenset[Port]  # The rules treat these as if they had no carrier.
    active: str  # `primary`, `backup`, or `both` while only a part of the traffic has moved.

    def applied(self, rules: Mapping[str, frozenset[Rule]]) -> dict[str, frozenset[Rule]]:
        groups: dict[str, set[Failover]] = defaultdict(set)
        ports: dict[str, set[int]] = defaultdict(set)
        for switch, group in self.swapped:
            groups[switch].add(group)
        for switch, port in self.shut:
            ports[switch].add(port)
        return {
            switch: rewrite(its, groups[switch], ports[switch]) for switch, its in rules.items()
        }


def steer(scheme: Scheme, health: Health) -> Steering:
    """Each fork takes its sounder track; of two that are as sound, the primary."""
    failed = health.failed(scheme)

    def doubts(way: Way) -> tuple[bool, ...]:
        return (
            not failed.isdisjoint(way.links),
            not health.unreachable.isdisjoint(way.transit),
            not health.settling.isdisjoint(way.links | way.transit),
        )

    swapped = {fork for fork, (one, other) in scheme.forks.items() if doubts(other) < doubts(one)}
    # A site that has come back stays shut out for the hold-down time, if its standby is in reach.
    shut_out = {
        site
        for site, to_standby in scheme.gates
        if site in failed or (site in health.settling and failed.isdisjoint(to_standby))
    }
    shut = shut_out | health.rewired(scheme) | (scheme.links & health.lossy)
    moved, choices = len(swapped) + len(shut_out), len(scheme.forks) + len(scheme.gates)
    return Steering(
        frozenset(swapped),
        frozenset((a, scheme.ports[a, b]) for link in shut for a, b in (link, link[::-1])),
        PRIMARY if not moved else BACKUP if moved == choices else "both",
    )
