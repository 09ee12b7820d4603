"""Which links and switches can be used now."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field

from embedding.cables import both_ways
from embedding.result import Element, named
from embedding.substrate import Link, link_between
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.topology.ports import SwitchPorts


def touches(link: Link, elements: Set[Element]) -> bool:
    """Whether the link, or one of its switches, is among the elements."""
    return not elements.isdisjoint((link_between(*link), *link[:2]))


@dataclass(frozen=True)
class Health:
    down: Set[Link] = frozenset()
    # Switches that are not connected to the controller. They may well be forwarding.
    unreachable: Set[str] = frozenset()
    # Links and switches that are back, but wait to be restored to service.
    wait_to_restore: Set[Element] = frozenset()
    # Links that are down though they have a carrier. Their switches' groups do not know.
    lossy: Set[Link] = frozenset()
    ports: Mapping[Link, int] = field(default_factory=dict)
    # Switches that have yet to reconnect after a restart. They count as working, but take no rules.
    awaited: Set[str] = frozenset()
    drained: Set[Element] = frozenset()
    keys: Mapping[Link, str] = field(default_factory=dict)  # Of the cables that have others beside.
    groups: Mapping[str, frozenset[Link]] = field(default_factory=dict)
    causes: Mapping[Link, str] = field(default_factory=dict)  # Why a link is down, if not plain.
    switch_ports: SwitchPorts = field(default_factory=SwitchPorts)
    delays: Mapping[Link, float] = field(default_factory=dict)  # In ms, where they are known.

    def in_full(self, element: Element) -> Element:
        """Return the name that users read, which has the key of a first cable too."""
        if isinstance(element, tuple) and element in self.keys:
            return *element[:2], self.keys[element]
        return element

    def cables_along(self, links: Iterable[Link]) -> dict[str, list[str | None]]:
        """Return a path's `cables` as the API shows it, or nothing if each hop has one."""
        keys = [link[2] if link[2:] else self.keys.get(link) for link in links]
        return {"cables": keys} if any(keys) else {}

    def why_failed(self, link: Link) -> str:
        if link not in self.ports:
            return f"{named(link)} is retired"
        if link not in self.down:
            return f"{named(self.in_full(link))} has moved to other ports"
        cause = self.causes.get(link)
        return f"{named(self.in_full(link))} is down" + (f" ({cause})" if cause else "")

    def changes_since(self, before: "Health") -> set[Element]:
        changed: set[Element] = {*self.down ^ before.down, *self.lossy ^ before.lossy}
        changed.update(
            self.unreachable ^ before.unreachable, self.wait_to_restore ^ before.wait_to_restore
        )
        changed.update(self.drained ^ before.drained)
        if self.ports is not before.ports:
            changed.update(ends for ends, _ in self.ports.items() ^ before.ports.items())
        if self.delays is not before.delays:
            changed.update(link for link, _ in self.delays.items() ^ before.delays.items())
        if self.causes is not before.causes:
            changed.update(link for link, _ in self.causes.items() ^ before.causes.items())
        return changed

    def rewired(self, program: FlowProgram) -> set[Link]:
        """The links that are no longer on the ports for which the flow program was compiled."""
        if program.ports.items() <= self.ports.items():
            return set()
        return {
            link
            for link in program.links
            if any(self.ports.get(way) != program.ports[way] for way in both_ways(link))
        }

    def has_retired(self, program: FlowProgram) -> bool:
        """Whether one of its links is gone for good."""
        return not program.links <= self.ports.keys()

    def failed(self, program: FlowProgram) -> set[Link]:
        return self.rewired(program) | (program.links & self.down)

    def cut_off(self, program: FlowProgram) -> list[tuple[str, str]]:
        return program.cut_off(self.failed(program))

    def is_whole(self, program: FlowProgram) -> bool:
        in_service = self.drained.isdisjoint(program.elements)
        return (
            in_service
            and self.unreachable.isdisjoint(program.switches)
            and not self.failed(program)
        )

    def has_waited_to_restore(self, program: FlowProgram) -> bool:
        return self.wait_to_restore.isdisjoint(program.elements)

    def unusable(self, links: Iterable[Link]) -> list[Link]:
        """Those on which no rules can be installed now."""
        out = {*self.down, *self.unreachable, *self.awaited, *self.drained}
        return sorted(e for e in links if e not in self.ports or (out and touches(e, out)))
