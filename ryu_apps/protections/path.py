"""`path`: crankback to the start of the virtual link, or to the last bridge."""

from collections.abc import Iterable, Set

from embedding.substrate import Link
from ryu_apps.compiler.check import Failure
from ryu_apps.compiler.crankback import side_by_side, steps_of
from ryu_apps.compiler.lsps import Arrivals, LspBuilder
from ryu_apps.compiler.routes import Route, Segment
from ryu_apps.compiler.segments import compile_segments
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.openflow.rules import Actions
from ryu_apps.protections.base import Protection


class BackupPaths(Protection):
    has_backups = True

    def compile(self, lsps: LspBuilder, route: Route) -> list[Actions]:
        return compile_segments(lsps, route, _with_backup)

    def failures(self, spec: NetworkSpec, links: Set[Link], *ends: str) -> Iterable[Failure]:
        return spec.link_failures(links)


def _with_backup(lsps: LspBuilder, segment: Segment, arrivals: Arrivals) -> Arrivals:
    return side_by_side(lsps, steps_of(segment, at_switches=False), arrivals)
