"""Which links and switches can be used now."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field

from embedding.result import Element
from embedding.substrate import Link, link_between
from ryu_apps.compiler.program import FlowProgram


def touches(link: Link, elements: Set[Element]) -> bool:
    """Whether the link, or one of its switches, is among the elements."""
    return not elements.isdisjoint((link_between(*link), *link))


@dataclass(frozen=True)
class Health:
    down: Set[Link] = frozenset()
    # Switches that are not connected to the controller. They may well be forwarding.
    unreachable: Set[str] = frozenset()
    # Links and switches that are back, but wait to be restored to service.
    wait_to_restore: Set[Element] = frozenset()
    # Links that are down though they have a carrier. Their switches' groups do not know.
    lossy: Set[Link] = frozenset()
    ports: Mapping[tuple[str, str], int] = field(default_factory=dict)
    # Switches that have yet to reconnect after a restart. They count as working, but take no rules.
    awaited: Set[str] = frozenset()
    drained: Set[Element] = frozenset()

    def changes_since(self, before: "Health") -> set[Element]:
        changed: set[Element] = {*self.down ^ before.down, *self.lossy ^ before.lossy}
        changed.update(
            self.unreachable ^ before.unreachable, self.wait_to_restore ^ before.wait_to_restore
        )
        changed.update(self.drained ^ before.drained)
        if self.ports is not before.ports:
            changed.update(ends for ends, _ in self.ports.items() ^ before.ports.items())
        return changed

    def rewired(self, program: FlowProgram) -> set[Link]:
        """The links that are no longer on the ports for which the flow program was compiled."""
        if program.ports.items() <= self.ports.items():
            return set()
        return {
            (a, b)
            for a, b in program.links
            if any(self.ports.get(ends) != program.ports[ends] for ends in ((a, b), (b, a)))
        }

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
        return sorted(link_between(*link) for link in links if out and touches(link, out))
