"""Each commodity's cheapest route at given prices, by branch and bound over its primaries.

As a primary grows, its backup can only get dearer: it has more links to keep off, and more failures
to pay for. So the cheapest backup for the beginning of a primary bounds all that begin so.
All commodities are searched together, one hop at a time, in arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from embedding.planning.core import Core, Floats, Kind, Numbers, Route, Way
from embedding.solving.options import Options

_MOST_CELLS = 4_000_000  # In one array. What is dropped for that lowers the bound.
_WIDTH = 100  # The primaries for each commodity that an array has room for, on average.
_NEW_ROUTES = 3


@dataclass(frozen=True)
class Prices:
    """What a Mbit/s costs. A link's prices in `moved` and `own` add up to its `firm` at most."""

    firm: Floats  # By link: for a primary, or a backup that is not shared.
    moved: Floats  # By link and failure: for being moved onto the link by that failure.
    own: Floats  # By own row and link: for a large demand's backup. The last row is zero.
    fixed: float = 0  # What every plan costs on top of its routes' prices.

    def towards(self, other: "Prices", share: float) -> "Prices":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Prices(*(ours + share * (theirs - ours) for ours, theirs in both))

    def of(self, route: Route, own_row: int) -> float:
        shared = self.moved.ravel()[route.cells].sum() + self.own[own_row, route.spare].sum()
        return float(self.firm[route.firm].sum() + shared)


