"""The switches that a network's traffic crosses at this moment."""

from collections.abc import Iterable, Set
from itertools import pairwise
from typing import Any

from embedding.substrate import Link, link_between, links_along
from ryu_apps.compiler.routes import Walk
from ryu_apps.compiler.tracks import Crossing
from ryu_apps.failover import Steering
from ryu_apps.network import Network


def active_paths(network: Network) -> list[dict[str, Any]]:
    """For each virtual link, its paths that are in use and whole. A split link has several."""
    scheme, steering = network.serving, network.steering(network.serving)
    shut = {
        link_between(*ends) for ends, n in scheme.ports.items() if (ends[0], n) in steering.shut
    }
    broken = network.health.failed(scheme) | shut
    walks = {(its.leg.ends, _walk(its, steering, broken)) for its in scheme.crossings}
    return [
        {"source": source, "target": target, "nodes": list(walk)}
        for (source, target), walk in sorted(walks)
        if broken.isdisjoint(links_along(walk))
    ]


def _walk(crossing: Crossing, steering: Steering, broken: Set[Link]) -> Walk:
    leg, (from_standby, to_standby) = crossing.leg, crossing.to_standby
    if crossing.sections:
        return _joined(
            backup if fork and steering.forks[fork] else primary
            for primary, backup, fork in crossing.sections
        )
    if leg.is_local:
        return leg.primary
    instead = {(path.nodes[0], path.nodes[-1]): path.nodes for path in leg.detours}
    if to_standby:
        instead[leg.primary[-2], leg.primary[-1]] = to_standby[1:]
    if from_standby:
        instead[leg.primary[0], leg.primary[1]] = from_standby[:0:-1]
    return _joined(
        instead.get(hop, hop) if link_between(*hop) in broken else hop
        for hop in pairwise(leg.primary)
    )


def _joined(steps: Iterable[Walk]) -> Walk:
    first, *others = steps
    return (*first, *(switch for step in others for switch in step[1:]))
