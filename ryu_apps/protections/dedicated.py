"""`dedicated`: crankback between each two switches at which the network's two copies meet."""

from collections import Counter
from collections.abc import Iterable, Set

from embedding.request import endpoints
from embedding.substrate import Link
from ryu_apps.compiler.check import Failure
from ryu_apps.compiler.crankback import Step, side_by_side, steps_of
from ryu_apps.compiler.lsps import LspBuilder
from ryu_apps.compiler.routes import Route, Walk
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.openflow.rules import Actions
from ryu_apps.protections.base import Protection


class TwoCopies(Protection):
    has_backups = True

    def compile(self, lsps: LspBuilder, route: Route) -> list[Actions]:
        source, target = route.sources[0].switch, route.targets[0].switch
        first, last = route.segments[0], route.segments[-1]
        assert first.backup and last.backup
        steps = [step for its in route.segments for step in steps_of(its, at_switches=True)]
        if first.primary[0] != source:  # It is an access switch, with a link to each copy.
            one, other = (Walk((source, its[0])) for its in (first.primary, first.backup))
            steps.insert(0, Step(None, (one, other)))
        if last.primary[-1] != target:
            one, other = (Walk((its[-1], target)) for its in (last.primary, last.backup))
            steps.append(Step(None, (one, other)))
        lsps.deliver(side_by_side(lsps, steps, [None]), route.targets[0])
        return [lsps.start]

    def failures(self, spec: NetworkSpec, links: Set[Link], *ends: str) -> Iterable[Failure]:
        """Each link and switch, but those of the two hosts and of endpoints that may relay."""
        degree = Counter(end for link in spec.request.links for end in (link.source, link.target))
        relays = (node for node in endpoints(spec.request) if degree[node] > 1)
        spared = {*spec.exposed, *(spec.hosts[node][0].switch for node in (*ends, *relays))}
        switches = sorted({switch for link in links for switch in link[:2]} - spared)
        return [*spec.link_failures(links), *((switch,) for switch in switches)]
