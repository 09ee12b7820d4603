"""Every place at which a program's labelled frames can arrive, under any failure.

It is found by walking frames through the rules, and so holds for any protection.
"""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

from embedding.attachments import Attachment, vlan_spans
from embedding.cables import Link, both_ways
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.table_model import Frame, TableModel
from ryu_apps.openflow.rules import Bucket, Failover, Group, Port, Rule, chained

_BROADCAST = Frame("02:00:00:00:00:01", "ff:ff:ff:ff:ff:ff")
_ANY_VLAN = 2


@dataclass(eq=False)
class Point:
    """A frame's arrival over a link."""

    link: Link
    sent_from: Port
    at: Port
    tag: tuple[int, int]  # Its label and its priority.
    sent_by: tuple[Rule, ...]  # Rules that lead here: one for labelled frames, or an ingress's.
    failures: int  # The fewest that bring a frame here.
    rule: Rule | None = None  # The one that takes it.
    usual: "Point | None" = None  # Where it goes next, unless a protection group decides that.
    onward: list["Point"] = field(default_factory=list)  # Wherever it may go next.
    before: list["Point"] = field(default_factory=list)

    @property
    def is_merge(self) -> bool:
        """Whether a frame that has come another way looks the same from here on."""
        return len({(its.at, its.tag[0]) for its in self.before}) > 1


def explore(program: FlowProgram) -> Generator[None, None, list[Point]]:
    """Return the points, those that take the fewest failures first. It yields after each."""
    ends: dict[Port, tuple[Link, Port]] = {}
    for link in program.links:
        near, far = ((way[0], program.ports[way]) for way in both_ways(link))
        ends |= {near: (link, far), far: (link, near)}
    # With no cables, a walk ends at the ports of the switch at which it began.
    model = TableModel(program.transit, {})
    points: dict[tuple[Port, tuple[int, int]], Point] = {}
    queue: deque[tuple[Port, Frame, tuple[Rule, ...], int, Point | None, bool]] = deque()
    for host, ingress in program.ingress.items():
        own = TableModel({host.switch: ingress.rules({}, wants_new=False)}, {})
        for out, frame, rules, failures in _ways_out(own, (host.switch, host.port), _from(host)):
            queue.append((out, frame, rules, failures, None, False))
        yield
    queue = deque(sorted(queue, key=lambda its: its[3]))
    while queue:
        out, frame, rules, failures, last, is_usual = queue.popleft()
        if out not in ends:
            continue
        link, at = ends[out]
        if (point := points.get((at, frame.tags[0]))) is None:
            point = points[at, frame.tags[0]] = Point(link, out, at, frame.tags[0], rules, failures)
            point.rule = next((rule for _, rule in model.walk(at, frame).matched), None)
            is_fixed = point.rule and not _is_steered(program, at[0], point.rule.groups)
            for port, sent, by, more in _ways_out(model, at, frame):
                step = port, sent, by, failures + more, point, bool(is_fixed and not more)
                (queue.append if more else queue.appendleft)(step)
            yield
        if last and point not in last.onward:
            last.onward.append(point)
            point.before.append(last)
            last.usual = point if is_usual else last.usual
    return sorted((its for its in points.values() if its.rule), key=lambda its: its.failures)


def _ways_out(
    model: TableModel, at: Port, frame: Frame
) -> Iterator[tuple[Port, Frame, tuple[Rule, ...], int]]:
    """Yield each frame that can leave a switch, its rules, and the fewest dead ports it takes."""
    seen, tried = set(), [frozenset[Port]()]
    for dead in tried:
        walk = model.walk(at, frame, dead)
        rules = tuple(rule for _, rule in walk.matched if rule.actions or rule.goto)
        for leaving in [its for its in walk.delivered if its not in seen]:
            seen.add(leaving)
            yield *leaving, rules, len(dead)
        # One group's ports at a time: all sets of an ingress's would be too many.
        for watched in {_watched(at[0], its) for rule in rules for its in _failovers(rule.groups)}:
            if not dead or dead <= watched:
                more = (dead | {port} for port in sorted(watched & walk.consulted - dead))
                tried += [its for its in more if its not in tried]


def _failovers(groups: list[Group]) -> Iterator[Failover]:
    """Yield the fast-failover groups that a frame meets first."""
    for group in groups:
        yield from [group] if isinstance(group, Failover) else _failovers(chained(group))


def _watched(switch: str, group: Group) -> frozenset[Port]:
    own = ((switch, its.watch) for its in group.buckets if isinstance(its, Bucket))
    return frozenset(own).union(*(_watched(switch, inner) for inner in chained(group)))


def _is_steered(program: FlowProgram, switch: str, groups: list[Group]) -> bool:
    return any(
        (switch, its) in program.protection_groups or _is_steered(program, switch, chained(its))
        for its in groups
    )


def _from(host: Attachment) -> Frame:
    """Return a frame that the host's ingress sends on every route."""
    if host.vlan is None:
        return _BROADCAST
    outer = next((span[0] for span in vlan_spans(host.vlan)), _ANY_VLAN)
    return _BROADCAST._replace(tags=tuple((its, 0) for its in (outer, host.inner_vlan) if its))
