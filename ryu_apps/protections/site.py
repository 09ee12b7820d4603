"""`site`: all that goes to or from a standby passes the switch of its primary site.

That switch lets it pass only while the primary site is down, so one of the two speaks at a time.
"""

from collections.abc import Iterable, Sequence, Set
from itertools import combinations, pairwise

from embedding.result import PRIMARY
from embedding.substrate import Link
from ryu_apps.compiler.check import Failure
from ryu_apps.compiler.lsps import Crossing, Hop, Lsp, LspBuilder, links_of
from ryu_apps.compiler.routes import Route
from ryu_apps.compiler.segments import link_meters
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.openflow.rules import Actions, Bucket, Failover, Meter
from ryu_apps.protections.base import Protection

# A segment depends on its own two sites alone, so on a longer route the pairs stand for all sets.
_MOST_SITES_COMBINED = 6


class StandbySites(Protection):
    host_key = "site_attach"

    def compile_unprotected(self, lsps: LspBuilder, route: Route) -> list[Actions]:
        """This serves with standbys too: the route says whether there are any."""
        starts: list[Actions] = []
        arrivals: list[Hop] = []
        for segment, (standby, next_standby) in zip(
            route.segments, pairwise(route.to_standby), strict=True
        ):
            lsps.crossings.add(Crossing(segment, to_standby=(standby, next_standby)))
            ways_in = [lsps.lay(segment.primary[:2])] + (
                [lsps.lay(standby[:0:-1])] if standby else []
            )
            lsps.need(*ways_in)
            starts = starts or [lsps.step(None, way[0]) for way in ways_in]
            for arrival, way in zip(arrivals, ways_in, strict=False):
                lsps.on(arrival, lsps.step(arrival, way[0]))  # A site relays for other nodes.

            *across, last = lsps.lay(segment.primary[1:])
            ways_out = [(last,)] + ([lsps.lay(next_standby[1:])] if next_standby else [])
            for way in (*ways_in, *ways_out):
                lsps.relay(way)
            steps: list[Sequence[Lsp]] = [*([(hop,)] for hop in across), ways_out]

            from_site = ways_in[0][0]
            for way in ways_in:
                actions, limits = lsps.first_up(way[-1], *steps[0]), link_meters(lsps, segment)
                if way is not ways_in[0]:
                    site_up = Bucket(lsps.port(from_site.back), ())
                    actions = (Failover((site_up, Bucket(lsps.port(way[-1].back), actions))),)
                    lsps.gates.add((segment.primary.links[0], links_of(way)))
                    # The meter comes before the gate, so what is shut out must not count against
                    # the primary site.
                    limits = {k: Meter((*m.name, "standby"), m.kbps) for k, m in limits.items()}
                lsps.on(way[-1], actions, limits)
            for arrival, ways in zip(across, steps[1:], strict=True):
                lsps.on(arrival, lsps.first_up(arrival, *ways))
            for ways in steps:
                lsps.need(*ways)
            arrivals = [way[-1] for way in ways_out]
        for arrival, host in zip(arrivals, route.targets, strict=True):
            lsps.deliver([arrival], host)
        return starts

    def failures(self, spec: NetworkSpec, links: Set[Link], *ends: str) -> Iterable[Failure]:
        primaries = {homes[PRIMARY] for homes in spec.embedding.nodes.values()}
        sites = sorted(primaries.intersection(end for link in links for end in link[:2]))
        few = len(sites) <= _MOST_SITES_COMBINED
        for size in range(1, len(sites) + 1) if few else (1, 2, len(sites)):
            yield from combinations(sites, size)
