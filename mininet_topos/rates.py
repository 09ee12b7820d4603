"""What each network delivers when all of them send at their full rate."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from embedding import Embedding, Request
from embedding.backups import failures_survived
from embedding.elements import Element, links_of
from embedding.request import endpoints
from embedding.result import BACKUP, PRIMARY
from embedding.substrate import link_between
from mininet_topos.probes import Probes
from mininet_topos.report import LinkLoad, Rate
from mininet_topos.streams import Stream
from mininet_topos.targets import covered_kinds, is_exposed, kind_of
from mininet_topos.testbed import Testbed

# A link or a meter lets a burst of 0.1 s through, so a short measurement would miss a small excess.
BEFORE_SECONDS, AFTER_SECONDS = 1, 2
_TOLERANCE = 0.02


class Period(NamedTuple):
    start: float
    end: float
    links: list[LinkLoad]


def watch(testbed: Testbed, seconds: float) -> Period:
    """Let the traffic run, and note what the links carry meanwhile."""
    before, start = testbed.shaper.counts(), time.time()
    time.sleep(seconds)
    return Period(start, time.time(), testbed.shaper.loads_since(before))


def rates(
    testbed: Testbed, probes: Probes, before: Period, after: Period, failed: Sequence[Element] = ()
) -> Iterator[Rate]:
    """Yield each network's rates in the map's own Mbit/s. Ask only after the probes have stopped.

    A network's rate is the sum over its virtual links, each in its worse direction.
    """
    scale = testbed.conditions.scale or 1
    seen = [probes.windows(period.start, period.end) for period in (before, after)]

    def total(network: str, shares: Mapping[Stream, float]) -> float:
        worst: dict[frozenset[str], float] = {}
        for stream in (its for its in shares if its.network == network):
            link, mbits = frozenset(stream[1:]), probes.paces[stream].mbits * shares[stream]
            worst[link] = min(worst.get(link, math.inf), mbits)
        return float(f"{sum(worst.values()) / scale:.6g}")

    arrived = [{s: 1 - w.lost / w.sent for s, w in its.items()} for its in seen]
    short = {
        stream.network
        for its in seen
        for stream, window in its.items()
        if window.lost > max(1, _TOLERANCE * window.sent)
    }
    for request in testbed.plan.requests:
        name = request.name
        amounts = (total(name, its) for its in (dict.fromkeys(probes.paces, 1.0), *arrived))
        offered, at_first, at_last = amounts
        promised = _is_promised(testbed, request, testbed.embeddings[name], failed)
        yield Rate(name, offered, at_first, at_last, name not in short, promised)


def _is_promised(
    testbed: Testbed, request: Request, embedding: Embedding, failed: Sequence[Element]
) -> bool:
    """Whether the failure passes the network by, or meets a backup with all of its bandwidth."""
    wiring, scheme = testbed.plan.wiring, request.scheme
    homes = {node: its[PRIMARY] for node, its in embedding.nodes.items()}
    paths = (path for link in embedding.links for path in link.paths if path.role == PRIMARY)
    access = {link_between(n.attach.switch, homes[n.id]) for n in request.nodes if n.attach}
    used = access.union(*(path.links for path in paths))
    hits = [e for e in failed if e in homes.values() or not used.isdisjoint(links_of(wiring, e))]
    if not hits:
        return True
    if scheme.spare_role != BACKUP or embedding.protected_share not in (None, 1):
        return False
    most = min((failures_survived(request, link) for link in embedding.links), default=1)
    return (len(failed) <= most or scheme.in_sites) and all(
        kind_of(wiring, element) in covered_kinds(request)
        and element not in endpoints(request).values()
        and not is_exposed(wiring, embedding, element)
        for element in hits
    )
