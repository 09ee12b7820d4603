"""Inequalities that hold for every plan, and that a plan with split demands can break.

They matter where a few demands are large beside the links' spare, as on a small, dense map.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from embedding.planning.core import Floats, Numbers
from embedding.planning.problem import Problem

_MARGIN = 1.005  # By which an inequality has to be broken to be worth a row.
_PARTITIONS = 4  # In one round.


class Stairs(NamedTuple):
    """A link's spare is at least the largest demand whose backup crosses it.

    Take some demands, the largest first, and let each step be the difference from one's size to the
    next. The steps of those that cross the link add up to no more than the largest of them.
    """

    link: int
    own_rows: tuple[int, ...]
    steps: tuple[float, ...]  # Each as a share of its demand.


class Partition(NamedTuple):
    """The links between some parts of the map have this much spare together.

    For any size, the links with that much spare join the ends of all demands that are as large. So
    they are as many as the links of a spanning forest of those demands. Summed over all sizes, that
    is the weight of the demands' heaviest spanning forest.
    """

    links: tuple[int, ...]
    least: float


def broken_stairs(sizes: Floats, crossing: Floats, spare: Floats) -> Iterator[Stairs]:
    """`crossing` has the share of each large demand, the largest first, that crosses each link."""
    rises = np.diff(np.maximum.accumulate(crossing, axis=0), axis=0, prepend=0)
    for link in np.flatnonzero(sizes @ rises > spare * _MARGIN).tolist():
        if len(rows := np.flatnonzero(rises[:, link] > 1e-3)) > 1:
            steps = -np.diff(sizes[rows], append=0) / sizes[rows]
            yield Stairs(link, tuple(rows.tolist()), tuple(steps.tolist()))


class Partitions:
    def __init__(self, problem: Problem) -> None:
        core = problem.core
        self._ends = np.array(core.ends)
        # Between two switches: the largest size at which a chain of demands joins them.
        self._joined = np.diag(np.full(len(core.switches), np.inf))
        self._parts: Numbers = np.arange(len(core.switches))
        self._weight = 0.0  # Of the forest.
        for demand in np.argsort(-problem.sizes).tolist():
            kind, size = problem.kinds[demand], problem.sizes[demand]
            if kind.shares and not self._joined[kind.source, kind.target]:
                self._joined = _with_join(self._joined, kind.source, kind.target, size)
                self._weight += size
        # A backup needs no spare on a bridge, so its two ends are always in one part.
        for link in {f for kind in problem.known for f in kind.excused if f < len(core.links)}:
            self._joined, self._parts, self._weight = _merged(
                self._joined, self._parts, self._weight, *core.ends[link]
            )

    def broken(self, spare: Floats) -> list[Partition]:
        """Merge, again and again, the two parts whose links are most ample for their demands."""
        joined, parts, weight, found = self._joined, self._parts, self._weight, []
        while len(apart := np.flatnonzero(np.ptp(parts[self._ends], axis=1))):
            if weight > (there := spare[apart].sum()) * _MARGIN:
                found.append((there - weight, Partition(tuple(apart.tolist()), weight)))
            a, b = np.sort(parts[self._ends[apart]], axis=1).T
            pair = np.unique(a * len(parts) + b, return_inverse=True)[1]
            best = (np.bincount(pair, spare[apart])[pair] - joined[a, b]).argmax()
            joined, parts, weight = _merged(joined, parts, weight, a[best], b[best])
        return [partition for _, partition in sorted(found)[:_PARTITIONS]]


def _merged(
    joined: Floats, parts: Numbers, weight: float, a: int, b: int
) -> tuple[Floats, Numbers, float]:
    """Make one part of two. The forest loses its lightest demand on the way between them."""
    if parts[a] == parts[b]:
        return joined, parts, weight
    merged = np.where(parts == parts[b], parts[a], parts)
    return _with_join(joined, a, b, np.inf), merged, weight - float(joined[a, b])


def _with_join(joined: Floats, a: int, b: int, size: float) -> Floats:
    through = np.minimum(np.minimum.outer(joined[a], joined[b]), size)
    return np.asarray(np.maximum(joined, np.maximum(through, through.T)))
