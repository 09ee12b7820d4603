"""The switches that a network's traffic crosses at this moment."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from typing import Any

from embedding.substrate import Link, link_between
from ryu_apps.compiler.lsps import Crossing
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.routes import Walk
from ryu_apps.networks.steering import Steering, steer
from ryu_apps.topology.health import Health


def active_paths(program: FlowProgram, health: Health) -> list[dict[str, Any]]:
    """For each virtual link, its paths that are in use and whole. A split link has several."""
    steering = steer(program, health)
    shut = {
        link_between(*ends) for ends, n in program.ports.items() if (ends[0], n) in steering.shut
    }
    broken = health.failed(program) | shut
    walks = {(its.segment.ends, _walk(its, steering, broken)) for its in program.crossings}
    return [
        {"source": source, "target": target, "nodes": list(walk), **health.cables_along(walk.links)}
        for (source, target), walk in sorted(walks, key=lambda w: (w[0], w[1].nodes, w[1].links))
        if broken.isdisjoint(walk.links)
    ]


def spare_links_in_use(program: FlowProgram, health: Health) -> dict[frozenset[str], set[Link]]:
    """Return the links of backups and repairs that carry a virtual link's traffic, either way."""
    steering, failed = steer(program, health), health.failed(program)
    in_use: dict[frozenset[str], set[Link]] = defaultdict(set)
    for crossing in (*program.crossings, *program.crossings_back):
        for section, walk in zip(crossing.sections, _taken(crossing, steering), strict=False):
            if walk != section.primary and failed.isdisjoint(walk.links):
                in_use[frozenset(crossing.segment.ends)].update(walk.links)
    return in_use


def _taken(crossing: Crossing, steering: Steering) -> Iterator[Walk]:
    """Yield the walk that is in use of each section. A local repair leads past all later ones."""
    for primary, backup, group, further in crossing.sections:
        if group and (repair := steering.on_repair.get(group)):
            yield primary[: primary.nodes.index(repair.walk[0]) + 1] + repair.walk
            return
        if group and (bucket := steering.on_backup[group]):
            yield (backup, *further)[bucket - 1] if further else backup
        else:
            yield primary


def _walk(crossing: Crossing, steering: Steering, broken: Set[Link]) -> Walk:
    segment, (from_standby, to_standby) = crossing.segment, crossing.to_standby
    if crossing.sections:
        return _joined(_taken(crossing, steering))
    if segment.is_local:
        return segment.primary
    instead = {(path.nodes[0], path.nodes[-1]): path.walk for path in segment.detours}
    if to_standby:
        instead[segment.primary[-2], segment.primary[-1]] = to_standby[1:]
    if from_standby:
        instead[segment.primary[0], segment.primary[1]] = from_standby[:0:-1]
    return _joined(
        instead.get((hop[0], hop[1]), hop) if hop.links[0] in broken else hop
        for hop in segment.primary.hops()
    )


def _joined(steps: Iterable[Walk]) -> Walk:
    first, *others = steps
    return sum(others, first)