class Pricing:
    def __init__(self, core: Core, kinds: Sequence[Kind], own_rows: Numbers) -> None:
        self._core, self._kinds, self._own_rows = core, kinds, own_rows
        size, risks = len(core.links), len(core.failures)
        degree = max(map(len, core.near))
        padded = np.array([its + [(-1, 0)] * (degree - len(its)) for its in core.near])
        self._exits, self._heads = padded[..., 0], padded[..., 1]
        self._passable = np.array(core.passable)
        self._down = np.zeros((risks, size), dtype=bool)
        for failure, links in enumerate(core.down):
            self._down[failure, links] = True
        self._hits = self._down.T & (np.arange(risks) < core.first_switch)
        self._most = max(_WIDTH, _MOST_CELLS // (size + risks))
        self._arcs = _in_sweeping_order(core)

    def cheapest(
        self, prices: Prices, known: Floats, options: Options
    ) -> tuple[Floats, list[tuple[int, Route]]]:
        """Return a lower limit on each commodity's price, and routes that beat the `known` ones."""
        count = len(self._core.switches)
        apart = self._distances(np.tile(prices.firm[:, None], count), np.arange(count))
        moved = np.where(self._down.T, 0, prices.moved)
        least, routes = known.copy(), []
        for first in range(0, len(known), step := self._most // _WIDTH):
            some = np.arange(first, min(first + step, len(known)))
            least[some], primaries = self._search(some, prices, moved, apart, known[some], options)
            for number, primary in primaries:
                if route := self._completed(number, primary, prices, moved):
                    routes.append((number, route))
        return least, routes

    def _completed(self, number: int, primary: Way, prices: Prices, moved: Floats) -> Route | None:
        core, kind = self._core, self._kinds[number]
        weights = prices.firm
        if kind.shares:
            risks = sorted(core.risks_of(e for e in primary if e not in kind.excused))
            weights = moved[:, risks].sum(axis=1) + prices.own[self._own_rows[number]]
        return core.completed(kind, primary, weights.tolist())

    def _search(
        self,
        some: Numbers,
        prices: Prices,
        moved: Floats,
        apart: Floats,
        known: Floats,
        options: Options,
    ) -> tuple[Floats, list[tuple[int, Way]]]:
        core, kinds = self._core, [self._kinds[number] for number in some]
        source, target, shares, has_backup, parts = (
            np.array([getattr(kind, name) for kind in kinds])
            for name in ("source", "target", "shares", "has_backup", "parts_switches")
        )
        excused = np.zeros((len(kinds), len(core.failures)), dtype=bool)
        barred = np.zeros((len(kinds), len(core.links)), dtype=bool)
        for place, kind in enumerate(kinds):
            excused[place, list(kind.excused)] = barred[place, list(kind.barred)] = True
        bridges = excused[:, : len(core.links)]
        flat = np.where(shares[:, None], prices.own[self._own_rows[some]], prices.firm)
        moving, down = np.ascontiguousarray(moved.T), sparse.csr_array(self._down)

        best, floor, found = known.copy(), known.copy(), list[tuple[float, int, Way]]()
        # A row for each beginning of a primary.
        owner: Numbers = np.arange(len(kinds))
        backup: Numbers = np.zeros(len(kinds))
        here, length = source, backup
        ways: Numbers = np.zeros((len(kinds), 0), dtype=np.intp)
        seen = here[:, None] == np.arange(len(core.switches))
        hit = np.zeros_like(excused)
        while len(owner):
            row, exit = np.nonzero(self._exits[here] >= 0)
            link, there, owner = (
                self._exits[here[row], exit],
                self._heads[here[row], exit],
                owner[row],
            )
            length, done = length[row] + prices.firm[link], there == target[owner]
            bound = length + apart[there, target[owner]] + backup[row]
            is_open = ~seen[row, there] & ~barred[owner, link] & (done | self._passable[there])
            kept = np.flatnonzero(is_open & (bound < best[owner] * (1 - 1e-9)))
            if len(kept) > (most := 0 if options.expired else self._most):
                kept = kept[np.argsort(bound[kept] / best[owner[kept]], kind="stable")]
                np.minimum.at(floor, owner[kept[most:]], bound[kept[most:]])
                kept = kept[:most]
            row, link, here, owner, length, done = (
                its[kept] for its in (row, link, there, owner, length, done)
            )
            ways, seen = np.column_stack([ways[row], link]), seen[row]
            rows = np.arange(len(row))
            seen[rows, here] = True
            hit = hit[row] | (self._hits[link] & ~bridges[owner, link][:, None])
            passing = np.flatnonzero(parts[owner] & ~done)
            hit[passing, core.first_switch + here[passing]] = True

            weights = flat[owner] + sparse.csr_array(hit & shares[owner, None]) @ moving
            weights[bridges[owner]] = 0
            weights[barred[owner]] = np.inf
            weights[(sparse.csr_array(hit & ~excused[owner]) @ down).nonzero()] = np.inf
            backup = self._distances(np.ascontiguousarray(weights.T), source[owner])
            backup = np.where(has_backup[owner], backup[target[owner], rows], 0)

            price = length + backup
            for better in np.flatnonzero(done & (price < known[owner] * (1 - 1e-6))):
                found.append((price[better], owner[better], tuple(ways[better].tolist())))
            np.minimum.at(best, owner[done], price[done])
            owner, here, length, backup, ways, seen, hit = (
                its[~done] for its in (owner, here, length, backup, ways, seen, hit)
            )
        taken, primaries = np.zeros(len(kinds)), []
        for _, number, way in sorted(found):
            taken[number] += 1
            if taken[number] <= _NEW_ROUTES:
                primaries.append((int(some[number]), way))
        return np.minimum(best, floor), primaries

    def _distances(self, weights: Floats, sources: Numbers) -> Floats:
        """Bellman and Ford, for a column of `weights` each. The result has a row a switch."""
        distances = np.full((len(self._core.switches), len(sources)), np.inf)
        distances[sources, np.arange(len(sources))] = 0
        rows, lengths, onward = list(distances), list(weights), np.empty(len(sources))
        while True:
            before = distances.copy()
            for tail, link, head in self._arcs:
                np.add(rows[tail], lengths[link], onward)
                if not self._core.passable[tail]:
                    onward[sources != tail] = np.inf
                np.minimum(rows[head], onward, out=rows[head])
            if np.array_equal(before, distances):
                return distances


def _in_sweeping_order(core: Core) -> list[tuple[int, int, int]]:
    """Return the arcs outwards from one switch and then back, so that few sweeps are needed."""
    place: dict[int, int] = {}
    for root in range(len(core.switches)):
        queue = [root]
        for switch in queue:
            if switch not in place:
                place[switch] = len(place)
                queue += (there for _, there in core.near[switch])
    ends = (sorted(its, key=place.__getitem__) for its in core.ends)
    out = sorted(((a, link, b) for link, (a, b) in enumerate(ends)), key=lambda arc: place[arc[0]])
    return [*((b, link, a) for a, link, b in reversed(out)), *out]
