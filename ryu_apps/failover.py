"""Which copy carries each pair's traffic.

The choice follows from the present health of the network alone, never from a queue of events. So
repeated or reordered events cannot swap traffic back onto a broken path.
"""

from collections.abc import Set
from dataclasses import dataclass

from embedding.result import PRIMARY
from embedding.substrate import Link
from ryu_apps.routes import Pair, Route, Routes


@dataclass(frozen=True)
class Health:
    down: Set[Link] = frozenset()
    # Switches that are not connected to the controller. They may well be forwarding.
    unreachable: Set[str] = frozenset()
    # Links and switches that are back, but for less than the hold-down time.
    settling: Set[Link | str] = frozenset()

    def breaks(self, route: Route) -> bool:
        return not self.down.isdisjoint(route.links)


def choose_active(routes: Routes, health: Health) -> dict[Pair, str]:
    """The sounder route of each pair; of two that are as sound, the primary."""

    def doubts(route: Route) -> tuple[bool, ...]:
        return (
            health.breaks(route),
            not health.unreachable.isdisjoint(route.transit),
            not health.settling.isdisjoint(route.links | route.transit),
            route.role != PRIMARY,
        )

    return {pair: min(copies.values(), key=doubts).role for pair, copies in routes.items()}


def cut_off(routes: Routes, health: Health) -> list[Pair]:
    """The pairs that have no working route."""
    return [pair for pair, copies in routes.items() if all(map(health.breaks, copies.values()))]
