"""The cheapest paths and repairs that keep one virtual link to its limit, and its least outage.

Both searches are exact if they end by themselves. They count their work, so that they stop at the
same place on any machine.
"""

import math
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import chain, count
from typing import NamedTuple

from embedding.outage.ground import DUST, Arcs, Ground
from embedding.outage.prices import Prices
from embedding.outage.primaries import Primaries
from embedding.outage.repairs import Choice, Layout, Needs
from embedding.solving.options import Options

# In arcs that are looked at. The most, which takes a time limit, keeps the memory in bounds.
_QUICK_WORK, _WORK, _MOST_WORK = 40_000, 400_000, 10_000_000
_EVER = 1e7  # In ms. It stands for no limit.
_STEP = 1e-4  # In ms. A figure has to be so much lower to count as better.


class Found(NamedTuple):
    layout: Layout | None
    is_proved: bool  # That none is cheaper, or that there is none.


class Least(NamedTuple):
    gap: float
    primary: Arcs | None
    bound: float  # No outage is below this.


class _Effort:
    def __init__(self, ground: Ground, options: Options) -> None:
        self._ground, self._options = ground, options
        self.renew()

    def renew(self) -> None:
        ground, options = self._ground, self._options
        work = _MOST_WORK if options.timed else _WORK
        self._until = ground.work + (_QUICK_WORK if options.quick else work)

    @property
    def is_spent(self) -> bool:
        return self._ground.work > self._until or self._options.expired


class _Tree:
    """The open choices of all primaries so far, and the best layout that any has led to."""

    def __init__(self, effort: _Effort) -> None:
        self.best: Layout | None = None
        self.open: list[tuple[float, int, Needs, Choice]] = []
        self._effort, self._order = effort, count()

    @property
    def below(self) -> float:
        return self.best.price * (1 - DUST) if self.best else math.inf

    def dive(self, needs: Needs, choice: Choice) -> None:
        """Follow the most promising branches to a layout, and keep the others for later."""
        while solved := needs.solved(choice, self.below):
            if not (branches := needs.branches(solved)):
                self.best = needs.layout(solved)
                return
            bound = solved.price + max(way.price for way in solved.ways if way)
            choice, *others = branches
            for other in others:
                heappush(self.open, (bound, -next(self._order), needs, other))

    def resume(self) -> None:
        bound, _, needs, choice = heappop(self.open)
        if bound < self.below:
            self.dive(needs, choice)
        else:
            self.open.clear()

    def finish(self, *, any_will_do: bool = False) -> None:
        while self.open and not self._effort.is_spent and not (any_will_do and self.best):
            self.resume()


def cheapest_around(
    ground: Ground, prices: Prices, primary: Arcs, backup: Arcs, options: Options
) -> Found:
    """Return the cheapest repairs for a primary and a backup that are given."""
    tree, needs = _Tree(_Effort(ground, options)), Needs(ground, primary)
    root = needs.root(prices, ground.limit)
    others = frozenset(range(len(ground.heads))).difference(backup)
    tree.dive(
        needs, root._replace(demands=(root.demands[0]._replace(closed=others), *root.demands[1:]))
    )
    tree.finish()
    return Found(tree.best, needs.is_exact and not tree.open)


def cheapest(
    ground: Ground, prices: Prices, seeds: Sequence[Arcs], floor: float, options: Options
) -> Found:
    """Choose the primary too, beginning with `seeds`. No layout costs less than `floor`."""
    tree = _Tree(effort := _Effort(ground, options))
    primaries = Primaries(ground, prices.primary, ground.limit)
    least_backup = ground.distances(ground.target, prices.least_spare)[ground.source]
    coming: Iterator[Arcs | None] | None = _after(seeds, primaries, ground)
    is_exact, on_primaries, on_choices = True, 0, 0
    while (coming or tree.open) and not effort.is_spent and tree.below > floor:
        before, primaries.below = ground.work, tree.below - least_backup
        if not coming or (tree.open and 2 * on_choices < on_primaries):
            tree.resume()
            on_choices += ground.work - before
            continue
        if (primary := next(coming, ())) == ():
            coming = None
        elif primary:
            needs = Needs(ground, primary)
            is_exact &= needs.is_exact
            if needs.least_gap() <= ground.limit + DUST:
                tree.dive(needs, needs.root(prices, ground.limit))
        on_primaries += ground.work - before
    return Found(tree.best, tree.below <= floor or (is_exact and not coming and not tree.open))


def least_outage(
    ground: Ground, prices: Prices, seeds: Sequence[Arcs], options: Options, *, fixed: bool = False
) -> Least:
    """Return the least outage that any layout has, or one that is within the limit.

    With `fixed`, only the seeds may be the primary.
    """
    effort, best, is_exact = _Effort(ground, options), Least(math.inf, None, 0), True

    def attempt(primary: Arcs) -> None:
        nonlocal best, is_exact
        needs = Needs(ground, primary)
        is_exact &= needs.is_exact
        if (gap := _least_along(needs, prices, best.gap, effort)) < best.gap:
            best = Least(gap, primary, 0)

    for seed in seeds:
        attempt(seed)
    is_exact &= not effort.is_spent
    if fixed:
        return best._replace(bound=best.gap if is_exact else 0)
    limit = min(best.gap, _EVER) - _STEP
    both = [Primaries(ground, prices.primary, limit, from_target=way) for way in (False, True)]
    bound = max(primaries.least_gap() for primaries in both)
    effort.renew()
    # Once the paths from either end have run out, all have been tried.
    for primary in chain.from_iterable(zip(*both, strict=False)):
        if best.gap <= bound + _STEP:
            return best._replace(bound=best.gap)
        if best.gap <= ground.limit + DUST or effort.is_spent:
            return best._replace(bound=bound)
        if primary:
            attempt(primary)
            for primaries in both:
                primaries.limit = min(best.gap, _EVER) - _STEP
    return best._replace(bound=best.gap if is_exact and not effort.is_spent else bound)


def _least_along(needs: Needs, prices: Prices, best: float, effort: _Effort) -> float:
    """Return a primary's least outage, if that is below `best`. The quickest ways give it, unless
    they lack room, or have both directions cross a link the same way.
    """

    def within(limit: float) -> Layout | None:
        tree = _Tree(effort)
        tree.dive(needs, needs.root(prices, limit))
        tree.finish(any_will_do=True)
        return tree.best

    if (least := needs.least_gap()) == math.inf or least > best - _STEP:
        return best
    if within(least):
        return least
    while best - _STEP > least and (layout := within(min(best, _EVER) - _STEP)):
        best = layout.outage
    return best


def _after(seeds: Sequence[Arcs], primaries: Primaries, ground: Ground) -> Iterator[Arcs | None]:
    yield from seeds
    yield from (primary for primary in primaries if primary not in seeds)
