"""What `ping` and `trace` answer, and the sentence for a path that is dead."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from statistics import fmean
from typing import Any

from embedding.cables import Link, links_along
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.networks.active_paths import active_paths
from ryu_apps.networks.status import Loss
from ryu_apps.oam.examination import Examination, Fault
from ryu_apps.oam.label_graph import Point
from ryu_apps.oam.plan import ACCESS, CRANKBACK, ProbedPath, Way, checkpoints
from ryu_apps.topology.health import Health

Report = dict[str, Any]
Describe = Callable[[Examination, ProbedPath], Report]
InUse = dict[tuple[str, str] | None, set[Link]]


def report(
    done: Examination, paths: Sequence[ProbedPath], unprobed: dict[ProbedPath, str], more: Describe
) -> Report:
    """`unprobed` has the reason for each path that no probe could be sent along."""
    request, used = done.program.spec.request, in_use(done.program, done.health)
    links = {(its.source, its.target): list[Report]() for its in request.links}
    for path in paths:
        shown = {
            "role": path.role,
            "nodes": list(path.nodes),
            **done.health.cables_along(path.links),
            "active": all(carries(path, point, used) for leg in path.legs for point in leg),
        }
        links[path.ends].append(shown | _verdict(done, path, unprobed.get(path)) | more(done, path))
    return {
        "name": request.name,
        "ok": all(path["status"] == "ok" for its in links.values() for path in its),
        "links": [{"source": a, "target": b, "paths": its} for (a, b), its in links.items()],
    }


def losses(count: int, done: Examination, path: ProbedPath) -> Report:
    """One probe of a path stands for all that it takes to cross it there and back.

    None counts as received if a rule at either end would lose the frame.
    """
    points = [done.probes.get((leg, p), []) for leg in path.legs for p in checkpoints(leg)]
    sent = min(count, *map(len, points))
    passed = [n for n in range(sent) if all(its[n].has_passed for its in points)]
    if sent and any(its and its.is_loss for its in map(done.fault, path.legs)):
        passed = []
    trips = [ms for n in passed if (ms := _round_trip(done, path, n)) is not None]
    times: dict[str, Callable[[list[float]], float]] = {"min": min, "avg": fmean, "max": max}
    return {
        "sent": sent,
        "received": len(passed),
        "loss": round(1 - len(passed) / sent, 3) if sent else None,
        "rtt_ms": {key: round(of(trips), 2) for key, of in times.items()} if trips else None,
    }


def hops(done: Examination, path: ProbedPath) -> Report:
    """Of several routes over a path, the one that gets least far is shown."""
    return {
        key: min((list(_crossed(done, way)) for way in ways), key=len, default=None)
        for key, ways in (("there", path.there), ("back", path.back))
    }


def in_use(program: FlowProgram, health: Health) -> InUse:
    """Return the links that carry each virtual link's traffic now, and under None all that work."""
    used: InUse = defaultdict(set)
    names = {health.in_full(link): link for link in program.links}
    for path in active_paths(program, health):
        links = links_along(path["nodes"], tuple(path.get("cables", ())))
        used[path["source"], path["target"]].update(names.get(its, its) for its in links)
    used[None] = set(program.links - health.failed(program))
    return used


def carries(path: ProbedPath, point: Point, used: InUse) -> bool:
    """Whether traffic comes this way now. Of an access link, only the usual state is known."""
    if path.role == ACCESS:
        return not point.failures and point.link in used.get(None, ())
    return path.role != CRANKBACK and point.link in used.get(path.ends, ())


def sentence(path: ProbedPath, fault: Fault) -> str:
    return f"the {path.role} path {' > '.join(path.nodes)} fails its probes: {fault.cause}"


def troubles(
    program: FlowProgram, health: Health, faults: Collection[tuple[ProbedPath, Fault]]
) -> list[str]:
    """Return a sentence for each fault. One that stops traffic now is a `Loss`, and comes first."""
    used, told = in_use(program, health), list[str]()
    # A way back shares rules with the paths, so it is named only if they have no fault.
    for path, fault in [its for its in faults if its[0].role != CRANKBACK] or faults:
        is_loss = fault.is_loss and carries(path, fault.point, used)
        told.append(Loss(sentence(path, fault)) if is_loss else sentence(path, fault))
    return sorted(told, key=lambda its: not isinstance(its, Loss))


def _verdict(done: Examination, path: ProbedPath, unprobed: str | None) -> Report:
    status, reason, died = "ok", None, None
    faults = [] if unprobed else [its for its in map(done.fault, path.legs) if its]
    silent = sorted(done.silent.intersection(path.nodes))
    if failed := [link for link in path.links if link in done.failed and not faults]:
        status, reason = "failed", done.health.why_failed(failed[0])
    elif unprobed or silent:
        status, reason = "unknown", unprobed or f"switch {silent[0]} did not answer in time"
    elif faults:
        fault = faults[0]
        status, reason = "failed", fault.cause
        died = {
            "after": fault.switch,
            "before": None if fault.switch == fault.point.at[0] else fault.point.at[0],
        }
    return {"status": status, "reason": reason, "died": died}


def _round_trip(done: Examination, path: ProbedPath, number: int) -> float | None:
    if not (path.there and path.back):
        return None
    times = [done.probes[leg, leg[-1]][number].seconds for leg in (*path.there[0], *path.back[0])]
    return None if None in times else max(0, 1000 * sum(filter(None, times)))


def _crossed(done: Examination, way: Way) -> Iterator[Report]:
    """Yield the switches that probes reached by the path's own links, up to the first fault."""
    yield {"switch": way[0][0].sent_from[0], "port": None, "label": None, "ms": 0}
    so_far = 0.0
    for leg in way:
        fault, ms = done.fault(leg), 0.0
        for point in leg:
            is_beyond = fault and fault.point is point and fault.switch != point.at[0]
            if is_beyond or not done.reached(leg, point):
                return
            times = (its.seconds for its in done.probes[leg, point])
            ms = max(ms, 1000 * min((its for its in times if its is not None), default=0))
            yield {
                "switch": point.at[0],
                "port": point.at[1],
                "label": point.tag[0],
                "ms": round(so_far + ms, 2),
            }
        if fault:
            return
        so_far += ms
