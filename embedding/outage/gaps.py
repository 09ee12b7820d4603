"""The gap that a failure leaves in a stream of frames, on one stretch of its route.

The last frame before the gap has just crossed the link that fails, as those on the link are lost.
The first one after it is just about to cross, and takes another way. So the gap is the delay of
that way, less the delay that the last frame still has before it. Detection takes no time here.
"""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import pairwise

import networkx as nx

from embedding.cables import Link, Walk, has_link, values_of
from embedding.result import Path

# Walks that cover each other, the primary first. A frame that meets a failure goes back to their
# start, and tries the next.
Span = tuple[Walk, ...]
NO_WAY = math.inf  # The gap where the switches alone do not close it, or a delay is unknown.


class Delays(dict[Link, float]):
    """The delay of each link that is asked for. One that is not known is infinite."""

    def __init__(self, known: nx.Graph | Mapping[Link, float]) -> None:
        self._known = known

    def __missing__(self, link: Link) -> float:
        if isinstance(known := self._known, Mapping):
            return known.get(link, math.inf)
        values = values_of(known, link) if has_link(known, link) else {}
        return self.setdefault(link, values.get("delay_ms", math.inf))

    def of(self, links: Iterable[Link]) -> float:
        return sum(map(self.__getitem__, links))


def spans_of(walks: Sequence[Walk], *, at_switches: bool, whole: bool = False) -> list[Span]:
    """Cut walks between the same two nodes at the links that all cross, or `at_switches` too.

    With `whole`, all that lies between their first parting and their last meeting is one span.

    >>> spans = spans_of([Walk((*"abcd",)), Walk((*"abed",))], at_switches=False)
    >>> [tuple(map("".join, span)) for span in spans]
    [('ab', 'ab'), ('bcd', 'bed')]
    """
    cuts = set.intersection(*map(set, walks))
    if len(walks) > 1 and len(cuts) <= 2 and cuts <= {walks[0][0], walks[0][-1]}:
        return [tuple(walks)]
    if not at_switches:
        cuts = set().union(*set.intersection(*(set(walk.hops()) for walk in walks)))
    marks, last = [(0,) * len(walks)], tuple(len(walk) - 1 for walk in walks)
    for switch in (switch for switch in walks[0] if switch in cuts):
        mark = tuple(walk.nodes.index(switch) for walk in walks)
        if all(here > before for here, before in zip(mark, marks[-1], strict=True)):
            marks.append(mark)
    if len(marks) == 1 or marks[-1] != last:
        marks.append(last)

    def between() -> list[Span]:
        cut = (zip(walks, start, end, strict=True) for start, end in pairwise(marks))
        return [tuple(walk[i : j + 1] for walk, i, j in its) for its in cut]

    if whole and (apart := [n for n, span in enumerate(between()) if len(set(span)) > 1]):
        del marks[apart[0] + 1 : apart[-1] + 1]
    return between()


class Stretch:
    """Spans one after the other. A local repair leads from its switch to the end of the last."""

    def __init__(
        self, delays: Delays, spans: Sequence[Span], repairs: Mapping[str, Walk] | None = None
    ) -> None:
        self._delays, self._switches = delays, [span[0].nodes for span in spans]
        self._repairs = {switch: walk.links for switch, walk in (repairs or {}).items()}
        self.spans = [[walk.links for walk in dict.fromkeys(span)] for span in spans]

    def gap(self, down: Set[Link]) -> float:
        gap = 0.0
        for number, (primary, *backups) in enumerate(self.spans):
            if down.isdisjoint(primary):
                continue
            broken = _places(primary, down)
            repair = self._repairs.get(self._switches[number][broken[0]], [])
            if repair and down.isdisjoint(repair):
                rest = [link for span in self.spans[number:] for link in span[0]]
                ahead = self._delays.of(rest[_places(rest, down)[-1] + 1 :])
                return gap + _later(self._delays.of(repair), ahead)
            tried = self._first_whole([repair, *backups] if repair else backups, down)
            way = self._delays.of(primary[: broken[0]]) + tried
            gap += _later(way, self._delays.of(primary[broken[-1] + 1 :]))
        return gap

    def _first_whole(self, ways: Iterable[list[Link]], down: Set[Link]) -> float:
        """Return the delay to the span's end, with the round trip on each way that is broken."""
        spent = 0.0
        for way in ways:
            if down.isdisjoint(way):
                return spent + self._delays.of(way)
            spent += 2 * self._delays.of(way[: _places(way, down)[0]])
        return NO_WAY


class Detoured:
    """A primary whose links have a detour each. The one that borrows most is in the switch."""

    def __init__(self, delays: Delays, primary: Walk, detours: Iterable[Path]) -> None:
        self._delays, self._detours = delays, dict[Link, list[Link]]()
        self.spans = [[primary.links]]
        by_merit = sorted(detours, key=lambda path: -path.borrows)
        for link in primary.links:
            for path in by_merit:
                if {path.nodes[0], path.nodes[-1]} == set(link[:2]) and link not in path.links:
                    self._detours.setdefault(link, path.links)

    def gap(self, down: Set[Link]) -> float:
        taken = [self._detours.get(link, [link]) for link in self.spans[0][0] if link in down]
        if not all(map(down.isdisjoint, taken)):
            return NO_WAY
        return sum(map(self._delays.of, taken))


def _places(links: Sequence[Link], down: Set[Link]) -> list[int]:
    return [place for place, link in enumerate(links) if link in down]


def _later(first_after: float, last_before: float) -> float:
    return NO_WAY if math.inf in (first_after, last_before) else max(0, first_after - last_before)
